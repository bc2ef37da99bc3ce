#include "perpetua/pricing/implied_volatility.h"

#include <cmath>
#include <functional>
#include <random>
#include <vector>

#include "perpetua/cache/cache.h"
#include "perpetua/model/process.h"
#include "perpetua/pricing/price.h"
#include "tests/support/status_matchers.h"

namespace perpetua {
namespace {

Levy Kou(double volatility = 0.2) {
  return {
      .rate = 0.05, .volatility = volatility, .jumps = Jumps{3, DoubleExponential{0.3, 25, 12}}};
}

RegimeSwitching TwoRegimes() {
  return {{Levy{.rate = 0.05, .volatility = 0.4}, Kou()}, {-0.5, 0.5, 1, -1}};
}

absl::StatusOr<double> Imply(const PriceRequest& request, double price) {
  Context context;
  const absl::StatusOr<ImpliedVolatility> implied = ImplyVolatility(request, price, context);
  if (!implied.ok()) return implied.status();
  return implied->volatility;
}

// At rate 0 any volatility at all makes a perpetual worth its limit.
TEST(ImpliedVolatilityTest, RefusesAPriceThatIsJumpedOver) {
  for (const OptionType type : {OptionType::kPut, OptionType::kCall}) {
    for (const double spot : {100.0, 120.0}) {
      for (const double price : {25.0, 50.0, 99.0}) {
        EXPECT_TRUE(
            IsInvalid(Imply({Levy{}, {type, 100}, {spot}}, price), "no volatility gives it"))
            << spot << " " << price;
      }
    }
  }
}

TEST(ImpliedVolatilityTest, RoundTripsInBlackScholes) {
  std::mt19937_64 random(2);
  const auto uniform = [&](double low, double high) {
    return std::uniform_real_distribution(low, high)(random);
  };
  for (int trial = 0; trial < 100; ++trial) {
    const Levy levy{uniform(trial % 4 < 2 ? 0.01 : -0.03, 0.1), uniform(0.005, 0.1),
                    std::exp(uniform(-3, 1))};
    const PriceRequest request{
        levy,
        {.type = trial % 2 == 0 ? OptionType::kPut : OptionType::kCall,
         .strike = 100,
         .maturity = trial % 4 < 2 ? std::nullopt : std::optional(uniform(0.1, 5))},
        {100 * std::exp(levy.volatility * uniform(-0.3, 0.3))}};
    const PriceResult result = Ok(Price(request));
    if (result.exercise_now[0] != 0) continue;
    EXPECT_NEAR(Ok(Imply(request, result.prices[0])), levy.volatility, 1e-5) << trial;
  }
}

TEST(ImpliedVolatilityTest, RoundTripsWithJumpsAndKeepsTheRatiosOfRegimes) {
  EXPECT_NEAR(Ok(Imply({Kou(0), {.strike = 100}, {100}}, 19.807982074330077)), 0.2, 1e-9);
  PriceRequest request{
      .model = TwoRegimes(), .contract = {.strike = 100}, .spots = {100}, .regime = 1};
  const double price = Ok(Price(request)).prices[0];
  for (Levy& levy : RegimesOf(request.model)) levy.volatility *= 3;
  EXPECT_NEAR(Ok(Imply(request, price)), 0.2, 1e-8);
  request = {Kou(), {.strike = 100, .maturity = 1}, {100}};
  EXPECT_NEAR(Ok(Imply(request, Ok(Price(request)).prices[0])), 0.2, 1e-4);
}

// In units of work, which do not depend on the machine.
TEST(ImpliedVolatilityTest, TakesAFewPricesToFindOrToRefuse) {
  const Levy no_diffusion{0.05, 0.01, 0, Jumps{0, NormalInverseGaussian{15, -5, 0.5}}};
  for (const Model& model : std::vector<Model>{Kou(), TwoRegimes(), no_diffusion}) {
    for (const double maturity : {0.02, 0.25, 2.0}) {
      const PriceRequest request{model, {.strike = 100, .maturity = maturity}, {100}, {}, 0};
      Context priced;
      const double price = Ok(Price(request, priced)).prices[0];
      Context found;
      EXPECT_NEAR(Ok(ImplyVolatility(request, price, found)).volatility,
                  RegimesOf(model)[0].volatility, 1e-5);
      EXPECT_LT(found.spent, 6 * priced.spent) << maturity;
      Context refused;
      EXPECT_TRUE(IsInvalid(ImplyVolatility(request, 150, refused), "no volatility gives it"));
      EXPECT_LT(refused.spent, 6 * priced.spent) << maturity;
    }
  }
}

TEST(ImpliedVolatilityTest, FindsAPriceThatFallsWithVolatility) {
  const auto call = [](double volatility) -> PriceRequest {
    return {
        Levy{0.1, -0.1, volatility}, {.type = OptionType::kCall, .strike = 100, .cap = 20}, {100}};
  };
  const double falling = Ok(Price(call(0.5))).prices[0];
  ASSERT_GT(Ok(Price(call(0.1))).prices[0], falling);
  EXPECT_NEAR(Ok(Imply(call(0), falling)), 0.5, 1e-6);
}

TEST(ImpliedVolatilityTest, GivesTheSmallerOfTwoCloseVolatilities) {
  // Volatility raises this price at first, and then wastes the benefit of the strong drift.
  const auto peaked = [](double volatility) -> PriceRequest {
    return {Levy{0.05, -0.1, volatility},
            {.type = OptionType::kCall, .strike = 10, .power = 0.5, .maturity = 3},
            {100}};
  };
  double peak = 0;
  double best = 0;
  for (int i = 1; i < 200; ++i) {
    const double price = Ok(Price(peaked(0.02 * i))).prices[0];
    if (price > best) peak = 0.02 * i;
    best = std::max(best, price);
  }
  ASSERT_GT(peak, 0.1);
  ASSERT_LT(peak, 3.9);
  const double implied = Ok(Imply(peaked(0), best - 1e-5));
  EXPECT_LT(implied, peak);
  EXPECT_NEAR(Ok(Price(peaked(implied))).prices[0], best - 1e-5, 1e-6);
}

TEST(ImpliedVolatilityTest, RefusalsStateTheAttainablePrices) {
  const PriceRequest put{Levy{.rate = 0.05}, {.strike = 100, .maturity = 1}, {80}};
  EXPECT_TRUE(IsInvalid(Imply(put, 19), "no volatility gives it"));
  EXPECT_TRUE(IsInvalid(Imply(put, 101), "attainable prices run from 20 to 99.9"));
  EXPECT_TRUE(IsInvalid(Imply(put, 20), "a whole range"));
  EXPECT_TRUE(IsInvalid(Imply({put.model, put.contract, {120}}, 0), "a whole range"));
  EXPECT_TRUE(IsInvalid(Imply({put.model, {.type = OptionType::kCall, .strike = 100}, {80}}, 80),
                        "a whole range"));
  EXPECT_TRUE(IsInvalid(Imply({Levy{.rate = -0.01}, {.strike = 100}, {80}}, 50), "unbounded"));
  EXPECT_TRUE(IsInvalid(Imply(put, NAN), "price is"));
}

TEST(ImpliedVolatilityTest, FindsAPriceJustShortOfUnbounded) {
  const PriceRequest put{
      Levy{.rate = -0.01, .dividend_yield = -0.06, .volatility = 0.17}, {.strike = 100}, {100}};
  EXPECT_NEAR(Ok(Imply(put, Ok(Price(put)).prices[0])), 0.17, 1e-8);
  EXPECT_TRUE(IsInvalid(Imply(put, 1000), "no volatility gives it"));
}

TEST(ImpliedVolatilityTest, NamesFieldsUnderRequest) {
  EXPECT_TRUE(
      IsInvalid(Imply({Kou(), {.strike = -1}, {100}}, 10), "request.contract.put.strike is -1"));
  EXPECT_TRUE(IsInvalid(Imply({Kou(), {.strike = 100}, {90, 100}}, 10), "request.spots has 2"));
  EXPECT_TRUE(IsInvalid(Imply({Lattice{1.01, 0.5, 0.999, 1, 200}, {.strike = 100}, {100}}, 10),
                        "request.model.lattice"));
  EXPECT_TRUE(IsInvalid(Imply({.model = Kou(),
                               .contract = {.strike = 100, .cap = 5},
                               .spots = {100},
                               .method = Method::kPowerLaw},
                              3),
                        "request.method"));
}

TEST(ImpliedVolatilityTest, StoresNoTrials) {
  Cache cache(1 << 24);
  Context context;
  context.cache = &cache;
  Ok(ImplyVolatility(
      {.model = TwoRegimes(), .contract = {.strike = 100}, .spots = {100}, .regime = 0}, 30,
      context));
  EXPECT_EQ(cache.Stats().entries, 0);
  EXPECT_EQ(context.cache, &cache);
}

TEST(ImpliedVolatilityTest, PassesOnTheWarningsOfItsPrice) {
  PriceRequest request{Levy{.rate = 0.05}, {.strike = 100}, {100}};
  Context context;
  EXPECT_TRUE(Ok(ImplyVolatility(request, 12, context)).warnings.empty());
  request.tolerance = 1e-16;
  const ImpliedVolatility implied = Ok(ImplyVolatility(request, 12, context));
  ASSERT_EQ(implied.warnings.size(), 1);
  EXPECT_EQ(implied.warnings[0].code, WarningCode::kToleranceNotMet);
}

}  // namespace

}  // namespace perpetua
