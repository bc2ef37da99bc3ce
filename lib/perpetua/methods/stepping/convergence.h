#ifndef PERPETUA_METHODS_STEPPING_CONVERGENCE_H_
#define PERPETUA_METHODS_STEPPING_CONVERGENCE_H_

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/methods/stepping/estimate.h"
#include "perpetua/problem/default_tolerances.h"

namespace perpetua::stepping {

// The share of the tolerance that an estimate may take. The rest is for rounding.
inline constexpr double kAccepted = 0.95;

// A solve takes no finer plan once that would cost more than this: about two seconds.
inline constexpr double kMostWork = 2e9;

// Runs a plan, or with a `planner` makes one.
absl::StatusOr<Estimate> RunLevels(const Setting& setting, Plan plan, Planner* planner,
                                   Context& context);

// Runs a plan that took `work` with half its cells and steps. FAILED_PRECONDITION if that would
// take too long.
absl::StatusOr<Estimate> RunHalved(const Setting& setting, Plan plan, double work,
                                   Context& context);

// Tries finer plans until one meets the tolerance or the work runs out, and returns the last.
absl::StatusOr<Estimate> Converge(const Setting& setting, Context& context,
                                  double most_work = kMostWork);

}  // namespace perpetua::stepping

#endif  // PERPETUA_METHODS_STEPPING_CONVERGENCE_H_
