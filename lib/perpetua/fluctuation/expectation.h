#ifndef PERPETUA_FLUCTUATION_EXPECTATION_H_
#define PERPETUA_FLUCTUATION_EXPECTATION_H_

#include <span>
#include <vector>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/fluctuation/rewards.h"
#include "perpetua/model/process.h"

namespace perpetua {

// The mean reward of a fixed stopping rule, in a request's own coordinates. Those may be a log spot
// or an insurer's surplus in cents, with a level at 1e18 that stands for none.
struct Expectation {
  Rewards rewards;
  StoppingRule rule;
  // The rewards leave out the factor exp(exponent * rewards.center).
  double exponent = 0;
};

struct Expected {
  std::vector<double> values;
  double error = 0;  // The largest. It errs on the high side.
};

// From a start to a level, exp(exponent * x) must not grow by more than the exponential of this.
inline constexpr double kLargestGrowth = 550;

// Whether negative rates make the discounted time until the rule stops infinite.
absl::StatusOr<bool> WaitsForEver(const Process& process, const Expectation& expectation,
                                  Context& context);

// The expectation from `regime` at each of `starts`, of which there is at least one. At a level it
// is the limit from `side`.
absl::StatusOr<Expected> EvaluateExpectation(const Process& process, int regime,
                                             const Expectation& expectation,
                                             std::span<const double> starts, int side,
                                             Context& context);

}  // namespace perpetua

#endif  // PERPETUA_FLUCTUATION_EXPECTATION_H_
