// Cold solves of perpetuals with phase-type jumps, and their factorizations.

#include <cmath>
#include <cstdio>
#include <utility>
#include <vector>

#include "bench/harness.h"
#include "bench/quantlib.h"
#include "perpetua/fluctuation/analytics.h"

namespace perpetua::bench {
namespace {

PriceRequest Put(Model model, double strike) {
  return {
      .model = std::move(model), .contract = {.strike = strike}, .spots = {strike}, .regime = 0};
}

// Section 7 of Jiang and Pistorius (2008).
RegimeSwitching TwoRegimes() {
  return {{{.rate = 0.05, .volatility = 0.2},
           {.rate = 0.04, .volatility = 0.3, .jumps = Jumps{1, DoubleExponential{0, 0, 8}}}},
          {-0.5, 0.5, 1, -1}};
}

// A chain of phases with different rates.
PhaseTypeSide Chain(int phases, double rate) {
  PhaseTypeSide side{std::vector<double>(phases, 1.0 / phases),
                     std::vector<double>(static_cast<size_t>(phases) * phases)};
  for (int k = 0; k < phases; ++k) {
    side.subgenerator[k * (phases + 1)] = -rate - 3 * k;
    if (k + 1 < phases) side.subgenerator[k * (phases + 1) + 1] = 0.5 * rate;
  }
  return side;
}

// Regimes that all differ and all switch to each other.
RegimeSwitching ManyRegimes(int count, int up_phases, int down_phases) {
  RegimeSwitching model;
  for (int i = 0; i < count; ++i) {
    const double share = i / (count - 1.0);
    const PhaseType law{0.3, Chain(up_phases, 25 - 10 * share), Chain(down_phases, 12 - 4 * share)};
    model.regimes.push_back({.rate = 0.06 - 0.03 * share,
                             .volatility = 0.15 + 0.3 * share,
                             .jumps = Jumps{1 + 2 * share, law}});
    for (int j = 0; j < count; ++j) model.generator.push_back(i == j ? -1 : 1 / (count - 1.0));
  }
  return model;
}

Task ColdFactorize(Model model) {
  return {[model = std::move(model)] {
    Cache cache(size_t{1} << 28);
    Context context;
    context.cache = &cache;
    Checked(Factorize(model, context));
  }};
}

// Al-Hadad and Palmowski (2021), section 3.2.
Levy LinearDiscount() {
  return {.rate = 0.05,
          .volatility = 0.2,
          .jumps = Jumps{6, DoubleExponential{0, 0, 2}},
          .discount = PowerDiscount{0.1, 1}};
}

}  // namespace

PERPETUA_BENCHMARK(cold_kou_vs_quantlib) {
  const Levy kou{
      .rate = 0.05, .volatility = 0.2, .jumps = Jumps{3, DoubleExponential{0.3, 25, 12}}};
  PriceRequest request = Put(kou, 100);
  request.spots = {45, 62, 80, 100, 150, 400};
  return TimeRatio(ColdPrice(request), QuantLibYardstick());
}

PERPETUA_BENCHMARK(cold_two_regimes_vs_quantlib) {
  PriceRequest request = Put(TwoRegimes(), 100);
  request.spots = {45, 58, 70, 100, 140};
  return TimeRatio(ColdPrice(request), QuantLibYardstick());
}

PERPETUA_BENCHMARK(cold_factorize_vs_quantlib) {
  return TimeRatio(ColdFactorize(TwoRegimes()), QuantLibYardstick());
}

PERPETUA_BENCHMARK(largest_factorize_vs_quantlib) {
  return Seconds(ColdFactorize(ManyRegimes(32, 3, 4)), 2) / Seconds(QuantLibYardstick());
}

PERPETUA_BENCHMARK(cold_discount_vs_quantlib) {
  PriceRequest request = Put(LinearDiscount(), 20);
  request.spots = {8, 13, 19, 22, 30};
  return TimeRatio(ColdPrice(request), QuantLibYardstick());
}

// Every call has a strike that the cache has not seen, from half to twice the first.
PERPETUA_BENCHMARK(new_strike_discount_vs_quantlib) {
  PriceRequest request = Put(LinearDiscount(), 20);
  request.spots = {8, 13, 19, 22, 30};
  Cache cache(size_t{64} << 20);
  double share = 1.0 / 3;
  const auto price = [&] {
    request.contract.strike = 10 + 30 * share;
    share = std::fmod(share + 0.6180339887498949, 1.0);
    Context context;
    context.cache = &cache;
    Checked(Price(request, context));
  };
  price();
  return TimeRatio({price}, QuantLibYardstick());
}

PERPETUA_BENCHMARK(warm_discount_vs_pow) {
  PriceRequest request = Put(LinearDiscount(), 20);
  request.spots.clear();
  for (int i = 0; i < 1024; ++i) request.spots.push_back(12 + 48 * (i * 389 % 1024) / 1024.0);
  return TimeRatio(WarmPrice(request), PowYardstick());
}

PERPETUA_STUDY(cold_solve_by_regimes) {
  std::printf("| regimes | Kou jumps in each, ms | 7 phases in each, ms |\n| --- | --- | --- |\n");
  for (const int count : {2, 4, 8, 16, 32}) {
    std::printf("| %d | %.3g | %.3g |\n", count,
                1e3 * Seconds(ColdPrice(Put(ManyRegimes(count, 1, 1), 100))),
                1e3 * Seconds(ColdPrice(Put(ManyRegimes(count, 3, 4), 100))));
  }
}

}  // namespace perpetua::bench
