// Passage and exit with a horizon, and under jumps that are not of phase type.

#include <algorithm>
#include <cmath>
#include <vector>

#include "perpetua/fluctuation/analytics.h"
#include "perpetua/model/process.h"
#include "perpetua/pricing/price.h"
#include "tests/support/random_markets.h"
#include "tests/support/random_models.h"
#include "tests/support/request_json.h"
#include "tests/support/simulation.h"
#include "tests/support/status_matchers.h"

namespace perpetua {
namespace {

constexpr double kHour = 1.0 / 8760;

absl::StatusOr<FirstPassage> Passage(const FirstPassageRequest& request) {
  Context context;
  return EvaluateFirstPassage(request, context);
}

absl::StatusOr<TwoSidedExit> Exit(const TwoSidedExitRequest& request) {
  Context context;
  return EvaluateTwoSidedExit(request, context);
}

void ExpectValues(const FirstPassage& found, const std::vector<double>& expected,
                  double slack = 1e-13) {
  EXPECT_TRUE(found.warnings.empty()) << found.error_estimate;
  for (size_t i = 0; i < expected.size(); ++i)
    EXPECT_NEAR(found.values[i], expected[i], found.error_estimate + slack) << "start " << i;
}

// These calls want the drift written out at rate 0.
Model RandomProcess(Random& random) {
  RandomOptions options = QuickOptions(false);
  options.discounts = random.Chance(0.25);
  options.zero_volatility_chance = 0;
  Model model = RandomModel(random, options);
  for (Levy& levy : RegimesOf(model)) levy.log_drift = Regime(levy).drift;
  return model;
}

// The chance that a Brownian motion falls by `distance` within `time`.
double BrownianPassage(double drift, double volatility, double distance, double time) {
  const auto below = [&](long double x) {
    return std::erfc(-x / (volatility * std::sqrt(2.0L * time))) / 2;
  };
  const long double mirrored = below(drift * time - distance);
  return static_cast<double>(
      below(-distance - drift * time) +
      (mirrored > 0
           ? std::exp(std::log(mirrored) - 2.0L * drift * distance / (volatility * volatility))
           : 0));
}

TEST(HorizonTest, MatchesBrownianMotionFromAnHourToAThousandYearsInAnyUnit) {
  for (const double unit : {1.0, 1e9}) {
    for (const double drift : {-0.1, 0.0, 0.05}) {
      for (const double horizon : {kHour, 0.1, 5.0, 1000.0}) {
        SCOPED_TRACE(testing::Message() << unit << " " << drift << " " << horizon);
        const double level = 4.6 * unit;
        FirstPassageRequest request{
            Levy{.volatility = 0.2 * unit, .log_drift = drift * unit}, {level}, {}};
        request.horizon = horizon;
        std::vector<double> expected;
        for (const double distance : {0.0, 0.001, 0.01, 0.3, 3.0, 100.0}) {
          request.starts.push_back(level + distance * unit);
          expected.push_back(
              BrownianPassage(drift, 0.2, (request.starts.back() - level) / unit, horizon));
        }
        ExpectValues(Ok(Passage(request)), expected);
      }
    }
  }
}

// Claims of 1 and a premium of 1. The number of claims is followed from one whole surplus to the
// next.
double RuinByCounting(double intensity, double surplus, double horizon) {
  std::vector<double> chances = {1};
  for (double time = 0; time < horizon - 1e-12;) {
    const double affordable = std::floor(surplus + time + 1e-12);
    const double step = std::min(affordable + 1 - surplus - time, horizon - time);
    std::vector<double> next(static_cast<size_t>(affordable) + 1);
    for (size_t from = 0; from < chances.size(); ++from) {
      double chance = chances[from] * std::exp(-intensity * step);
      for (size_t to = from; to < next.size() && chance > 1e-25; ++to) {
        next[to] += chance;
        chance *= intensity * step / static_cast<double>(to - from + 1);
      }
    }
    chances = next;
    time += step;
  }
  double ruin = 1;
  for (const double chance : chances) ruin -= chance;
  return ruin;
}

// Round numbers put the horizon right on a kink.
TEST(HorizonTest, ClaimsOfOneSizeAreExactAtTheirKinks) {
  for (const double size : {38.0, 2e9}) {
    for (const double horizon : {kHour, 1.0, 2.3, 10.0, 100.0}) {
      FirstPassageRequest request{
          Levy{.jumps = Jumps{0.8, DiscreteJumps{{-size}, {1}}}, .log_drift = size}, {0}, {}};
      request.horizon = horizon;
      std::vector<double> expected;
      for (const double claims : {0.0, 0.5, 2.0, 10.0}) {
        request.starts.push_back(claims * size);
        expected.push_back(RuinByCounting(0.8, claims, horizon));
      }
      ExpectValues(Ok(Passage(request)), expected);
    }
  }
}

TEST(HorizonTest, ReportsTheRipplesThatNoInversionSees) {
  FirstPassageRequest request{
      Levy{.volatility = 1e-9, .jumps = Jumps{0.8, DiscreteJumps{{-1}, {1}}}, .log_drift = 1},
      {0},
      {5}};
  request.horizon = 100;
  const FirstPassage found = Ok(Passage(request));
  EXPECT_NEAR(found.values[0], RuinByCounting(0.8, 5, 100), found.error_estimate);
  EXPECT_LT(found.error_estimate, 1e-4);
  EXPECT_EQ(found.warnings.size(), 1U);
}

TEST(HorizonTest, AWalkThatLandsOnAnEndHasLeft) {
  const Levy walk{.jumps = Jumps{1, DiscreteJumps{{-1, 1}, {0.5, 0.5}}}, .log_drift = 0};
  const TwoSidedExit exit = Ok(Exit({walk, 0, 10, {1, 2.5, 9}}));
  EXPECT_THAT(exit.up, testing::Pointwise(testing::DoubleNear(1e-7), {0.1, 3.0 / 11, 0.9}));
  const Levy falls{.rate = 1, .jumps = Jumps{1, DiscreteJumps{{-1}, {1}}}, .log_drift = 0};
  ExpectValues(Ok(Passage({falls, {0}, {0, 1, 1.5}})), {0.5, 0.25, 0.25});
}

// CGMY with y = -1 is Kou's law, which the elements and the roots then solve by different methods.
TEST(HorizonTest, ElementsAgreeWithTheRoots) {
  for (const double volatility : {0.0, 0.02, 0.2}) {
    for (const double horizon : {kHour, 1.0, 1000.0}) {
      FirstPassageRequest request{Levy{.rate = 0.01,
                                       .volatility = volatility,
                                       .jumps = Jumps{0.65, DoubleExponential{5.0 / 13, 8, 5}},
                                       .log_drift = 0.1},
                                  {0},
                                  {0, 1e-3, 0.1, 3}};
      request.horizon = horizon;
      request.exponent = 1;
      request.min_shortfall = volatility == 0.2 ? 0.1 : 0;
      const FirstPassage exact = Ok(Passage(request));
      std::get<Levy>(request.model).jumps = Jumps{0, Cgmy{2, 5, 8, -1}};
      ExpectValues(Ok(Passage(request)), exact.values, exact.error_estimate);
    }
  }
}

// The put comes from contour integrals or from a search of its own.
TEST(HorizonTest, EveryLawGivesThePutAtItsThreshold) {
  Random random(3);
  for (const LawKind law : GeneralLaws()) {
    for (const bool diffuses : {false, true}) {
      Levy levy = std::get<Levy>(MarketLikeRequest(random, law).model);
      levy.rate = 0.05;
      levy.volatility = diffuses ? 0.15 : 0;
      SCOPED_TRACE(ToJson(levy));
      PriceRequest put{levy, {.strike = 1}, {1}};
      const double threshold = *Ok(Price(put)).exercise_regions.at(0).upper;
      put.spots = {1.001 * threshold, 1, 3};
      const PriceResult prices = Ok(Price(put));
      FirstPassageRequest request{levy, {std::log(threshold)}, {}};
      for (const double spot : put.spots) request.starts.push_back(std::log(spot));
      const FirstPassage money = Ok(Passage(request));
      request.exponent = 1;
      FirstPassage spot = Ok(Passage(request));
      for (size_t i = 0; i < spot.values.size(); ++i)
        spot.values[i] = money.values[i] - spot.values[i];
      ExpectValues(spot, prices.prices, money.error_estimate + prices.error_estimate);
    }
  }
}

TEST(HorizonTest, ValuesRiseWithTheHorizonTowardThoseWithoutOne) {
  for (int seed = 0; seed < CountFromEnvironment("PERPETUA_HORIZON_CASES", 25); ++seed) {
    Random random(seed);
    FirstPassageRequest request{RandomProcess(random), {}, {}, 0};
    request.upward = random.Chance(0.3);
    const double side = request.upward ? -1 : 1;
    for (Levy& levy : RegimesOf(request.model)) {
      levy.rate = std::max(levy.rate, 0.03);
      if (levy.discount) levy.discount = TableDiscount{{0.7, 1, 1.5}, {0.3, 0.03, 0.1}};
      request.levels.push_back(-side * random.Uniform(0, 0.2));
    }
    request.starts = {request.levels[0] + side * 1e-3, side * 0.3, side * 2};
    const bool can_fail = Process(request.model).HasBankruptcy();
    request.shortfall_power = can_fail ? 0 : random.Pick<double>({0, 0, 0.5, 2});
    request.min_shortfall = random.Pick<double>({0, 0, 0.05});
    SCOPED_TRACE(testing::Message() << seed << ToJson(request.model));
    const FirstPassage ever = Ok(Passage(request));
    FirstPassage last{std::vector<double>(request.starts.size())};
    for (const double horizon : {kHour, 0.2, 3.0, 1000.0}) {
      request.horizon = horizon;
      const FirstPassage found = Ok(Passage(request));
      EXPECT_TRUE(found.warnings.empty()) << horizon << " " << found.error_estimate;
      for (size_t i = 0; i < found.values.size(); ++i)
        EXPECT_GE(found.values[i], last.values[i] - found.error_estimate - last.error_estimate)
            << horizon;
      last = found;
    }
    ExpectValues(ever, last.values, last.error_estimate + 1e-12);
  }
}

TEST(HorizonTest, ThePartsOfAnExitSumToOneAndKeepAMartingale) {
  for (int seed = 0; seed < CountFromEnvironment("PERPETUA_HORIZON_CASES", 15); ++seed) {
    Random random(1000 + seed);
    const double width = random.LogUniform(0.05, 5);
    TwoSidedExitRequest request{
        RandomProcess(random), -width / 3, 2 * width / 3, {-0.333 * width, 0, 0.6 * width}, 0};
    if (random.Chance(0.8)) request.horizon = random.LogUniform(kHour, 1000);
    const bool is_martingale = random.Chance(0.5);
    for (Levy& levy : RegimesOf(request.model)) {
      if (!is_martingale) continue;
      levy.discount.reset();
      *levy.log_drift += levy.rate - Regime(levy).Exponent(1.0);
    }
    request.exponent = is_martingale ? 1 : 0;
    SCOPED_TRACE(testing::Message() << seed << ToJson(request.model));
    const TwoSidedExit exit = Ok(Exit(request));
    EXPECT_TRUE(exit.warnings.empty()) << exit.error_estimate;
    ASSERT_EQ(exit.inside.size(), request.horizon ? 3U : 0U);
    for (size_t i = 0; i < 3; ++i) {
      EXPECT_NEAR(exit.up[i] + exit.down[i] + (is_martingale ? 0 : exit.killed[i]) +
                      (request.horizon ? exit.inside[i] : 0),
                  std::exp(request.exponent * request.starts[i]), 4 * exit.error_estimate);
    }
  }
}

TEST(HorizonTest, EveryLawAgreesWithSimulation) {
  Random random(5);
  for (const LawKind law : AllLaws()) {
    const bool has_discount = random.Chance(0.3);
    Model model = MarketLikeRequest(random, law, random.Integer(1, 2)).model;
    for (Levy& levy : RegimesOf(model)) {
      levy = {.rate = 0.3, .volatility = 0.2, .jumps = levy.jumps, .log_drift = 0.05};
      if (has_discount) levy.discount = PowerDiscount{0.4, 2};
    }
    SCOPED_TRACE(ToJson(model));
    const size_t regimes = RegimesOf(model).size();
    TwoSidedExitRequest request{model, -0.2, 0.25, {0}, 0, 0.5, std::vector<double>(regimes, 1)};
    request.regime_weights.back() = 2;
    request.horizon = 0.7;
    const TwoSidedExit exit = Ok(Exit(request));
    Simulator simulator(model, 11);
    std::vector<PathEnd> ends(has_discount ? 3'000 : 10'000);
    for (PathEnd& end : ends)
      end = simulator.Run(0, 0, StopSets(regimes, {{.upper = -0.2}, {.lower = 0.25}}), 0.7);
    const auto expect = [&](double value, PathEnd::Reason reason, Interval where) {
      size_t next = 0;
      const Estimate estimate = Average(static_cast<int>(ends.size()), [&] {
        const PathEnd& end = ends[next++];
        const bool counts = end.reason == reason && where.Contains(end.x);
        return counts ? end.weight * std::exp(0.5 * end.x) * request.regime_weights[end.regime] : 0;
      });
      EXPECT_NEAR(value, estimate.mean, 4 * estimate.standard_error) << reason;
    };
    expect(exit.up[0], PathEnd::kStopped, {.lower = 0});
    expect(exit.down[0], PathEnd::kStopped, {.upper = 0});
    expect(exit.killed[0], PathEnd::kKilled, {});
    expect(exit.inside[0], PathEnd::kExpired, {});
  }
}

TEST(HorizonTest, DoesNotDependOnTheCurrency) {
  const auto laws = [](double unit) {
    return std::vector<Jumps>{{2, NormalJumps{-0.4 * unit, 0.1 * unit}},
                              {0, VarianceGamma{0, 1, -0.8 * unit}},
                              {0, NormalInverseGaussian{4 / unit, -2 / unit, 0.5 * unit}},
                              {1, PhaseType{0, {}, {{1, 0}, {-3 / unit, 3 / unit, 0, -3 / unit}}}}};
  };
  for (size_t law = 0; law < laws(1).size(); ++law) {
    for (const std::optional<double> horizon : {std::optional<double>(), std::optional(2.0)}) {
      const auto shortfall = [&](double unit) {
        FirstPassageRequest request{
            Levy{.jumps = laws(unit)[law], .log_drift = unit}, {0}, {0.001 * unit, 2 * unit}};
        request.shortfall_power = 1;
        request.horizon = horizon;
        return Ok(Passage(request));
      };
      FirstPassage plain = shortfall(1);
      for (double& value : plain.values) value *= 3e9;
      ExpectValues(shortfall(3e9), plain.values, 3e9 * plain.error_estimate);
    }
  }
}

TEST(HorizonTest, AHorizonOfZeroCountsOnlyWhatHasHappened) {
  TwoSidedExitRequest request{Levy{.rate = 0.1, .volatility = 0.2}, 0, 1, {-1, 0.5, 1}};
  request.horizon = 0;
  const TwoSidedExit exit = Ok(Exit(request));
  EXPECT_THAT(exit.down, testing::ElementsAre(1, 0, 0));
  EXPECT_THAT(exit.inside, testing::ElementsAre(0, 1, 0));
  EXPECT_THAT(exit.up, testing::ElementsAre(0, 0, 1));
}

TEST(HorizonTest, RefusesByNameAndWarnsOfAToleranceOutOfReach) {
  const Levy merton{.rate = 0.05, .volatility = 0.2, .jumps = Jumps{1, NormalJumps{-0.1, 0.1}}};
  const auto with = [&](auto change) {
    FirstPassageRequest request{merton, {0}, {0.2}};
    change(request, std::get<Levy>(request.model));
    return Passage(request);
  };
  EXPECT_TRUE(IsInvalid(with([](auto& r, Levy&) { r.horizon = -1; }), "horizon is -1"));
  EXPECT_TRUE(IsInvalid(with([](auto& r, Levy&) { r.horizon = NAN; }), "horizon"));
  EXPECT_TRUE(IsInvalid(with([](auto& r, Levy&) { r.tolerance = 0; }), "tolerance"));
  EXPECT_TRUE(IsInvalid(with([](auto&, Levy& levy) { levy.rate = -0.2, levy.log_drift = 0.1; }),
                        "unbounded"));
  EXPECT_TRUE(with([](auto& r, Levy& levy) { levy.rate = -0.2, r.horizon = 3; }).ok());
  EXPECT_TRUE(IsInvalid(with([](auto& r, Levy& levy) {
                          levy.jumps = Jumps{1, DiscreteReturns{{-1}, {1}}};
                          r.shortfall_power = 1;
                        }),
                        "shortfall_power"));
  EXPECT_TRUE(
      IsInvalid(with([](auto&, Levy& levy) { levy.jumps = Jumps{1, DiscreteJumps{{-1, 2}, {1}}}; }),
                "discrete.probabilities"));
  const FirstPassage tight = Ok(with([](auto& r, Levy&) { r.horizon = 1, r.tolerance = 1e-15; }));
  ASSERT_EQ(tight.warnings.size(), 1U);
  EXPECT_EQ(tight.warnings[0].code, WarningCode::kToleranceNotMet);

  // The slowest mode decays at a rate of about 0.2 on the narrower interval, and 0.01 on the wider.
  const Levy growing{
      .rate = -0.1, .volatility = 0.2, .jumps = Jumps{0.01, NormalJumps{0, 0.1}}, .log_drift = 0};
  EXPECT_NEAR(Ok(Exit({growing, -0.5, 0.5, {0}})).up[0], 0.5 / std::cos(0.5 * std::sqrt(5.0)),
              0.01);
  EXPECT_TRUE(IsInvalid(Exit({growing, -2, 2, {0}}), "unbounded"));
}

}  // namespace
}  // namespace perpetua
