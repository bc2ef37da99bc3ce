#include <algorithm>
#include <cmath>
#include <vector>

#include "perpetua/model/process.h"
#include "perpetua/pricing/price.h"
#include "tests/support/checker.h"
#include "tests/support/random_models.h"
#include "tests/support/request_json.h"
#include "tests/support/status_matchers.h"

namespace perpetua {
namespace {

using testing::DoubleNear;
using testing::IsEmpty;
using testing::Pointwise;

Levy Kou(double volatility = 0.2) {
  return {
      .rate = 0.05, .volatility = volatility, .jumps = Jumps{3, DoubleExponential{0.3, 25, 12}}};
}

PriceRequest Option(Model model, OptionType type = OptionType::kPut) {
  return {.model = std::move(model),
          .contract = {.type = type, .strike = 100},
          .spots = {3, 45, 62, 80, 100, 150, 400},
          .regime = 0};
}

// The same process on a faster clock has the same prices, and different rounding throughout.
Model Hastened(Model model, double factor) {
  for (Levy& levy : RegimesOf(model)) {
    levy.rate *= factor;
    levy.dividend_yield *= factor;
    levy.volatility *= std::sqrt(factor);
    if (levy.log_drift) *levy.log_drift *= factor;
    if (levy.jumps) levy.jumps->intensity *= factor;
  }
  if (auto* switching = std::get_if<RegimeSwitching>(&model)) {
    for (double& rate : switching->generator) rate *= factor;
  }
  return model;
}

void ExpectEstimateCoversRounding(int seed) {
  PriceRequest request = RandomRequest(seed, {.max_phases = 6, .powers_and_caps = seed % 2 == 0});
  const absl::StatusOr<PriceResult> first = Price(request);
  request.model = Hastened(request.model, 1.37);
  if (!first.ok()) {
    EXPECT_THAT(first.status().message(), testing::HasSubstr("unbounded")) << seed;
    EXPECT_EQ(Price(request).status().code(), first.status().code()) << seed;
    return;
  }
  const PriceResult second = Ok(Price(request));
  EXPECT_THAT(second.prices,
              Pointwise(DoubleNear(first->error_estimate + second.error_estimate), first->prices))
      << seed;
}

TEST(ConstantRatesTest, TheErrorEstimateCoversRounding) {
  for (int seed = 1; seed <= CountFromEnvironment("PERPETUA_MODELS", 100); ++seed)
    ExpectEstimateCoversRounding(seed);
}

TEST(ConstantRatesTest, TheErrorEstimateCoversRoundingInCallsWithDistantThresholds) {
  for (const int seed : {733, 1353, 4021, 9665}) ExpectEstimateCoversRounding(seed);
}

TEST(ConstantRatesTest, TheClosedFormAgreesWithTheGeneralMethod) {
  for (int seed = 1; seed <= 200; ++seed) {
    PriceRequest request = RandomRequest(
        seed, {.max_regimes = 1, .laws = {LawKind::kNone, LawKind::kDoubleExponential}});
    const PriceResult alone = Ok(Price(request));
    const Levy levy = RegimesOf(request.model)[0];
    request.model = RegimeSwitching{{levy, levy}, {-0.3, 0.3, 2, -2}};
    request.regime = 1;
    const PriceResult twin = Ok(Price(request));
    EXPECT_THAT(twin.prices, Pointwise(DoubleNear(1e-10 * *request.contract.strike), alone.prices))
        << ToJson(request);
    EXPECT_EQ(twin.exercise_now, alone.exercise_now);
  }
}

TEST(ConstantRatesTest, AVanishingVolatilityTendsToNone) {
  const auto model = [](double volatility) {
    Levy falling = Kou(volatility);
    falling.dividend_yield = 0.4;
    return RegimeSwitching{{Kou(volatility), falling, Kou()}, {-1, 0.5, 0.5, 2, -3, 1, 1, 1, -2}};
  };
  const PriceResult none = Ok(Price(Option(model(0))));
  for (const double volatility : {1e-4, 1e-5, 1e-7, 1e-10, 1e-20, 1e-200}) {
    const PriceResult result = Ok(Price(Option(model(volatility))));
    EXPECT_THAT(result.prices,
                Pointwise(DoubleNear(1e-9 + 1e3 * volatility * volatility), none.prices))
        << volatility;
    EXPECT_THAT(result.warnings, IsEmpty()) << volatility;
  }
}

TEST(ConstantRatesTest, ThePriceIsContinuousAsACapBeginsToBind) {
  const RegimeSwitching switching{{Kou(), {.rate = 0.04, .volatility = 0.3}}, {-0.5, 0.5, 1, -1}};
  for (const Model& model :
       {Model(Levy{.rate = 0.05, .volatility = 0.2}), Model(Kou()), Model(switching)}) {
    PriceRequest request = Option(model);
    // Neighbouring caps close in on the one whose kink meets the threshold.
    double binding = 5;
    double free = 99;
    for (int halving = 0; halving < 36; ++halving) {
      const double cap = 0.5 * (binding + free);
      request.contract.cap = cap;
      const PriceResult at_cap = Ok(Price(request));
      (*at_cap.exercise_regions.at(0).upper > 100 - cap + 1e-11 ? free : binding) = cap;
      request.contract.cap = cap + 1e-7;
      EXPECT_THAT(Ok(Price(request)).prices, Pointwise(DoubleNear(1.1e-7), at_cap.prices)) << cap;
    }
    EXPECT_GT(binding, 20);
    EXPECT_LT(free, 60);
  }
}

TEST(ConstantRatesTest, ThePriceIsContinuousAsTheRateCrossesZero) {
  for (const OptionType type : {OptionType::kPut, OptionType::kCall}) {
    const auto prices = [&](double rate) {
      Levy first = Kou();
      first.rate = rate;
      first.dividend_yield = type == OptionType::kPut ? -0.12 : 0.03;
      Levy second = first;
      second.volatility = 0.1;
      return Ok(Price(Option(RegimeSwitching{{first, second}, {-1, 1, 1, -1}}, type))).prices;
    };
    const std::vector<double> at_zero = prices(0);
    for (const double rate : {1e-5, 1e-8, 1e-12, -1e-12, -1e-8, -1e-5}) {
      EXPECT_THAT(prices(rate), Pointwise(DoubleNear(1e-8 + 1e4 * std::abs(rate)), at_zero))
          << rate;
    }
  }
}

TEST(ConstantRatesTest, ValuesThatAreOnlyLimitsHaveNoRegion) {
  RegimeSwitching model{{Kou(), Kou(0), {.rate = 0.2, .volatility = 0.5}},
                        {-1, 1, 0, 0, -2, 2, 3, 0, -3}};
  const PriceRequest call = Option(model, OptionType::kCall);
  const PriceResult spot = Ok(Price(call));
  EXPECT_THAT(spot.prices, Pointwise(DoubleNear(1e-9), call.spots));
  EXPECT_THAT(spot.exercise_regions, IsEmpty());
  for (Levy& levy : model.regimes) levy.rate = 0;
  const PriceResult strike = Ok(Price(Option(model)));
  EXPECT_THAT(strike.prices, testing::Each(DoubleNear(100, 1e-9)));
  EXPECT_THAT(strike.exercise_regions, IsEmpty());
}

TEST(ConstantRatesTest, ADoubleRootAtTheEdgeOfInfinityIsPriced) {
  // psi(z) = rate has the double root -1, so the region is the one spot 50.
  const PriceRequest request = Option(Levy{.rate = -0.02, .volatility = 0.2, .log_drift = 0.04});
  const PriceResult result = Ok(Price(request));
  for (size_t i = 0; i < request.spots.size(); ++i) {
    EXPECT_NEAR(result.prices[i], 2500 / request.spots[i], std::max(1e-7, result.error_estimate));
  }
  // In two equal regimes it takes the general method.
  const Levy levy = std::get<Levy>(request.model);
  const PriceResult general = Ok(Price(Option(RegimeSwitching{{levy, levy}, {-1, 1, 2, -2}})));
  EXPECT_THAT(general.prices, Pointwise(DoubleNear(general.error_estimate), result.prices));
  EXPECT_TRUE(IsInvalid(
      Price(Option(Levy{.rate = -0.020001, .volatility = 0.2, .log_drift = 0.04})), "unbounded"));
}

TEST(ConstantRatesTest, ACallWithADoubleRootAtItsPowerIsWorthTheSpot) {
  for (const auto& [rate, volatility] :
       {std::pair{-0.005, 0.1}, {-0.02, 0.2}, {-0.045, 0.3}, {-0.125, 0.5}}) {
    const PriceResult result =
        Ok(Price({Levy{rate, 0, volatility}, {OptionType::kCall, 100}, {100}}));
    EXPECT_NEAR(result.prices[0], 100, 1e-11);
    EXPECT_TRUE(result.exercise_regions.empty());
  }
}

// Whichever way rounding falls, and whichever method has the law.
TEST(ConstantRatesTest, EveryDoubleRootGivesAPowerOfTheSpot) {
  Random random(3);
  for (int trial = 0; trial < 60; ++trial) {
    Levy levy{.volatility = random.Uniform(0.05, 1), .log_drift = 0};
    if (trial % 3 == 1) levy.jumps = Jumps{1, DoubleExponential{0.5, 10, 9}};
    if (trial % 3 == 2) levy.jumps = Jumps{1, NormalJumps{-0.1, 0.1}};
    const double z = random.Uniform(0.2, 5);
    levy.log_drift = -Regime(levy).Exponent({-z, 1e-30}).imag() / 1e-30;
    levy.rate = Regime(levy).Exponent(-z);
    const PriceResult result = Ok(Price({levy, {.strike = 1}, {0.3, 1, 2}}));
    const double best = z / (1 + z);
    for (size_t i = 0; const double spot : {0.3, 1.0, 2.0}) {
      EXPECT_NEAR(result.prices[i++], (1 - best) * std::pow(spot / best, -z), result.error_estimate)
          << trial;
    }
    EXPECT_LT(result.error_estimate, 1e-5 * std::max(1.0, result.prices[0])) << trial;
  }
}

TEST(ConstantRatesTest, OnlyRegimesThatReachInfinityAreRefused) {
  PriceRequest request = Option(RegimeSwitching{{Kou(), {.rate = -0.01, .volatility = 0.2}, Kou()},
                                                {0, 0, 0, 0, 0, 0, 1, 1, -2}});
  const PriceResult result = Ok(Price(request));
  EXPECT_THAT(result.prices, Pointwise(DoubleNear(1e-10), Ok(Price(Option(Kou()))).prices));
  EXPECT_EQ(result.exercise_regions.size(), 1);
  for (const int regime : {1, 2}) {
    request.regime = regime;
    EXPECT_TRUE(IsInvalid(Price(request), "unbounded"));
  }
}

TEST(ConstantRatesTest, APowerMayEqualAnEigenvalue) {
  // The put's power is the rate of the upward jumps, and then the positive root of the second
  // regime while it waits alone.
  Levy heavy{.rate = 0.05, .volatility = 0.2, .jumps = Jumps{1, DoubleExponential{0.5, 3, 4}}};
  PriceRequest request = Option(RegimeSwitching{
      {heavy, {.rate = 0.02, .volatility = 0.4, .log_drift = 0}}, {-1, 1, 0.3, -0.3}});
  for (const double power : {3.0, 3 + 1e-9, 2.0, 2 - 1e-7}) {
    request.contract.power = power;
    EXPECT_EQ(CheckPrice(request, {1e-9}), std::nullopt);
  }
}

TEST(ConstantRatesTest, LongErlangChainsArePriced) {
  constexpr int kPhases = 60;
  PhaseTypeSide erlang{std::vector<double>(kPhases),
                       std::vector<double>(size_t{kPhases} * kPhases)};
  erlang.initial[0] = 1;
  for (int k = 0; k < kPhases; ++k) {
    erlang.subgenerator[k * (kPhases + 1)] = -400;
    if (k + 1 < kPhases) erlang.subgenerator[k * (kPhases + 1) + 1] = 400;
  }
  for (const double intensity : {2.0, 1e-6}) {
    const Levy levy{
        .rate = 0.05, .volatility = 0.15, .jumps = Jumps{intensity, PhaseType{0, {}, erlang}}};
    EXPECT_EQ(CheckPrice(Option(levy), {1e-9}), std::nullopt);
  }
}

}  // namespace

}  // namespace perpetua
