#ifndef PERPETUA_METHODS_STEPPING_CONVERGENCE_H_
#define PERPETUA_METHODS_STEPPING_CONVERGENCE_H_

#include <vector>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/methods/stepping/run.h"

// A plan is run at three levels, each twice as fine as the last, and each pair is extrapolated. The
// two results differ by about the error of the coarser one, which stands as that of the finer.

namespace perpetua::stepping {

// The share of the tolerance that an estimate may take. The rest is for rounding.
inline constexpr double kAccepted = 0.95;

// Today's values, with the error at each node.
struct Estimate {
  Plan plan;
  Level level;
  std::vector<std::vector<double>> errors{};  // For each regime, if they were measured.
  double worst = 0;                           // Near the strike, scaled down for large values.
};

// Runs a plan, or with a `planner` makes one. Only then is the error measured.
absl::StatusOr<Estimate> RunLevels(const Setting& setting, Plan plan, Planner* planner,
                                   Context& context);

// Tries finer plans until one meets the tolerance or the work runs out, and returns the best.
absl::StatusOr<Estimate> Converge(const Setting& setting, Context& context);

}  // namespace perpetua::stepping

#endif  // PERPETUA_METHODS_STEPPING_CONVERGENCE_H_
