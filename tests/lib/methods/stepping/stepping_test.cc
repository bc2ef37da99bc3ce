// The engine against an independent solver, against the other methods, and on awkward dates.
// PERPETUA_STEPPING_CASES sets the number of seeds in each random test.

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <vector>

#include "perpetua/model/process.h"
#include "perpetua/numerics/standard_normal.h"
#include "perpetua/pricing/price.h"
#include "tests/support/fourier_steps.h"
#include "tests/support/instruction_sets.h"
#include "tests/support/random_markets.h"
#include "tests/support/request_json.h"
#include "tests/support/status_matchers.h"

namespace perpetua {
namespace {

int Cases() { return CountFromEnvironment("PERPETUA_STEPPING_CASES", 10); }

// Counts the spots at which the independent solver is good to a tenth of the tolerance.
class Comparison {
 public:
  explicit Comparison(double tolerance) : tolerance_(tolerance) {}
  ~Comparison() { EXPECT_GE(resolved_, 0.9 * spots_); }

  void Add(const PriceRequest& request) {
    SCOPED_TRACE(ToJson(request));
    const PriceResult result = Ok(Price(request));
    const double allowed = tolerance_ * *request.contract.strike;
    EXPECT_TRUE(result.warnings.empty());
    EXPECT_LE(result.error_estimate, allowed);
    const IndependentPrices truth = PriceByFourierSteps(request);
    for (size_t i = 0; i < request.spots.size(); ++i, ++spots_) {
      EXPECT_NEAR(result.prices[i], truth.prices[i], result.error_estimate + truth.errors[i])
          << request.spots[i];
      resolved_ += truth.errors[i] <= allowed / 10 ? 1 : 0;
    }
  }

 private:
  double tolerance_;
  int spots_ = 0;
  int resolved_ = 0;
};

TEST(Stepping, IsWithinItsEstimateUnderBlackScholes) {
  Comparison comparison(1e-6);
  for (int seed = 0; seed < Cases(); ++seed) {
    Random random(seed);
    PriceRequest request = MarketLikeRequest(random);
    AddRandomExercise(random, *request.contract.maturity, request);
    comparison.Add(request);
  }
}

TEST(Stepping, IsWithinItsEstimateWithEveryLawAndRegimes) {
  Comparison comparison(1e-5);
  for (int seed = 0; seed < Cases(); ++seed) {
    Random random(seed);
    PriceRequest request = MarketLikeRequest(random, AllLaws()[seed % 10], seed % 5 == 0 ? 2 : 1);
    AddRandomExercise(random, *request.contract.maturity, request);
    comparison.Add(request);
  }
}

// Erlang's law is no mixture of exponentials, and a loop hides its rates from the diagonal.
TEST(Stepping, TakesPhasesInARowOrInALoopAlmostAsQuicklyAsKous) {
  const auto put = [](const PhaseTypeSide& up) {
    const Jumps jumps{0.8, PhaseType{0.54, up, {{1}, {-44}}}};
    return PriceRequest{
        Levy{0.011, 0, 0.2, jumps}, {.strike = 100, .maturity = 0.54}, {85, 100, 118}};
  };
  const auto work = [](const PriceRequest& request) {
    Context context;
    Ok(Price(request, context));
    return context.spent;
  };
  Comparison comparison(1e-5);
  for (const PhaseTypeSide& up : {PhaseTypeSide{{1, 0}, {-12, 12, 0, -12}},
                                  PhaseTypeSide{{0.4, 0.6}, {-16.5, 9, 2.5, -10}}}) {
    comparison.Add(put(up));
    EXPECT_LT(work(put(up)), 4 * work(put({{1}, {-8}})));
  }
}

// Bermudans, since their limit converges too slowly beside a cap to check an American.
TEST(Stepping, IsWithinItsEstimateWithPowersCapsAndDiscountFunctions) {
  Comparison comparison(1e-5);
  for (int seed = 0; seed < Cases(); ++seed) {
    Random random(seed);
    PriceRequest request =
        MarketLikeRequest(random, seed % 2 == 0 ? LawKind::kNone : LawKind::kDoubleExponential);
    Contract& contract = request.contract;
    if (seed % 3 == 0) {
      RegimesOf(request.model)[0].discount = PowerDiscount{0.03 / *contract.strike, 1, 0.01};
    }
    contract.power = random.Uniform(0.7, 1.6);
    contract.strike = std::pow(*contract.strike, contract.power);
    if (seed % 4 > 0) contract.cap = *contract.strike * random.Uniform(0.1, 0.5);
    contract.exercise = ExerciseStyle::kBermudan;
    contract.exercise_times = {*contract.maturity * 8 / 24, *contract.maturity * 15 / 24};
    comparison.Add(request);
  }
}

// A dividend far below rounding sends a request to the engine, and changes nothing else.
PriceRequest WithIdleDividend(PriceRequest request, double time) {
  request.market.dividends.push_back({time, 0, 1e-15});
  return request;
}

void ExpectSamePrices(const PriceResult& result, const PriceResult& expected) {
  ASSERT_EQ(result.prices.size(), expected.prices.size());
  for (size_t i = 0; i < result.prices.size(); ++i) {
    EXPECT_NEAR(result.prices[i], expected.prices[i],
                result.error_estimate + expected.error_estimate)
        << i;
  }
}

TEST(Stepping, AgreesWithTheIntegralEquationOnPricesGreeksAndThresholds) {
  for (int seed = 0; seed < 4 * Cases(); ++seed) {
    Random random(seed);
    const double maturity = random.LogUniform(0.02, 5);
    // Some have two thresholds.
    const Levy levy = seed % 8 == 0 ? Levy{-0.01, -0.08, 0.1}
                                    : Levy{random.Uniform(0.01, 0.1), random.Uniform(0.01, 0.12),
                                           random.Uniform(0.1, 0.6)};
    PriceRequest request{levy,
                         {.type = seed % 2 == 0 ? OptionType::kPut : OptionType::kCall,
                          .strike = 100,
                          .maturity = maturity},
                         {}};
    for (int i = -40; i <= 40; ++i)
      request.spots.push_back(100 * std::exp(0.1 * i * levy.volatility * std::sqrt(maturity)));
    SCOPED_TRACE(ToJson(request));
    const PriceResult exact = Ok(Price(request));
    const PriceResult result = Ok(Price(WithIdleDividend(request, 0.6 * maturity)));
    ASSERT_EQ(result.method, Method::kGrid);
    ExpectSamePrices(result, exact);
    for (size_t i = 0; i < request.spots.size(); ++i) {
      if (result.exercise_now[i] != exact.exercise_now[i]) continue;
      EXPECT_NEAR(result.deltas[i], exact.deltas[i], 1e-4) << request.spots[i];
      EXPECT_NEAR(result.gammas[i], exact.gammas[i], 0.01 * std::ranges::max(exact.gammas))
          << request.spots[i];
    }
    ASSERT_EQ(result.exercise_regions.size(), exact.exercise_regions.size());
    for (const auto end : {&ExerciseRegion::lower, &ExerciseRegion::upper}) {
      const double expected = (exact.exercise_regions.at(0).*end).value_or(0);
      EXPECT_NEAR((result.exercise_regions[0].*end).value_or(0), expected, 2e-3 * expected);
    }
  }
}

// With every law, power, cap, discount function and sign of the rate, perpetual or not.
TEST(Stepping, AgreesWithTheMethodsForConstantParameters) {
  for (int seed = 0; seed < 3 * Cases(); ++seed) {
    const PriceRequest request = RandomRequest(seed, {.max_regimes = 2,
                                                      .laws = AllLaws(),
                                                      .max_phases = 3,
                                                      .volatility = {0.1, 0.8},
                                                      .zero_volatility_chance = 0,
                                                      .intensity = {0.05, 10},
                                                      .powers_and_caps = true,
                                                      .negative_rates = seed % 5 == 0,
                                                      .discounts = seed % 4 == 0,
                                                      .maturity = seed % 3 > 0});
    SCOPED_TRACE(ToJson(request));
    const absl::StatusOr<PriceResult> expected = Price(request);
    const absl::StatusOr<PriceResult> result =
        Price(WithIdleDividend(request, 0.4 * request.contract.maturity.value_or(1)));
    ASSERT_EQ(result.status(), expected.status());
    if (expected.ok()) ExpectSamePrices(*result, *expected);
  }
}

TEST(Stepping, GivesTheSamePricesWithEveryInstructionSet) {
  Random random(3);
  for (const LawKind law : {LawKind::kNone, LawKind::kNormal}) {
    PriceRequest request = MarketLikeRequest(random, law);
    request.tolerance = 1e-4;
    const PriceResult usual = Ok(Price(request));
    ForEachInstructionSet([&] {
      const PriceResult result = Ok(Price(request));
      for (size_t i = 0; i < usual.prices.size(); ++i)
        EXPECT_NEAR(result.prices[i], usual.prices[i], 1e-9 * *request.contract.strike);
    });
  }
}

// The awkward cases have a strike of 100.

double BlackScholes(double sign, double spot, double strike, double time, const Levy& levy) {
  const double deviation = levy.volatility * std::sqrt(time);
  const double discounted = strike * std::exp(-levy.rate * time);
  const double d2 = std::log(spot / discounted) / deviation - deviation / 2;
  return sign * (spot * StandardNormalTail(-sign * (d2 + deviation)) -
                 discounted * StandardNormalTail(-sign * d2));
}

// The discounted mean of a function of the spot after `time`.
double Mean(const std::function<double(double)>& function, double spot, double time,
            const Levy& levy) {
  constexpr double kStep = 1e-3;
  const double deviation = levy.volatility * std::sqrt(time);
  double sum = 0;
  for (int k = -9000; k <= 9000; ++k) {
    sum += StandardNormalDensity(k * kStep) *
           function(spot * std::exp(levy.rate * time + deviation * (k * kStep - deviation / 2)));
  }
  return kStep * sum * std::exp(-levy.rate * time);
}

void ExpectPrices(const PriceRequest& request, const std::function<double(double)>& truth) {
  SCOPED_TRACE(ToJson(request));
  const PriceResult result = Ok(Price(request));
  EXPECT_TRUE(result.warnings.empty());
  for (size_t i = 0; i < request.spots.size(); ++i) {
    EXPECT_NEAR(result.prices[i], truth(request.spots[i]), result.error_estimate)
        << request.spots[i];
  }
}

const Levy kLevy{.rate = 0.05, .volatility = 0.25};
const std::vector<double> kSpots = {1.5, 60, 90, 99, 100, 104, 110, 118, 119, 125, 300};

PriceRequest Option(OptionType type, double maturity, std::vector<Dividend> dividends) {
  return {.model = kLevy,
          .contract = {.type = type, .strike = 100, .maturity = maturity},
          .spots = kSpots,
          .market = {.dividends = std::move(dividends)}};
}

TEST(AwkwardDates, ADividendWithinTheHourOrTheSecond) {
  for (const double time : {1.0 / 8760, 1.0 / 8760 / 3600}) {
    const auto before = [&](double spot) {
      return std::max(spot - 100,
                      BlackScholes(1, std::max(spot - 2.5, 1e-9), 100, 0.25 - time, kLevy));
    };
    ExpectPrices(Option(OptionType::kCall, 0.25, {{time, 2.5}}),
                 [&](double spot) { return Mean(before, spot, time, kLevy); });
  }
}

TEST(AwkwardDates, ADividendAtExpiry) {
  PriceRequest request = Option(OptionType::kCall, 0.5, {{0.5, 4}});
  ExpectPrices(request, [](double spot) { return BlackScholes(1, spot, 100, 0.5, kLevy); });
  request.contract.exercise = ExerciseStyle::kEuropean;
  ExpectPrices(request, [](double spot) { return BlackScholes(1, spot, 104, 0.5, kLevy); });
  request.contract.type = OptionType::kPut;
  ExpectPrices(request, [](double spot) {
    return BlackScholes(-1, spot, 104, 0.5, kLevy) - BlackScholes(-1, spot, 4, 0.5, kLevy);
  });
}

TEST(AwkwardDates, ADividendOnAnExerciseDateComesFirst) {
  const auto after = [](double sign, double spot) {
    const double left = std::max(spot - 6, 1e-12);
    return std::max(sign * (left - 100), BlackScholes(sign, left, 100, 0.6, kLevy));
  };
  PriceRequest request = Option(OptionType::kPut, 1, {{0.4, 6}});
  request.contract.exercise = ExerciseStyle::kBermudan;
  request.contract.exercise_times = {0.4};
  ExpectPrices(request, [&](double spot) {
    return Mean([&](double then) { return after(-1, then); }, spot, 0.4, kLevy);
  });
  request = Option(OptionType::kCall, 1, {{0.4, 6}});
  request.contract.first_exercise = 0.4;
  ExpectPrices(request, [&](double spot) {
    return Mean([&](double then) { return after(1, then); }, spot, 0.4, kLevy);
  });
}

TEST(AwkwardDates, ADividendLargerThanTheSpot) {
  ExpectPrices(Option(OptionType::kPut, 1, {{0.01, 5000}}),
               [](double) { return 100 * std::exp(-0.05 * 0.01); });
  ExpectPrices(Option(OptionType::kCall, 1, {{0.2, 5000}}),
               [](double spot) { return BlackScholes(1, spot, 100, 0.2, kLevy); });
  PriceRequest request = Option(OptionType::kPut, 1, {{0.4, 105}});
  request.contract.exercise = ExerciseStyle::kEuropean;
  const auto before = [](double spot) {
    return BlackScholes(-1, std::max(spot - 105, 1e-12), 100, 0.6, kLevy);
  };
  ExpectPrices(request, [&](double spot) { return Mean(before, spot, 0.4, kLevy); });
}

TEST(AwkwardDates, TwoDividendsOnOneDateCountAsOneInAnyOrder) {
  const PriceResult one = Ok(Price(Option(OptionType::kCall, 1, {{0.5, 3, 0.25}})));
  EXPECT_EQ(Ok(Price(Option(OptionType::kCall, 1, {{0.5, 1}, {0.5, 2, 0.25}}))).prices, one.prices);
  EXPECT_EQ(Ok(Price(Option(OptionType::kCall, 1, {{0.5, 0, 0.25}, {0.5, 3}}))).prices, one.prices);
  // A second apart, the first is as good as the whole for a call.
  ExpectSamePrices(Ok(Price(Option(OptionType::kCall, 1, {{0.5, 0, 0.25}, {0.5 + 3e-8, 3}}))), one);
}

TEST(AwkwardDates, AHundredAndTwentyDividends) {
  PriceRequest request = Option(OptionType::kPut, 2.5, {});
  request.spots = {80, 100, 125};
  for (int week = 1; week <= 120; ++week) request.market.dividends.push_back({week / 49.0, 0.05});
  request.contract.exercise = ExerciseStyle::kBermudan;
  request.contract.exercise_times = {49 / 49.0, 98 / 49.0};
  Comparison(1e-6).Add(request);
  const PriceResult bermudan = Ok(Price(request));
  request.contract = {.strike = 100, .maturity = 2.5};
  const PriceResult american = Ok(Price(request));
  EXPECT_TRUE(american.warnings.empty());
  // Dividends so small and frequent are nearly a yield.
  const PriceResult yield = Ok(Price({Levy{0.05, 0.0245, 0.25}, request.contract, {100}}));
  EXPECT_GT(american.prices[1], bermudan.prices[1]);
  EXPECT_NEAR(american.prices[1], yield.prices[0], 0.03 * yield.prices[0]);
}

TEST(AwkwardDates, ForwardRatesThatChangeSign) {
  for (const std::vector<double>& values : {std::vector{0.06, 0.01, 0.03}, {-0.02, 0.02, 0.005}}) {
    PriceRequest request{
        Levy{.volatility = 0.2}, {.strike = 100, .maturity = 1.5}, {85, 95, 100, 110, 130}};
    request.market.rates = {{0.5, 1, 1.5}, values};
    Comparison(1e-6).Add(request);
  }
}

TEST(AwkwardDates, AForwardVarianceOfZero) {
  // The spot stands still after half a year, and a put at a positive rate is exercised then or
  // never.
  PriceRequest request{Levy{.rate = 0.05}, {.strike = 100, .maturity = 1}, kSpots};
  request.market.volatilities = {{0.5, 1}, {0.3, 0.3 * std::sqrt(0.5)}};
  const PriceResult result = Ok(Price(request));
  EXPECT_TRUE(result.warnings.empty());
  ExpectSamePrices(result,
                   Ok(Price({Levy{0.05, 0, 0.3}, {.strike = 100, .maturity = 0.5}, kSpots})));

  // It stands still until then, when a call decides on a dividend.
  request.contract.type = OptionType::kCall;
  request.market = {.volatilities = {{{0.5, 1}, {0, 0.25 * std::sqrt(0.5)}}},
                    .dividends = {{0.5, 5}}};
  ExpectPrices(request, [](double spot) {
    const double then = spot * std::exp(0.025);
    return std::exp(-0.025) *
           std::max(then - 100, BlackScholes(1, std::max(then - 5, 1e-9), 100, 0.5, kLevy));
  });
}

TEST(AwkwardDates, NoVolatilityAtAll) {
  for (const double sign : {-1, 1}) {
    PriceRequest request =
        Option(sign < 0 ? OptionType::kPut : OptionType::kCall, 1, {{0.1, 2}, {0.35, 2}, {0.6, 2}});
    request.model = Levy{.rate = 0.05};
    ExpectPrices(request, [&](double spot) {
      double best = std::max(sign * (spot - 100), 0.0);
      for (const double time : {0.1, 0.35, 0.6, 1.0}) {
        const double discount = std::exp(-0.05 * time);
        best = std::max(best, sign * (spot - 100 * discount));
        if (time < 1) spot = std::max(spot - 2 * discount, 0.0);
        best = std::max(best, sign * (spot - 100 * discount));
      }
      return best;
    });
  }
}

TEST(AwkwardDates, APerpetualPutThatADividendCanRuinAtANegativeRateIsUnbounded) {
  PriceRequest request{Levy{-0.02, -0.1, 0.1}, {.strike = 100}, {100}};
  request.market.dividends = {{1, 0, 0.02}};
  EXPECT_GT(Ok(Price(request)).prices[0],
            Ok(Price({request.model, request.contract, {100}})).prices[0]);
  request.market.dividends = {{1, 2}};
  EXPECT_TRUE(IsInvalid(Price(request), "unbounded"));
}

}  // namespace
}  // namespace perpetua
