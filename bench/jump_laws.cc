// Perpetual puts under jump laws that have no closed form.

#include <algorithm>
#include <cstdio>
#include <utility>
#include <vector>

#include "bench/harness.h"
#include "bench/quantlib.h"

namespace perpetua::bench {
namespace {

PriceRequest Put(double rate, double volatility, Jumps jumps) {
  return {Levy{.rate = rate, .volatility = volatility, .jumps = std::move(jumps)},
          {.strike = 100},
          {45, 62, 80, 100, 150, 400}};
}

PriceRequest Merton() { return Put(0.05, 0.15, {0.1, NormalJumps{-0.9, 0.45}}); }

PERPETUA_BENCHMARK(cold_merton_vs_quantlib) {
  return TimeRatio(ColdPrice(Merton()), QuantLibYardstick());
}

// The threshold is 58.93, so every spot waits.
PERPETUA_BENCHMARK(warm_merton_vs_pow) {
  constexpr int kSpots = 1024;
  PriceRequest request = Merton();
  request.spots.resize(kSpots);
  for (int i = 0; i < kSpots; ++i) request.spots[i] = 62 + (400.0 - 62) * i / kSpots;
  return TimeRatio(WarmPrice(request), PowYardstick());
}

// The slowest of the one-regime cases in tests/reference/jumps.json.
PERPETUA_BENCHMARK(cold_slowest_law_vs_quantlib) {
  const std::vector<std::pair<const char*, PriceRequest>> cases = {
      {"upward_return_only", Put(0.01, 0, {2.97, DiscreteReturns{{0.1}, {1}}})},
      {"downward_return_no_diffusion", Put(0.05, 0, {2, DiscreteReturns{{-0.1}, {1}}})},
      {"downward_return", Put(0.05, 0.15, {2, DiscreteReturns{{-0.1}, {1}}})},
      {"three_returns",
       Put(0.04, 0.15, {3, DiscreteReturns{{-0.2, -0.05, 0.08}, {0.1, 0.4, 0.5}}})},
      {"merton", Merton()},
      {"truncated_normal", Put(0.04, 0.12, {1.5, TruncatedNormalReturns{-0.02, 0.1}})},
      {"truncated_exponential", Put(0.04, 0.2, {2, TruncatedExponentialReturns{0.4, 15, 10}})},
      {"cgmy", Put(0.05, 0, {0, Cgmy{1, 5, 5, 0.5}})},
      {"variance_gamma", Put(0.05, 0, {0, VarianceGamma{0.2, 0.5, -0.2}})},
      {"normal_inverse_gaussian", Put(0.05, 0, {0, NormalInverseGaussian{15, -5, 0.5}})}};
  size_t slowest = 0;
  double longest = 0;
  for (size_t i = 0; i < cases.size(); ++i) {
    const double seconds = Seconds(ColdPrice(cases[i].second), 0.1);
    std::fprintf(stderr, "  %s: %.3g ms\n", cases[i].first, 1e3 * seconds);
    if (seconds > longest) slowest = i;
    longest = std::max(longest, seconds);
  }
  return TimeRatio(ColdPrice(cases[slowest].second), QuantLibYardstick());
}

}  // namespace
}  // namespace perpetua::bench
