#ifndef PERPETUA_METHODS_STEPPING_RUN_H_
#define PERPETUA_METHODS_STEPPING_RUN_H_

#include <optional>
#include <vector>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/methods/stepping/events.h"
#include "perpetua/methods/stepping/plan.h"

namespace perpetua::stepping {

// Today's values from one level, before any of today's events.
struct Level {
  Mesh mesh;
  std::vector<NodeValues> at_nodes;  // For each regime.
  Slice slice;
};

// Goes back from the last date, with each of the plan's cells and steps parted into `level`. With a
// `planner`, the plan starts empty and is made on the way. Requires at least one leg.
absl::StatusOr<Level> Run(const Setting& setting, Plan& plan, Planner* planner, int level,
                          Context& context);

// As if every date were a very short `time` later. It needs no slice.
Level Lengthened(const Setting& setting, const Plan& plan, Level level, double time);

// The values at the start of a leg as functions.
Slice MakeSlice(const Setting& setting, const Leg& leg, const LegPlan& plan, const Mesh& mesh,
                std::span<const NodeValues> at_nodes);

}  // namespace perpetua::stepping

#endif  // PERPETUA_METHODS_STEPPING_RUN_H_
