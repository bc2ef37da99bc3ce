#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "perpetua/base/status_macros.h"
#include "perpetua/fluctuation/analytics.h"
#include "perpetua/model/process.h"
#include "perpetua/pricing/price.h"
#include "tests/support/random_models.h"
#include "tests/support/request_json.h"
#include "tests/support/simulation.h"
#include "tests/support/status_matchers.h"

namespace perpetua {
namespace {

absl::StatusOr<std::vector<double>> Passage(const FirstPassageRequest& request) {
  Context context;
  PERPETUA_ASSIGN_OR_RETURN(FirstPassage passage, EvaluateFirstPassage(request, context));
  return std::move(passage.values);
}

absl::StatusOr<TwoSidedExit> Exit(const TwoSidedExitRequest& request) {
  Context context;
  return EvaluateTwoSidedExit(request, context);
}

// These calls want the drift written out at rate 0.
Model WithDrifts(Model model) {
  for (Levy& levy : RegimesOf(model)) levy.log_drift = Regime(levy).drift;
  return model;
}

Levy Insurer(double premium, double volatility = 0) {
  return {.volatility = volatility,
          .jumps = Jumps{3, DoubleExponential{0, 0, 5}},
          .log_drift = premium};
}

// A still regime, one without volatility and one with it, with Erlang jumps and a varying rate.
Model Mixed(bool with_discount) {
  const PhaseType erlang{0.3, {{1}, {-9}}, {{1, 0}, {-8, 8, 0, -8}}};
  RegimeSwitching model{
      {{.rate = 0.3, .volatility = 0.3, .jumps = Jumps{2, erlang}, .log_drift = 0.2},
       {.rate = 0.2, .jumps = Jumps{3, DoubleExponential{0.5, 7, 6}}, .log_drift = -0.3},
       {.rate = 0.4, .jumps = Jumps{1, erlang}, .log_drift = 0}},
      {-2, 1, 1, 1.5, -2, 0.5, 1, 2, -3}};
  if (with_discount) {
    model.regimes[0].discount = PowerDiscount{0.4, 2};
    model.regimes[2].discount = TableDiscount{{0.8, 1, 1.3}, {1, 0.1, 0.6}};
  }
  return model;
}

TEST(FirstPassageTest, SmallRuinProbabilitiesAreRightInRelativeTerms) {
  const std::vector<double> starts = {0, 1, 5, 10, 13.6, 20, 100};
  const auto values = Ok(Passage({.model = Insurer(1), .levels = {0}, .starts = starts}));
  for (size_t k = 0; k < starts.size(); ++k) {
    EXPECT_NEAR(values[k] / (0.6 * std::exp(-2 * starts[k])), 1, 1e-12);
  }
  // Identical regimes hide the same answer in a system with slower modes.
  const RegimeSwitching twins{{Insurer(1), Insurer(1)}, {-1e-3, 1e-3, 700, -700}};
  const auto twin = Ok(Passage({.model = twins, .levels = {0, 0}, .starts = starts, .regime = 1}));
  for (size_t k = 0; k < starts.size(); ++k) EXPECT_NEAR(twin[k] / values[k], 1, 1e-10);
}

TEST(FirstPassageTest, IsAccurateWhenTheMeanDriftIsNearlyZero) {
  const std::vector<double> starts = {0, 1, 100, 1e4};
  for (const double loading : {1e-4, 1e-8, 1e-11, 0.0, -1e-11, -1e-8}) {
    const double premium = 0.6 + loading;
    const RegimeSwitching twins{{Insurer(premium), Insurer(premium)}, {-1, 1, 2, -2}};
    const auto alone = Ok(Passage({.model = Insurer(premium), .levels = {0}, .starts = starts}));
    const auto twin =
        Ok(Passage({.model = twins, .levels = {0, 0}, .starts = starts, .regime = 0}));
    for (size_t k = 0; k < starts.size(); ++k) {
      const double exact =
          loading > 0 ? 0.6 / premium * std::exp(-5 * loading / premium * starts[k]) : 1;
      EXPECT_NEAR(alone[k], exact, 1e-10) << loading;
      EXPECT_NEAR(twin[k], exact, 1e-10) << loading;
    }
  }
}

TEST(FirstPassageTest, PenaltiesMatchTheExponentialShortfall) {
  // The shortfall at ruin is exponential at rate 5, whatever the start.
  const double ruin = 0.6 * std::exp(-2.0);
  for (const double power : {0.0, 0.5, 1.0, 2.0, 3.7, 6.0}) {
    const auto values = Ok(Passage({.model = Insurer(1),
                                    .levels = {2},
                                    .starts = {3, 1.5},
                                    .exponent = 1.5,
                                    .shortfall_power = power}));
    EXPECT_NEAR(values[0],
                ruin * std::exp(3.0) * 5 * std::tgamma(power + 1) / std::pow(6.5, power + 1),
                1e-11);
    EXPECT_NEAR(values[1], std::exp(2.25) * std::pow(0.5, power), 1e-12);
  }
}

TEST(FirstPassageTest, CreepingHasNoShortfall) {
  const Levy brownian{.volatility = 0.3, .log_drift = -0.1};
  EXPECT_NEAR(Ok(Passage({.model = brownian, .levels = {0}, .starts = {1}}))[0], 1, 1e-14);
  EXPECT_EQ(
      Ok(Passage({.model = brownian, .levels = {0}, .starts = {1}, .min_shortfall = 1e-300}))[0],
      0);
  EXPECT_EQ(Ok(Passage({.model = brownian, .levels = {0}, .starts = {1}, .shortfall_power = 1}))[0],
            0);
}

TEST(FirstPassageTest, AgreesWithSimulation) {
  const std::vector<double> levels = {-0.2, 0.1, -0.2};
  const std::vector<double> weights = {1, 0.5, 2};
  int seed = 0;
  for (const bool with_discount : {false, true}) {
    for (const bool upward : {false, true}) {
      for (const double power : {0.0, 1.5, 2.0}) {
        const FirstPassageRequest request{
            Mixed(with_discount),  levels, {upward ? -0.4 : 0.2}, ++seed % 3, 0.7, weights, power,
            power == 2 ? 0.05 : 0, upward};
        StopSets stops;
        for (const double level : levels) {
          stops.push_back({upward ? Interval{.lower = level} : Interval{.upper = level}});
        }
        Simulator simulator(request.model, seed);
        const Estimate estimate = Average(with_discount ? 6'000 : 40'000, [&] {
          const PathEnd end = simulator.Run(request.starts[0], *request.regime, stops, 200);
          const double shortfall = std::abs(end.x - levels[end.regime]);
          if (end.reason != PathEnd::kStopped || shortfall < request.min_shortfall) return 0.0;
          return end.weight * std::exp(0.7 * end.x) * weights[end.regime] *
                 std::pow(shortfall, power);
        });
        EXPECT_NEAR(Ok(Passage(request))[0], estimate.mean, 4 * estimate.standard_error) << seed;
      }
    }
  }
}

// Theorem 1 of Jiang and Pistorius (2008).
TEST(FirstPassageTest, GivesThePutAtItsOwnThresholds) {
  for (int seed = 1; seed <= 60; ++seed) {
    PriceRequest put =
        RandomRequest(seed, {.max_regimes = 4, .max_phases = 4, .zero_rate_chance = 0});
    put.contract.type = OptionType::kPut;
    put.model = WithDrifts(put.model);
    const PriceResult priced = Ok(Price(put));
    FirstPassageRequest request{
        .model = put.model, .levels = {}, .starts = {}, .regime = put.regime};
    // A regime that never exercises has a level that is never reached.
    request.levels.assign(RegimesOf(put.model).size(), std::log(*put.contract.strike) - 60);
    for (const ExerciseRegion& region : priced.exercise_regions) {
      request.levels[region.regime] = std::log(*region.upper);
    }
    for (const double spot : put.spots) request.starts.push_back(std::log(spot));
    const auto v0 = Ok(Passage(request));
    request.exponent = 1;
    const auto v1 = Ok(Passage(request));
    for (size_t k = 0; k < v0.size(); ++k) {
      EXPECT_NEAR(priced.prices[k], *put.contract.strike * v0[k] - v1[k],
                  1e-9 * *put.contract.strike)
          << ToJson(put);
    }
  }
}

TEST(FirstPassageTest, RefusesWhatItCannotTake) {
  const FirstPassageRequest good{.model = Insurer(1), .levels = {0}, .starts = {1}};
  const auto with = [&](auto change) {
    FirstPassageRequest request = good;
    change(request);
    return Passage(request);
  };
  EXPECT_TRUE(IsInvalid(with([](auto& r) { r.exponent = -5; }), "unbounded"));
  EXPECT_TRUE(with([](auto& r) { r.exponent = -4.9; }).ok());
  EXPECT_TRUE(IsInvalid(with([](auto& r) { r.levels = {0, 1}; }), "levels has 2"));
  EXPECT_TRUE(IsInvalid(with([](auto& r) { r.regime_weights = {1, 1}; }), "regime_weights"));
  EXPECT_TRUE(IsInvalid(with([](auto& r) { r.starts = {NAN}; }), "starts[0]"));
  EXPECT_TRUE(IsInvalid(with([](auto& r) { r.min_shortfall = -1; }), "min_shortfall"));
  EXPECT_TRUE(IsInvalid(with([](auto& r) { r.shortfall_power = -1; }), "shortfall_power"));
  EXPECT_TRUE(IsInvalid(with([](auto& r) { std::get<Levy>(r.model).log_drift.reset(); }),
                        "model.levy.log_drift"));
  EXPECT_TRUE(
      IsInvalid(with([](auto& r) { r.model = Lattice{1.1, 0.5, 0.9, 1, 2}; }), "model.lattice"));

  const Levy growing{.rate = -0.05, .volatility = 0.2, .log_drift = 0.01};
  EXPECT_TRUE(IsInvalid(with([&](auto& r) { r.model = growing; }), "unbounded"));
  const auto huge = with([](auto& r) { r.levels = {800}, r.starts = {801}, r.exponent = 1; });
  EXPECT_TRUE(IsError(huge.status(), absl::StatusCode::kOutOfRange, "starts[0]"));
}

TEST(TwoSidedExitTest, ThePartsSumToOne) {
  for (int seed = 1; seed <= 150; ++seed) {
    Random random(seed);
    const bool discounts = seed % 5 == 0;
    const Model model = WithDrifts(RandomModel(random, {.max_regimes = discounts ? 3 : 6,
                                                        .max_phases = discounts ? 3 : 8,
                                                        .discounts = discounts}));
    // A regime that is frozen at rate 0 never leaves and is never killed.
    if (std::ranges::any_of(RegimesOf(model), [](const Levy& levy) {
          return levy.volatility == 0 && !levy.jumps && *levy.log_drift == 0;
        })) {
      continue;
    }
    const double width = random.LogUniform(1e-3, 50);
    const TwoSidedExit exit = Ok(Exit({.model = model,
                                       .lower = -0.4 * width,
                                       .upper = 0.6 * width,
                                       .starts = {-0.399 * width, 0, 0.59 * width},
                                       .regime = 0}));
    for (int k = 0; k < 3; ++k) {
      EXPECT_NEAR(exit.up[k] + exit.down[k] + exit.killed[k], 1, 1e-9) << seed << ToJson(model);
      EXPECT_GE(std::min({exit.up[k], exit.down[k], exit.killed[k]}), 0);
    }
  }
}

TEST(TwoSidedExitTest, MatchesBrownianMotionOnAWideInterval) {
  const std::vector<double> starts = {1e-4, 0.01, 1, 25, 49.9};
  for (const double drift : {0.05, 1e-4, 1e-8, 1e-12, 0.0, -1e-8}) {
    const Levy levy{.volatility = 0.01, .log_drift = drift};
    const TwoSidedExit exit = Ok(Exit({.model = levy, .lower = 0, .upper = 50, .starts = starts}));
    const double rate = -2 * drift / 1e-4;
    for (size_t k = 0; k < starts.size(); ++k) {
      const double up =
          drift == 0 ? starts[k] / 50 : std::expm1(rate * starts[k]) / std::expm1(rate * 50);
      EXPECT_NEAR(exit.up[k], up, 1e-11) << drift;
      EXPECT_NEAR(exit.down[k], 1 - up, 1e-11) << drift;
    }
  }
}

TEST(TwoSidedExitTest, ANegativeRateIsFiniteOnlyOnANarrowInterval) {
  // The value is cos(x) / cos(half width), up to a half width of pi / 2.
  const Levy levy{.rate = -0.02, .volatility = 0.2, .log_drift = 0};
  const TwoSidedExit exit = Ok(Exit({.model = levy, .lower = -1.5, .upper = 1.5, .starts = {0.3}}));
  EXPECT_NEAR(exit.up[0] + exit.down[0], std::cos(0.3) / std::cos(1.5), 1e-11);
  for (const double half : {1.6, 5.0, 7.0, 100.0}) {
    EXPECT_TRUE(IsInvalid(Exit({.model = levy, .lower = -half, .upper = half, .starts = {0}}),
                          "unbounded"));
  }
}

TEST(TwoSidedExitTest, AgreesWithSimulation) {
  const std::vector<double> weights = {1, 0.5, 2};
  for (const bool with_discount : {false, true}) {
    const TwoSidedExitRequest request{Mixed(with_discount), -0.4, 0.5, {0.1}, 2, -1.5, weights};
    const TwoSidedExit exit = Ok(Exit(request));
    const StopSets stops(3, {{.upper = -0.4}, {.lower = 0.5}});
    Simulator simulator(request.model, 7);
    const auto expect = [&](double value, auto counts) {
      const Estimate estimate = Average(20'000, [&] {
        const PathEnd end = simulator.Run(0.1, 2, stops);
        return counts(end) ? end.weight * std::exp(-1.5 * end.x) * weights[end.regime] : 0.0;
      });
      EXPECT_NEAR(value, estimate.mean, 4 * estimate.standard_error);
    };
    expect(exit.up[0], [](PathEnd end) { return end.reason == PathEnd::kStopped && end.x > 0; });
    expect(exit.down[0], [](PathEnd end) { return end.reason == PathEnd::kStopped && end.x < 0; });
    expect(exit.killed[0], [](PathEnd end) { return end.reason == PathEnd::kKilled; });
  }
}

// A jump's shortfall is exponential, and a minimum that is next to 0 leaves out those that creep.
TEST(TwoSidedExitTest, PenaltiesMatchTheExponentialShortfall) {
  const Levy kou{.rate = 0.05, .volatility = 0.2, .jumps = Jumps{3, DoubleExponential{0.3, 8, 5}}};
  const auto exit = [&](double power, double least) {
    return Ok(Exit({.model = kou,
                    .lower = -0.2,
                    .upper = 0.3,
                    .starts = {0.1, -0.7, 0.32},
                    .shortfall_power = power,
                    .min_shortfall = least}));
  };
  const TwoSidedExit by_jump = exit(0, 1e-13);
  EXPECT_LT(by_jump.down[0], exit(0, 0).down[0] - 0.01);
  for (const double power : {0.5, 1.0, 3.0}) {
    const TwoSidedExit moment = exit(power, 0);
    EXPECT_NEAR(moment.up[0], by_jump.up[0] * std::tgamma(power + 1) / std::pow(8, power), 1e-10);
    EXPECT_NEAR(moment.down[0], by_jump.down[0] * std::tgamma(power + 1) / std::pow(5, power),
                1e-10);
    EXPECT_NEAR(moment.down[1], std::pow(0.5, power), 1e-15);
    EXPECT_EQ(moment.killed[0], by_jump.killed[0]);
  }
  const TwoSidedExit far = exit(1, 0.1);
  EXPECT_NEAR(far.up[0], by_jump.up[0] * std::exp(-0.8) * (0.1 + 1.0 / 8), 1e-10);
  EXPECT_NEAR(far.down[0], by_jump.down[0] * std::exp(-0.5) * (0.1 + 1.0 / 5), 1e-10);
  EXPECT_EQ(far.up[2], 0);
  EXPECT_TRUE(
      IsInvalid(Exit({.model = kou, .lower = 0, .upper = 1, .starts = {0.5}, .min_shortfall = -1}),
                "min_shortfall"));
}

TEST(TwoSidedExitTest, TheShortfallIsThatOfFirstPassageIfTheOtherEndIsFar) {
  for (const bool with_discount : {false, true}) {
    const Model model = Mixed(with_discount);
    for (int regime = 0; regime < 3; ++regime) {
      const auto exit = [&](double lower, double upper) {
        return Ok(Exit({model, lower, upper, {0}, regime, 0.5, {1, 2, 3}, 2, 0.05}));
      };
      const auto passage = [&](double level) {
        return Ok(Passage(
            {model, {level, level, level}, {0}, regime, 0.5, {1, 2, 3}, 2, 0.05, level > 0}))[0];
      };
      EXPECT_NEAR(exit(-0.3, 30).down[0], passage(-0.3), 1e-10);
      EXPECT_NEAR(exit(-30, 0.2).up[0], passage(0.2), 1e-10);
    }
  }
}

TEST(TwoSidedExitTest, AStartOutsideHasLeftAlready) {
  const TwoSidedExit exit =
      Ok(Exit({.model = Insurer(1), .lower = 0, .upper = 1, .starts = {-1, 1}, .exponent = 2}));
  EXPECT_THAT(exit.down, testing::ElementsAre(std::exp(-2.0), 0));
  EXPECT_THAT(exit.up, testing::ElementsAre(0, std::exp(2.0)));
  EXPECT_TRUE(
      IsInvalid(Exit({.model = Insurer(1), .lower = 1, .upper = 1, .starts = {1}}), "upper"));
}

}  // namespace

}  // namespace perpetua
