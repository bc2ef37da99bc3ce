#include "perpetua/pricing/price.h"

#include <algorithm>
#include <cmath>
#include <random>
#include <stop_token>
#include <vector>

#include "perpetua/cache/cache.h"
#include "perpetua/methods/solve.h"
#include "perpetua/pricing/compile.h"
#include "tests/support/instruction_sets.h"
#include "tests/support/status_matchers.h"

namespace perpetua {
namespace {

Levy Kou() { return {0.05, 0.03, 0.2, Jumps{3, DoubleExponential{0.3, 25, 12}}}; }

std::vector<double> RandomSpots(double low, double high) {
  std::mt19937_64 random(1);
  std::vector<double> spots(301);
  for (double& spot : spots) spot = std::uniform_real_distribution(low, high)(random);
  return spots;
}

std::vector<PriceRequest> Requests() {
  const OptionType call = OptionType::kCall;
  return {
      {Kou(), {.strike = 100}, RandomSpots(20, 200)},
      {Kou(), {.type = call, .strike = 100, .cap = 50}, RandomSpots(20, 200)},
      {Kou(), {.strike = 100, .power = 2, .cap = 70}, RandomSpots(2, 20)},
      {Kou(), {.type = call, .strike = 10, .power = 0.7}, RandomSpots(10, 300)},
      {Kou(), {.strike = 100, .power = 1.5, .cap = 70}, RandomSpots(2, 40)},
      {Kou(), {.type = call, .strike = 10, .power = 0.7, .cap = 6}, RandomSpots(10, 300)},
      {Levy{-0.01, -0.06, 0.15}, {.strike = 100}, RandomSpots(5, 150)},
      {Levy{0.05, 0.02, 0.3}, {.strike = 100, .power = 1.3, .maturity = 1}, RandomSpots(10, 60)}};
}

void ExpectSameEntry(const PriceResult& many, size_t index, const PriceResult& one) {
  EXPECT_EQ(many.prices[index], one.prices[0]);
  EXPECT_EQ(many.deltas[index], one.deltas[0]);
  EXPECT_EQ(many.gammas[index], one.gammas[0]);
  EXPECT_EQ(many.exercise_now[index], one.exercise_now[0]);
}

class PriceTest : public testing::Test {
 protected:
  Context WithCache() {
    Context context;
    context.cache = &cache_;
    return context;
  }
  PriceResult Cached(const PriceRequest& request) {
    Context context = WithCache();
    return Ok(Price(request, context));
  }

  Cache cache_{1 << 26};
};

TEST_F(PriceTest, VectorPathAgreesWithScalar) {
  for (const PriceRequest& request : Requests()) {
    const double strike = *request.contract.strike;
    const Payoff payoff = Payoff::Of(request.contract, strike);
    Context context;
    const SolutionPtr solution = Ok(Solve(AtStrike(Compile(request), strike), context)).solution;
    ForEachInstructionSet([&] {
      const PriceResult result = Ok(Price(request));
      for (size_t i = 0; i < request.spots.size(); ++i) {
        const double spot = request.spots[i];
        const double x = std::log(spot) - std::log(strike) / payoff.power;
        const bool exercised = solution->Regions(0)[0].Contains(x);
        Jet jet = payoff.At(x);
        if (!exercised)
          solution->EvaluateWaiting(0, {&x, 1},
                                    {{&jet.value, 1}, {&jet.first, 1}, {&jet.second, 1}});
        ASSERT_EQ(result.exercise_now[i], exercised);
        ASSERT_NEAR(result.prices[i], strike * jet.value, 1e-12);
        ASSERT_NEAR(result.deltas[i], strike * jet.first / spot, 1e-11);
        ASSERT_NEAR(result.gammas[i], strike * (jet.second - jet.first) / spot / spot, 1e-10);
        const double gain = payoff.Sign() * (std::pow(spot, payoff.power) - strike);
        ASSERT_GE(result.prices[i], std::min(gain, request.contract.cap.value_or(kInfinity)));
      }
    });
  }
}

TEST_F(PriceTest, SpotDoesNotDependOnItsNeighbours) {
  ForEachInstructionSet([&] {
    for (const PriceRequest& request : Requests()) {
      const PriceResult many = Cached(request);
      for (size_t i = 0; i < request.spots.size(); i += 3) {
        ExpectSameEntry(many, i, Cached({request.model, request.contract, {request.spots[i]}}));
      }
    }
  });
}

TEST_F(PriceTest, ChainHasTheBitsOfSingleStrikes) {
  for (PriceRequest single : Requests()) {
    single.spots.resize(1);
    PriceRequest chain = single;
    chain.contract.strike.reset();
    chain.strikes = RandomSpots(5, 400);
    const PriceResult many = Cached(chain);
    for (size_t i = 0; i < chain.strikes.size(); i += 5) {
      single.contract.strike = chain.strikes[i];
      const PriceResult one = Cached(single);
      ExpectSameEntry(many, i, one);
      EXPECT_TRUE(one.cache_hit);
      if (i == 0) {
        EXPECT_EQ(many.exercise_regions[0].upper, one.exercise_regions[0].upper);
      }
    }
  }
}

TEST_F(PriceTest, ReportedThresholdExercisesWithTheWaitingSidesDerivatives) {
  PriceRequest request{Kou(), {.strike = 100}, {100}};
  const double threshold = *Cached(request).exercise_regions[0].upper;
  request.spots = {std::nextafter(threshold, 0), threshold, std::nextafter(threshold, 100)};
  const PriceResult result = Cached(request);
  EXPECT_EQ(result.exercise_now, (std::vector<uint8_t>{1, 1, 0}));
  EXPECT_EQ(result.prices[1], 100 - threshold);
  EXPECT_EQ(result.gammas[0], 0);
  EXPECT_GT(result.gammas[1], 0.01);
  EXPECT_NEAR(result.gammas[1], result.gammas[2], 1e-12);
}

TEST_F(PriceTest, SpotOnTheCapsKinkExercises) {
  const PriceResult result = Cached({Kou(), {.strike = 100, .cap = 15}, {85}});
  EXPECT_EQ(result.exercise_regions[0].upper, 85);
  EXPECT_EQ(result.exercise_now[0], 1);
  EXPECT_LT(result.deltas[0], -0.1);
}

TEST_F(PriceTest, OnlyANewProblemMissesTheCache) {
  PriceRequest request{.model = RegimeSwitching{{Kou(), Levy{0.04, 0, 0.3}}, {-1, 1, 2, -2}},
                       .contract = {.strike = 100},
                       .spots = {100},
                       .regime = 0};
  Context impatient = WithCache();
  impatient.cached_only = true;
  EXPECT_TRUE(absl::IsUnavailable(Price(request, impatient).status()));
  EXPECT_TRUE(impatient.missing_key.has_value());
  EXPECT_FALSE(Cached(request).cache_hit);
  request.contract.strike = 7;
  request.spots = {5, 6};
  request.regime = 1;
  EXPECT_TRUE(Ok(Price(request, impatient)).cache_hit);
  request.tolerance = 1e-5;
  EXPECT_FALSE(Cached(request).cache_hit);
  request.contract.type = OptionType::kCall;
  request.contract.cap = 3;
  EXPECT_FALSE(Cached(request).cache_hit);
  request.contract.strike = 8;
  EXPECT_FALSE(Cached(request).cache_hit);
}

TEST_F(PriceTest, MaturityZeroGivesThePayoff) {
  const PriceResult result =
      Cached({Kou(), {.strike = 100, .cap = 30, .maturity = 0}, {50, 80, 120}});
  EXPECT_EQ(result.prices, (std::vector<double>{30, 20, 0}));
  EXPECT_EQ(result.deltas, (std::vector<double>{0, -1, 0}));
  EXPECT_EQ(result.exercise_now, (std::vector<uint8_t>{1, 1, 0}));
}

TEST_F(PriceTest, WarnsWhenRoundingExceedsTheTolerance) {
  const PriceResult result =
      Cached({Levy{0.05, 0, 0.2}, {.type = OptionType::kCall, .strike = 1}, {1e12}});
  EXPECT_NEAR(result.prices[0], 1e12, result.error_estimate);
  ASSERT_EQ(result.warnings.size(), 1);
  EXPECT_EQ(result.warnings[0].code, WarningCode::kToleranceNotMet);
  EXPECT_TRUE(Cached(Requests()[0]).warnings.empty());
}

TEST_F(PriceTest, ExtremeSpotsArePricedOrOutOfRange) {
  const PriceResult result = Cached({Kou(), {.strike = 100}, {5e-324, 1e-310, 1e308}});
  EXPECT_EQ(result.prices, (std::vector<double>{100, 100, result.prices[2]}));
  EXPECT_LT(result.prices[2], 1e-100);
  EXPECT_TRUE(IsError(
      Price({Levy{0.05, 0.5, 0.2}, {.type = OptionType::kCall, .strike = 100, .power = 2}, {1e200}})
          .status(),
      absl::StatusCode::kOutOfRange, "too large"));
}

TEST_F(PriceTest, BadRequestsNameTheField) {
  EXPECT_TRUE(IsInvalid(Price({Kou(), {}, {100}}), "contract.put.strike is missing"));
  EXPECT_TRUE(IsInvalid(Price({Kou(), {.strike = 1}, {100}, {90}}), "contract.put.strike is 1"));
  EXPECT_TRUE(IsInvalid(Price({Kou(), {}, {100, 101}, {90}}), "spots has 2"));
  EXPECT_TRUE(IsInvalid(Price({Kou(), {}, {100}, {90, 0}}), "strikes[1]"));
  EXPECT_TRUE(IsInvalid(Price({Kou(), {.strike = 1}, {1, 2, NAN, 4, 5, 6, 7, 8, 9}}), "spots[2]"));
  EXPECT_TRUE(IsInvalid(Price({Kou(), {.strike = 1, .maturity = -1}, {1}}), "maturity"));
  EXPECT_TRUE(
      IsInvalid(Price({.model = Kou(), .contract = {.strike = 1}, .spots = {1}, .tolerance = 0}),
                "tolerance"));
  EXPECT_TRUE(IsInvalid(
      Price({.model = Kou(), .contract = {.strike = 1}, .spots = {1}, .method = Method::kGrid}),
      "method"));
}

TEST_F(PriceTest, ChainOfSolvesIsChargedAndCanBeStopped) {
  const PriceRequest request{Kou(), {.cap = 3}, {100}, RandomSpots(5, 400)};
  Context poor;
  poor.budget = 1e5;
  EXPECT_TRUE(absl::IsResourceExhausted(Price(request, poor).status()));
  const std::stop_source source;
  source.request_stop();
  Context stopped;
  stopped.stop = source.get_token();
  EXPECT_TRUE(absl::IsCancelled(Price(request, stopped).status()));
}

TEST_F(PriceTest, WarnsWhenAPowerMakesTheThresholdRoundOntoTheStrike) {
  const PriceResult result =
      Ok(Price({Levy{.rate = 0.05, .volatility = 0.2}, {.strike = 1, .power = 1e18}, {1}}));
  EXPECT_NEAR(result.prices[0], 1, result.error_estimate);
  EXPECT_FALSE(result.warnings.empty());
}

// At rate 0 the put is worth the strike at any volatility, and the payoff without one.
TEST_F(PriceTest, DoesNotTakeATinyVolatilityForNoneAtRateZero) {
  const auto price = [](double volatility) {
    return Price({Levy{.volatility = volatility}, {.strike = 100}, {120}});
  };
  EXPECT_EQ(Ok(price(0)).prices[0], 0);
  EXPECT_NEAR(Ok(price(1e-15)).prices[0], 100, 1e-9);
  for (const double volatility : {1e-30, 1e-200}) {
    EXPECT_TRUE(absl::IsOutOfRange(price(volatility).status()));
  }
}

}  // namespace
}  // namespace perpetua
