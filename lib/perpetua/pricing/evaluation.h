#ifndef PERPETUA_PRICING_EVALUATION_H_
#define PERPETUA_PRICING_EVALUATION_H_

#include <cmath>
#include <span>
#include <vector>

#include "absl/status/status.h"
#include "perpetua/cache/context.h"
#include "perpetua/pricing/price.h"
#include "perpetua/problem/problem.h"
#include "perpetua/problem/solution.h"

namespace perpetua {

// The entries of a request that share one solution. Either list may have a single number, which
// then goes with each number of the other.
struct Entries {
  size_t size() const { return spots.size() == 1 ? strikes.size() : spots.size(); }
  double Spot(size_t index) const { return spots[spots.size() == 1 ? 0 : index]; }
  double Strike(size_t index) const { return strikes[strikes.size() == 1 ? 0 : index]; }
  double LogMoneyness(size_t index, double power) const {
    return std::log(Spot(index)) - std::log(Strike(index)) / power;
  }
  Entries Only(size_t index) const {
    return {spots.subspan(spots.size() == 1 ? 0 : index, 1),
            strikes.subspan(strikes.size() == 1 ? 0 : index, 1), regime};
  }

  std::span<const double> spots;
  std::span<const double> strikes;
  int regime = 0;
};

// Adds the warning, unless the result has one with its code.
void AddWarning(const Warning& warning, PriceResult& result);

void WarnOfTolerance(double tolerance, PriceResult& result);

// Appends the columns of `part`, and takes in its error estimate and its warnings.
void AppendResult(const PriceResult& part, PriceResult& result);

// Appends the entries' prices, deltas, gammas and exercise flags to `result`, raises its error
// estimate to cover them, and adds the warnings that it lacks. `contract` gives the shape of the
// payoff. `tolerance` is the error, per unit of strike, above which to warn.
absl::Status AppendPrices(const Contract& contract, Traits traits, const Solution& solution,
                          double tolerance, const Entries& entries, Context& context,
                          PriceResult& result);

// The solution's exercise regions in spots. AppendPrices tests spots against these same numbers.
std::vector<ExerciseRegion> ExerciseRegions(const Solution& solution, const Contract& contract,
                                            double strike);

}  // namespace perpetua

#endif  // PERPETUA_PRICING_EVALUATION_H_
