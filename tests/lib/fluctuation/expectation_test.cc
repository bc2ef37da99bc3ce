// Passage and exit in unusual units, with far levels, and at the edge of infinity.

#include <cmath>
#include <numbers>
#include <vector>

#include "perpetua/base/status_macros.h"
#include "perpetua/fluctuation/analytics.h"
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

const Levy kBlackScholes{.rate = 0.05, .volatility = 0.2};

TEST(ExpectationTest, DoesNotDependOnTheUnitOfTheSurplus) {
  const auto discounted = [](double unit) {
    const Levy levy{
        .volatility = unit, .log_drift = 0, .discount = PowerDiscount{0.02, 0.2 / unit}};
    return Ok(Passage({levy, {0}, {5 * unit}}))[0];
  };
  for (const double unit : {0.01, 100.0, 1e3, 1e6})
    EXPECT_NEAR(discounted(unit), discounted(1), 1e-9);

  // With exponential claims the shortfall is exponential too.
  for (const double unit : {1e-5, 1.0, 1e5}) {
    for (const double power : {0.5, 10.5}) {
      const Levy levy{.jumps = Jumps{3, DoubleExponential{0, 0, 1 / unit}}, .log_drift = 4 * unit};
      const double moment = Ok(
          Passage({.model = levy, .levels = {0}, .starts = {unit}, .shortfall_power = power}))[0];
      EXPECT_NEAR(moment / (std::pow(unit, power) * std::tgamma(power + 1)), 0.75 * std::exp(-0.25),
                  1e-8)
          << unit << " " << power;
    }
  }
}

TEST(ExpectationTest, EndsOnAFractionalPowerOfEndlessClaims) {
  const Levy levy{.jumps = Jumps{3, DoubleExponential{0, 0, 1e-320}}, .log_drift = 0.1};
  Context context;
  context.budget = 1e6;
  EXPECT_FALSE(EvaluateFirstPassage(
                   {.model = levy, .levels = {0}, .starts = {1}, .shortfall_power = 0.5}, context)
                   .ok());
}

TEST(ExpectationTest, GivesShortfallMomentsInAnyCurrency) {
  const auto moment = [](double unit, double power) {
    const auto regime = [unit](double claims) {
      return Levy{.volatility = 0.3 * unit,
                  .jumps = Jumps{claims, DoubleExponential{0, 0, 2 / unit}},
                  .log_drift = unit};
    };
    const RegimeSwitching model{{regime(1), regime(3)}, {-0.2, 0.2, 1, -1}};
    return Ok(Passage({.model = model,
                       .levels = {0, 2 * unit},
                       .starts = {3 * unit},
                       .regime = 0,
                       .shortfall_power = power}))[0] /
           std::pow(unit, power);
  };
  for (const double power : {0.0, 0.5, 1.5, 2.0}) {
    for (const double unit : {1e-6, 1e4, 1e6, 1e9})
      EXPECT_NEAR(moment(unit, power), moment(1, power), 1e-9) << unit << " " << power;
  }
}

TEST(ExpectationTest, AFarLevelStandsForNone) {
  const Levy insurer{.jumps = Jumps{1, DoubleExponential{0, 0, 1}}, .log_drift = 1.2};
  Levy richer = insurer;
  richer.log_drift = 2;
  const RegimeSwitching model{{insurer, richer}, {-1, 1, 2, -2}};
  const double ruin = Ok(Passage({model, {0, -1000}, {10}, 1}))[0];
  for (const double far : {1e9, 1e18, 1e300}) {
    EXPECT_NEAR(Ok(Exit({insurer, 0, far, {1.3}})).up[0], 1 - std::exp(-1.3 / 6) / 1.2, 1e-12);
    EXPECT_NEAR(Ok(Exit({kBlackScholes, -far, std::log(120), {std::log(100)}})).killed[0], 1.0 / 6,
                1e-12);
    EXPECT_NEAR(Ok(Passage({model, {0, -far}, {10}, 1}))[0], ruin, 1e-12);
    // The discounted spot is a martingale, so it earns the rate until the level, on average.
    const TwoSidedExit spot = Ok(Exit({.model = kBlackScholes,
                                       .lower = -far,
                                       .upper = std::log(120),
                                       .starts = {std::log(100)},
                                       .exponent = 1}));
    EXPECT_NEAR(spot.up[0], 100, 1e-9);
    EXPECT_NEAR(spot.killed[0], 100 * 0.05 * std::log(1.2) / 0.07, 1e-9);
  }
}

TEST(ExpectationTest, IgnoresALevelBehindAnOverwhelmingRate) {
  Levy levy = kBlackScholes;
  levy.discount = PowerDiscount{0.001, 1};
  const double down = Ok(Passage({levy, {4}, {4.6}}))[0];
  for (const double upper : {20.0, 50.0, 1000.0}) {
    const TwoSidedExit exit = Ok(Exit({levy, 4, upper, {4.6}}));
    EXPECT_NEAR(exit.down[0], down, 1e-10);
    EXPECT_NEAR(exit.killed[0], 1 - down, 1e-10);
  }
}

TEST(ExpectationTest, KeepsAMartingaleOverAnyDistanceOrRefuses) {
  Levy nearly_flat = kBlackScholes;
  nearly_flat.discount = TableDiscount{{1, 1e300}, {0.05, 0.0500000000001}};
  for (const Levy& levy : {kBlackScholes, nearly_flat}) {
    FirstPassageRequest request{
        .model = levy, .levels = {0}, .starts = {0}, .exponent = 1, .upward = true};
    for (const double level : {10.0, 100.0, 500.0}) {
      request.levels = {level};
      EXPECT_NEAR(Ok(Passage(request))[0], 1, 1e-8) << level;
    }
    request.levels = {650};
    EXPECT_TRUE(absl::IsOutOfRange(Passage(request).status()));
  }
}

// Brownian motion at a negative rate is finite exactly on intervals narrower than half a period.
TEST(ExpectationTest, RefusesEveryIntervalThatIsTooWideForANegativeRate) {
  for (const Levy& levy : {Levy{.rate = -0.01, .volatility = 0.015, .log_drift = 0.0020875},
                           Levy{.rate = -0.047, .volatility = 0.1, .log_drift = 0.03},
                           Levy{.rate = -0.05, .volatility = 0.1, .log_drift = -0.03}}) {
    const double variance = levy.volatility * levy.volatility;
    const double critical =
        std::numbers::pi * variance /
        std::sqrt(-2 * levy.rate * variance - *levy.log_drift * *levy.log_drift);
    for (int step = -10; step < 40; ++step) {
      const double width = critical * std::pow(1.1, step + 0.5);
      const absl::StatusOr<TwoSidedExit> exit = Exit({levy, 0, width, {width / 2}});
      EXPECT_EQ(exit.ok(), step < 0) << width << " " << exit.status();
    }
  }
}

TEST(ExpectationTest, AnyLeastShortfallLeavesOutThePathsThatCreep) {
  const Levy levy{.rate = 0.05,
                  .volatility = 0.3,
                  .jumps = Jumps{1, DoubleExponential{0.2, 4, 3}},
                  .log_drift = 0};
  for (const double sign : {1, -1}) {
    FirstPassageRequest request{.model = RegimeSwitching{{levy, levy}, {-0.1, 0.1, 0.1, -0.1}},
                                .levels = {0.7 * sign, -0.6 * sign},
                                .starts = {0.9 * sign},
                                .regime = 0,
                                .min_shortfall = 1e-10,
                                .upward = sign < 0};
    const double by_jumps = Ok(Passage(request))[0];
    for (const double least : {1e-15, 1e-16, 1e-100}) {
      request.min_shortfall = least;
      EXPECT_NEAR(Ok(Passage(request))[0], by_jumps, 1e-8) << sign << " " << least;
    }
  }
}

TEST(ExpectationTest, HandlesARateOfOneInAMillionOnAWideInterval) {
  for (const double upper : {1e5, 1e7}) {
    const TwoSidedExit exit =
        Ok(Exit({Levy{.rate = 1e-6, .volatility = 3, .log_drift = 0}, 0, upper, {1000}}));
    EXPECT_NEAR(exit.down[0], std::exp(-1000 * std::sqrt(2e-6) / 3), 1e-11);
    EXPECT_NEAR(exit.killed[0], 1 - exit.down[0], 1e-11);
  }
}

}  // namespace
}  // namespace perpetua
