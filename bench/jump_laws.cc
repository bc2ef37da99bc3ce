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

// The table in docs/jumps.md.
PERPETUA_STUDY(power_law_table) {
  const std::vector<std::pair<const char*, PriceRequest>> cases = {
      {"+10%, 3 a year", Put(0.05, 0, {3, DiscreteReturns{{0.1}, {1}}})},
      {"-1%, 200 a year", Put(0.05, 0, {200, DiscreteReturns{{-0.01}, {1}}})},
      {"-10%, 2 a year", Put(0.05, 0, {2, DiscreteReturns{{-0.1}, {1}}})},
      {"-10%, 2 a year", Put(0.05, 0.15, {2, DiscreteReturns{{-0.1}, {1}}})},
      {"-50%, 0.1 a year", Put(0.05, 0, {0.1, DiscreteReturns{{-0.5}, {1}}})},
      {"normal returns, -2% ± 10%, 1.5 a year",
       Put(0.05, 0.12, {1.5, TruncatedNormalReturns{-0.02, 0.1}})},
      {"normal log jumps, -0.9 ± 0.45, 0.1 a year", Merton()}};
  for (auto [name, request] : cases) {
    request.spots = {100};
    const PriceResult exact = Checked(Price(request));
    request.method = Method::kPowerLaw;
    const PriceResult law = Checked(Price(request));
    std::printf("| %s | %g | %.2f | %.2f | %.4f | %.4f | %.2f%% |\n", name,
                std::get<Levy>(request.model).volatility, *exact.exercise_regions[0].upper,
                *law.exercise_regions[0].upper, exact.prices[0], law.prices[0],
                100 * std::abs(law.prices[0] / exact.prices[0] - 1));
  }
}

}  // namespace
}  // namespace perpetua::bench
