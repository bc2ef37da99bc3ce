#ifndef PERPETUA_FLUCTUATION_STOPPING_VALUE_H_
#define PERPETUA_FLUCTUATION_STOPPING_VALUE_H_

#include <optional>
#include <span>
#include <vector>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/fluctuation/stopping/claim.h"
#include "perpetua/model/outcome.h"
#include "perpetua/numerics/curve.h"

namespace perpetua::stopping {

// A claim's value where it waits. At the end of a stop, it is the waiting side's.
struct Value {
  // The curves leave out a factor exp(tilt x).
  struct InRegime {
    Curve value{};
    std::vector<Curve> errors{};     // Their sizes add up to the error.
    std::vector<Interval> doubts{};  // Where the derivatives are rough.
  };

  // Adds the value and its derivatives to `out`.
  void AddTo(int regime, std::span<const double> points, JetColumns out) const;
  Jet At(int regime, double x) const;

  // The largest at these points. It errs on the high side.
  double ErrorAt(int regime, std::span<const double> points) const;

  size_t HeapBytes() const;

  Method method;
  std::vector<InRegime> regimes;
  double tilt = 0;
  double work_per_point = 10;  // Of AddTo and ErrorAt together, in the units of Context::Spend.
  double relative_error = 0;   // Adds to the error, times the larger of 1 and the value.
};

// By the best of the solvers below. Requires IsFiniteFarOut(). Nothing if the value is infinite.
absl::StatusOr<std::optional<Value>> ValueOf(const Process& process, const Claim& claim,
                                             const Accuracy& accuracy, Context& context);

// From the roots of the Wiener-Hopf factorization at complex rates. It takes an expiry, constant
// rates, the jumps of a RationalRegime, terms without a power, and one interval of waiting
// in each regime. Nothing for other claims, or where roots too close together would lose digits.
absl::StatusOr<std::optional<Value>> ValueByModes(const Process& process, const Claim& claim,
                                                  const Accuracy& accuracy, Context& context);

// By RuleSolver. It takes phase-type jumps, no expiry, no interest, terms without a power, and x
// whose lengths are those of a log spot. Nothing if the value is infinite.
absl::StatusOr<std::optional<Value>> ValueByRuleSolver(const Process& process, const Claim& claim,
                                                       const Accuracy& accuracy, Context& context);

// Along the paths themselves. It takes points, a fixed expiry, no volatility, one drift that is not
// 0, and jumps that are multiples of a unit. Nothing for other claims, or if that unit is too
// short.
absl::StatusOr<std::optional<Value>> ValueByPaths(const Process& process, const Claim& claim,
                                                  const Accuracy& accuracy, Context& context);

// By adaptive spectral elements, for any claim. Nothing if the value is infinite.
absl::StatusOr<std::optional<Value>> ValueByElements(const Process& process, const Claim& claim,
                                                     const Accuracy& accuracy, Context& context);

}  // namespace perpetua::stopping

#endif  // PERPETUA_FLUCTUATION_STOPPING_VALUE_H_
