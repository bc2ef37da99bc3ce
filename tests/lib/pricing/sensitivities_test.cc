#include <algorithm>
#include <cmath>
#include <functional>
#include <numbers>
#include <random>
#include <vector>

#include "perpetua/cache/cache.h"
#include "perpetua/model/process.h"
#include "perpetua/pricing/price.h"
#include "tests/support/random.h"
#include "tests/support/request_json.h"
#include "tests/support/status_matchers.h"

namespace perpetua {
namespace {

constexpr double kAllowed = 1e-5 * 100;

Levy Kou(double volatility = 0.2) {
  return {
      .rate = 0.05, .volatility = volatility, .jumps = Jumps{3, DoubleExponential{0.3, 25, 12}}};
}

RegimeSwitching TwoRegimes() {
  return {{Levy{.rate = 0.05, .volatility = 0.4}, Kou()}, {-0.5, 0.5, 1, -1}};
}

PriceResult Greeks(const Model& model, const Contract& contract, std::vector<double> spots) {
  return Ok(Price({.model = model,
                   .contract = contract,
                   .spots = std::move(spots),
                   .regime = 0,
                   .sensitivities = true}));
}

TEST(SensitivitiesTest, PerpetualPutMatchesTheFormulaUpToItsThreshold) {
  // The price is (100 - b) (spot / b)^-a with a = 2 rate / volatility^2, and b is optimal, so its
  // derivative by a is -price log(spot / b).
  for (const double rate : {1e-5, 0.002, 0.05, 0.4}) {
    for (const double volatility : {0.02, 0.2, 2.0}) {
      const double a = 2 * rate / (volatility * volatility);
      const double b = 100 * a / (1 + a);
      std::vector<double> spots(30);
      for (int i = 0; i < 30; ++i) spots[i] = b * (1 + 1e-7 * std::pow(1.8, i));
      const PriceResult result =
          Greeks(Levy{.rate = rate, .volatility = volatility}, {.strike = 100}, spots);
      for (size_t i = 0; i < spots.size(); ++i) {
        const double by_a = -(100 - b) * std::pow(spots[i] / b, -a) * std::log(spots[i] / b);
        EXPECT_NEAR(result.vegas[i], -2 * a / volatility * by_a, kAllowed)
            << rate << " " << volatility;
        EXPECT_NEAR(result.rhos[i], a / rate * by_a, kAllowed) << rate << " " << volatility;
        EXPECT_EQ(result.thetas[i], 0);
      }
    }
  }
}

TEST(SensitivitiesTest, KouMatchesTheReferenceAndIsZeroInTheRegion) {
  const PriceResult result = Greeks(Kou(), {.strike = 100}, {45, 80, 150});
  EXPECT_THAT(result.vegas,
              testing::Pointwise(testing::DoubleNear(kAllowed), {0.0, 64.8931258, 78.2982154}));
  EXPECT_THAT(result.rhos,
              testing::Pointwise(testing::DoubleNear(kAllowed), {0.0, -234.472727, -285.364795}));
  EXPECT_EQ(result.vegas[0], 0);
}

TEST(SensitivitiesTest, CallWithoutDividendsMatchesBlackAndScholes) {
  for (const double maturity : {1e-4, 1.0, 30.0}) {
    const PriceResult result =
        Greeks(Levy{.rate = 0.05, .volatility = 0.3},
               {.type = OptionType::kCall, .strike = 100, .maturity = maturity}, {100});
    const double d = (0.05 / 0.3 - 0.15) * std::sqrt(maturity);
    const double cash = 100 * std::exp(-0.05 * maturity);
    const double density = cash * std::exp(-d * d / 2) / std::sqrt(2 * std::numbers::pi);
    const double paid = cash * std::erfc(-d / std::numbers::sqrt2) / 2;
    EXPECT_NEAR(result.vegas[0], density * std::sqrt(maturity), 1e-6);
    EXPECT_NEAR(result.rhos[0], maturity * paid, 1e-6);
    EXPECT_NEAR(result.thetas[0], -density * 0.15 / std::sqrt(maturity) - 0.05 * paid, 1e-5);
  }
}

// Theta obeys the pricing equation. And slowing the clock scales the maturity, the rate and the
// variance together, which without dividends ties the three sensitivities.
TEST(SensitivitiesTest, AmericanPutObeysItsIdentities) {
  std::mt19937_64 random(1);
  const auto log_uniform = [&](double low, double high) {
    return low * std::pow(high / low, std::uniform_real_distribution()(random));
  };
  for (int trial = 0; trial < 60; ++trial) {
    const double rate = trial % 6 == 0 ? 0 : log_uniform(1e-3, 0.2);
    const double yield = trial % 2 == 0 ? 0 : log_uniform(1e-3, 0.2);
    const double volatility = log_uniform(0.05, 1);
    const Levy levy{.rate = rate, .dividend_yield = yield, .volatility = volatility};
    const Contract put{.strike = 100, .maturity = log_uniform(1e-3, 20)};
    const auto regions = Ok(Price({levy, put, {100}})).exercise_regions;
    const double threshold = regions.empty() ? 80 : *regions[0].upper;
    const std::vector<double> spots = {threshold * 1.00001, threshold * 1.001, threshold * 1.02,
                                       100, 120};
    const PriceResult result = Greeks(levy, put, spots);
    const PriceResult exact =
        Ok(Price({.model = levy, .contract = put, .spots = spots, .tolerance = 1e-12}));
    SCOPED_TRACE(testing::Message()
                 << rate << " " << yield << " " << volatility << " " << *put.maturity);
    for (size_t i = 0; i < spots.size(); ++i) {
      EXPECT_NEAR(result.thetas[i],
                  rate * exact.prices[i] - (rate - yield) * spots[i] * exact.deltas[i] -
                      std::pow(volatility * spots[i], 2) / 2 * exact.gammas[i],
                  kAllowed)
          << spots[i];
      if (yield > 0) continue;
      EXPECT_NEAR(-*put.maturity * result.thetas[i],
                  rate * result.rhos[i] + volatility / 2 * result.vegas[i], kAllowed / 10)
          << spots[i];
    }
  }
}

TEST(SensitivitiesTest, EveryKindOfModelMatchesAPlainDifference) {
  Levy merton = Kou();
  merton.jumps = Jumps{0.1, NormalJumps{-0.9, 0.45}};
  Levy discounted = Kou();
  discounted.discount = PowerDiscount{0.001, 1};
  Levy fixed_drift = Kou();
  fixed_drift.log_drift = 0.1;
  const std::vector<std::pair<Model, Contract>> cases = {{TwoRegimes(), {.strike = 100}},
                                                         {merton, {.strike = 100}},
                                                         {discounted, {.strike = 100}},
                                                         {fixed_drift, {.strike = 100, .cap = 15}},
                                                         {Kou(), {.strike = 100, .maturity = 1}}};
  for (const auto& option : cases) {
    const double step = option.second.maturity ? 2e-3 : 2e-5;
    const auto difference = [&](double Levy::* parameter) {
      double sum = 0;
      for (const double side : {-1, 1}) {
        PriceRequest request{.model = option.first,
                             .contract = option.second,
                             .spots = {100},
                             .regime = 0,
                             .tolerance = option.second.maturity ? 3e-7 : 1e-11};
        for (Levy& levy : RegimesOf(request.model)) levy.*parameter += side * step;
        sum += side * Ok(Price(request)).prices[0] / (2 * step);
      }
      return sum;
    };
    const PriceResult result = Greeks(option.first, option.second, {100});
    const double allowed = option.second.maturity ? 0.05 : kAllowed;
    EXPECT_NEAR(result.vegas[0], difference(&Levy::volatility), allowed);
    EXPECT_NEAR(result.rhos[0], difference(&Levy::rate), allowed);
  }
}

// The slopes of the price on each side of a tiny shift. The derivative lies between them.
Interval SlopesBy(double Levy::* parameter, double step, PriceRequest request, double spot) {
  request.spots = {spot};
  request.sensitivities = false;
  request.tolerance = 1e-12;
  const double center = Ok(Price(request)).prices[0];
  const auto slope = [&](double shift) {
    PriceRequest shifted = request;
    for (Levy& levy : RegimesOf(shifted.model)) levy.*parameter += shift;
    return (Ok(Price(shifted)).prices[0] - center) / shift;
  };
  const auto [lower, upper] = std::minmax({slope(-step), slope(step)});
  return {lower, upper};
}

// A threshold goes as log(rate / yield), so at a low rate a small shift moves it far.
TEST(SensitivitiesTest, HoldsWhereTheThresholdRaces) {
  Random random(4);
  for (int trial = 0; trial < 120; ++trial) {
    Levy levy{.rate = random.LogUniform(1e-4, 0.02) * (trial % 5 == 0 ? -1 : 1),
              .dividend_yield = random.Pick<double>({0, 0.005, 0.02, 0.05}),
              .volatility = random.LogUniform(0.08, 0.6)};
    if (trial % 7 == 0) levy.dividend_yield = levy.rate;
    PriceRequest request{.model = levy,
                         .contract = {.type = trial % 2 == 0 ? OptionType::kPut : OptionType::kCall,
                                      .strike = 100,
                                      .maturity = random.LogUniform(1.0 / 365, 2)},
                         .spots = {60, 90, 95, 100, 105, 110},
                         .regime = 0,
                         .sensitivities = true};
    if (trial % 10 == 4) {
      request.model = RegimeSwitching{{levy, Kou()}, {-0.1, 0.1, 0.1, -0.1}};
      request.contract.maturity.reset();
    }
    SCOPED_TRACE(ToJson(request));
    const PriceResult result = Ok(Price(request));
    EXPECT_TRUE(result.warnings.empty());
    for (size_t i = 0; i < request.spots.size(); ++i) {
      for (const auto& [greek, slopes] :
           {std::pair{result.rhos[i], SlopesBy(&Levy::rate, 1e-6, request, request.spots[i])},
            std::pair{result.vegas[i],
                      SlopesBy(&Levy::volatility, 1e-5, request, request.spots[i])}}) {
        EXPECT_NEAR(greek, std::clamp(greek, slopes.lower, slopes.upper), kAllowed)
            << request.spots[i];
      }
    }
  }
}

// Two equal regimes take the time engine, and must give what one does.
TEST(SensitivitiesTest, TheEngineIsRightBesideARacingThreshold) {
  const Levy levy{.rate = 0.001, .dividend_yield = 0.001, .volatility = 0.2};
  const RegimeSwitching twice{{levy, levy}, {-1, 1, 1, -1}};
  const Contract put{.strike = 100, .maturity = 0.25};
  const std::vector spots = {1.02 * *Greeks(levy, put, {100}).exercise_regions[0].upper, 100.0,
                             110.0};
  const PriceResult exact = Greeks(levy, put, spots);
  const PriceResult result = Greeks(twice, put, spots);
  for (const int i : {0, 1, 2}) EXPECT_NEAR(result.rhos[i], exact.rhos[i], 0.05);
  EXPECT_TRUE(result.warnings.empty());
}

TEST(SensitivitiesTest, ACapWithoutVolatilityHasNoVega) {
  const PriceResult result =
      Greeks(Levy{.rate = 0.05},
             {.type = OptionType::kCall, .strike = 100, .cap = 20, .maturity = 1}, {110, 118});
  EXPECT_EQ(result.vegas, std::vector({0.0, 0.0}));
  EXPECT_NEAR(result.rhos[0], 100 * std::exp(-0.05), kAllowed);
  EXPECT_TRUE(result.warnings.empty());
}

TEST(SensitivitiesTest, IsOneSidedWithoutVolatility) {
  // At the forward, the price starts off as spot volatility sqrt(maturity / 2 pi).
  const PriceResult flat = Greeks(Levy{}, {.strike = 100, .maturity = 1}, {100, 120});
  EXPECT_NEAR(flat.vegas[0], 100 / std::sqrt(2 * std::numbers::pi), kAllowed);
  EXPECT_NEAR(flat.vegas[1], 0, kAllowed);
  EXPECT_NEAR(Greeks(Kou(0), {.strike = 100}, {100}).vegas[0], 0, kAllowed);
}

TEST(SensitivitiesTest, InfiniteRhoIsOutOfRange) {
  const auto result = Price({.model = Levy{.volatility = 0.2},
                             .contract = {.strike = 100},
                             .spots = {100},
                             .sensitivities = true});
  EXPECT_TRUE(IsError(result.status(), absl::StatusCode::kOutOfRange, "rho"));
  const PriceResult call =
      Greeks(Levy{.volatility = 0.2}, {.type = OptionType::kCall, .strike = 100}, {100});
  EXPECT_NEAR(call.rhos[0], 0, kAllowed);
}

TEST(SensitivitiesTest, IsCachedAndServesAChain) {
  Cache cache(1 << 24);
  const auto price = [&](const PriceRequest& request) {
    Context context;
    context.cache = &cache;
    return Ok(Price(request, context));
  };
  const PriceResult single =
      price({.model = Kou(), .contract = {.strike = 110}, .spots = {100}, .sensitivities = true});
  const PriceResult chain = price({.model = Kou(),
                                   .contract = {},
                                   .spots = {100},
                                   .strikes = {300, 110},
                                   .sensitivities = true});
  EXPECT_FALSE(single.cache_hit);
  EXPECT_TRUE(chain.cache_hit);
  EXPECT_EQ(chain.rhos, (std::vector<double>{0, single.rhos[0]}));
}

}  // namespace

}  // namespace perpetua
