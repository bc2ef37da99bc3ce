// Ruin within a horizon, and barriers.

#include <cmath>
#include <random>
#include <stdexcept>
#include <utility>
#include <vector>

#include "bench/harness.h"
#include "bench/quantlib.h"
#include "perpetua/fluctuation/analytics.h"

namespace perpetua::bench {
namespace {

// Within ten years, from 100 surpluses. Storms bring twice as many jumps.
Task ColdRuin(const JumpLaw& law, double premium, double volatility, double largest_surplus) {
  FirstPassageRequest request{
      RegimeSwitching{
          {{.volatility = volatility, .jumps = Jumps{1, law}, .log_drift = premium},
           {.volatility = 2 * volatility, .jumps = Jumps{2, law}, .log_drift = premium}},
          {-0.5, 0.5, 2, -2}},
      {0, 0},
      {},
      0};
  request.horizon = 10;
  for (int i = 1; i <= 100; ++i) request.starts.push_back(largest_surplus * i / 100);
  return {[request = std::move(request)] {
    Context context;
    if (!Checked(EvaluateFirstPassage(request, context)).warnings.empty())
      throw std::runtime_error("it missed the tolerance");
  }};
}

// A lognormal law, as an actuary tabulates it: 1,024 amounts, evenly spaced.
DiscreteJumps TabulatedClaims() {
  DiscreteJumps claims;
  double total = 0;
  for (int k = 1; k <= 1024; ++k) {
    const double size = k / 40.0;
    claims.sizes.push_back(-size);
    total += claims.probabilities.emplace_back(std::exp(-std::pow(std::log(size), 2) / 2) / size);
  }
  for (double& probability : claims.probabilities) probability /= total;
  return claims;
}

// The same law as a record of 1,024 claims, each as likely as the next. Its tail is sparse.
DiscreteJumps RecordedClaims() {
  DiscreteJumps claims{{}, std::vector<double>(1024, 1.0 / 1024)};
  std::mt19937_64 engine(1);
  std::lognormal_distribution<double> amounts;
  for (int k = 0; k < 1024; ++k) claims.sizes.push_back(-amounts(engine));
  return claims;
}

PERPETUA_BENCHMARK(horizon_ruin_vs_quantlib) {
  return TimeRatio(ColdRuin(DoubleExponential{0.2, 4, 1.5}, 1, 0.2, 10), QuantLibYardstick());
}

PERPETUA_BENCHMARK(tabulated_claims_vs_quantlib) {
  return TimeRatio(ColdRuin(TabulatedClaims(), 3, 0.2, 30), QuantLibYardstick());
}

PERPETUA_BENCHMARK(recorded_claims_vs_quantlib) {
  return TimeRatio(ColdRuin(RecordedClaims(), 3, 0.2, 30), QuantLibYardstick());
}

PERPETUA_BENCHMARK(barrier_kou_vs_quantlib) {
  const PriceRequest request{
      Levy{.rate = 0.05, .volatility = 0.2, .jumps = Jumps{3, DoubleExponential{0.3, 25, 12}}},
      {.type = OptionType::kCall,
       .strike = 100,
       .maturity = 1,
       .exercise = ExerciseStyle::kEuropean,
       .barrier = Barrier{.upper = 130, .rebate = 1}},
      {100}};
  return TimeRatio(ColdPrice(request), QuantLibYardstick());
}

}  // namespace
}  // namespace perpetua::bench
