#ifndef PERPETUA_METHODS_STEPPING_CONVERGENCE_H_
#define PERPETUA_METHODS_STEPPING_CONVERGENCE_H_

#include <vector>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/methods/stepping/run.h"

// A plan is run at three levels, each twice as fine as the last, and each pair is extrapolated. The
// two results differ by about the error of the coarser one, which stands as that of the finer.

namespace perpetua::stepping {

// The defaults, for which the plans are tuned and the Greeks' errors are promised.
inline constexpr double kUsualTolerance = 1e-5;
inline constexpr double kUsualBlackScholesTolerance = 1e-6;

// The share of the tolerance that an estimate may take. The rest is for rounding.
inline constexpr double kAccepted = 0.95;

// The tolerance holds for spots within this distance of the strike in y, and for values up to this
// many strikes. Larger ones are held to the same share of themselves.
inline constexpr double kNear = 10;
inline constexpr double kLargeValue = 20;

// Today's values, with the error at each node.
struct Estimate {
  Plan plan;
  Level level;
  std::vector<Level> levels;                  // That it comes from, without their slices.
  std::vector<Profile> rough;                 // From the two coarser levels.
  std::vector<std::vector<double>> errors{};  // For each regime.
  double worst = 0;                           // Near the strike, scaled down for large values.
  double work = 0;                            // That the levels took.
};

// From three levels, each twice as fine as the last.
Estimate EstimateFrom(const Setting& setting, Plan plan, std::vector<Level> levels);

// Runs a plan, or with a `planner` makes one.
absl::StatusOr<Estimate> RunLevels(const Setting& setting, Plan plan, Planner* planner,
                                   Context& context);

// Runs a plan that took `work` with half its cells and steps. FAILED_PRECONDITION if that would
// take too long.
absl::StatusOr<Estimate> RunHalved(const Setting& setting, Plan plan, double work,
                                   Context& context);

// Tries finer plans until one meets the tolerance or the work runs out, and returns the best.
absl::StatusOr<Estimate> Converge(const Setting& setting, Context& context);

}  // namespace perpetua::stepping

#endif  // PERPETUA_METHODS_STEPPING_CONVERGENCE_H_
