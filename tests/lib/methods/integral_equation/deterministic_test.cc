#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>

#include "perpetua/pricing/price.h"
#include "tests/support/random.h"
#include "tests/support/request_json.h"
#include "tests/support/status_matchers.h"

namespace perpetua {
namespace {

// The best of many exercise dates, each round searching around the best of the round before.
double BestDate(const Levy& levy, const Contract& contract, double spot) {
  const auto worth = [&](double time) {
    const double underlying =
        std::pow(spot * std::exp((levy.rate - levy.dividend_yield) * time), contract.power);
    const double gain =
        (contract.type == OptionType::kCall ? 1 : -1) * (underlying - *contract.strike);
    return std::exp(-levy.rate * time) * std::clamp(gain, 0.0, contract.cap.value_or(1e300));
  };
  double best = 0;
  for (int round = 0; round < 7; ++round) {
    const double center = best;
    const double step = *contract.maturity * std::pow(0.01, round + 1);
    for (int k = -100; k <= 100; ++k) {
      const double time = std::clamp(center + k * step, 0.0, *contract.maturity);
      if (worth(time) > worth(best)) best = time;
    }
  }
  return worth(best);
}

TEST(Deterministic, IsWorthTheBestExerciseDate) {
  for (int seed = 0; seed < 500; ++seed) {
    Random random(seed);
    const auto rate = [&] { return random.Chance(0.25) ? 0 : random.Uniform(-0.1, 0.2); };
    const Levy levy{.rate = rate(), .dividend_yield = rate()};
    Contract contract{.type = random.Chance(0.5) ? OptionType::kPut : OptionType::kCall,
                      .strike = 100,
                      .power = random.Chance(0.5) ? 1 : random.LogUniform(0.3, 3),
                      .maturity = random.LogUniform(0.1, 20)};
    if (random.Chance(0.7)) contract.cap = random.Uniform(1, 120);
    const double spot = std::pow(100 * std::exp(random.Uniform(-1.5, 1.5)), 1 / contract.power);
    const PriceRequest request{levy, contract, {spot, spot * (1 - 1e-7), spot * (1 + 1e-7)}};
    SCOPED_TRACE(ToJson(request));
    const PriceResult result = Ok(Price(request));
    const double scale = std::max(100.0, result.prices[0]);
    EXPECT_EQ(result.method, Method::kClosedForm);
    EXPECT_NEAR(result.prices[0], BestDate(levy, contract, spot), 1e-11 * scale);
    EXPECT_NEAR(result.deltas[0] * spot, (result.prices[2] - result.prices[1]) / 2e-7,
                1e-6 * scale);
    EXPECT_NEAR(result.gammas[0] * spot * spot, (result.deltas[2] - result.deltas[1]) * spot / 2e-7,
                1e-4 * scale);
  }
}

}  // namespace

}  // namespace perpetua
