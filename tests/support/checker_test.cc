#include "tests/support/checker.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>

#include "perpetua/model/process.h"
#include "tests/support/ceiling.h"
#include "tests/support/dynamics.h"
#include "tests/support/random_models.h"
#include "tests/support/request_json.h"
#include "tests/support/simulation.h"

namespace perpetua {
namespace {

// weight * (spot / anchor)^exponent.
struct Term {
  double weight;
  double exponent;
  double anchor = 1;
};

// The payoff in `region`, and sums of powers below and above it, in every regime.
struct ClosedForm {
  absl::StatusOr<PriceResult> operator()(int regime, std::span<const double> spots) const {
    const Reward reward(contract);
    PriceResult result;
    if (region) result.exercise_regions = {{regime, region->lower, region->upper}};
    for (const double spot : spots) {
      const bool is_below = region && spot < region->lower.value_or(0);
      const bool stops = region && !is_below && spot <= region->upper.value_or(kInfinity);
      Jet jet = stops ? reward.At(std::log(spot)) : Jet{};
      for (const auto& [weight, exponent, anchor] : is_below ? below : above) {
        const double term = stops ? 0 : weight * std::pow(spot / anchor, exponent) / reward.strike;
        jet = {jet.value + term, jet.first + exponent * term,
               jet.second + exponent * exponent * term};
      }
      result.prices.push_back(reward.strike * jet.value);
      result.deltas.push_back(reward.strike * jet.first / spot);
      result.gammas.push_back(reward.strike * (jet.second - jet.first) / spot / spot);
      if (!std::isfinite(result.gammas.back())) return absl::OutOfRangeError("too large");
    }
    return result;
  }

  std::string Check(const Model& model, Accuracy accuracy = {}) const {
    return CheckSolution(model, contract, *this, accuracy).value_or("");
  }

  Contract contract;
  std::optional<ExerciseRegion> region{};
  std::vector<Term> above{};
  std::vector<Term> below{};
};

testing::AssertionResult Says(const std::string& complaint, const std::string& words) {
  if (complaint.find(words) != std::string::npos) return testing::AssertionSuccess();
  return testing::AssertionFailure() << "the complaint is \"" << complaint << '"';
}

// The root of exponent(z) = rate between a point where it is less and one where it is more.
double Root(const Levy& levy, double less, double more) {
  const RegimeDynamics dynamics(levy);
  for (int i = 0; i < 200; ++i) {
    const double middle = (less + more) / 2;
    (dynamics.Exponent(middle) < levy.rate ? less : more) = middle;
  }
  return less;
}

// The value of exercising a put at `factor` times its best threshold, without downward jumps.
ClosedForm CreepingPut(const Levy& levy, double factor, double strike = 100) {
  const double z = Root(levy, 0, -1e7);
  const double threshold = factor * strike * z / (z - 1);
  return {{.strike = strike}, {{.upper = threshold}}, {{strike - threshold, z, threshold}}};
}

// The same in Kou's model. The weights make the value continuous and cancel the jumps' own mode.
ClosedForm KouPut(const Levy& levy, double factor) {
  const double rate = std::get<DoubleExponential>(levy.jumps->law).down_rate;
  const double slow = -Root(levy, 0, -rate);
  const double jumped = 100 / rate;
  if (levy.volatility == 0) {
    const double b = factor * 100 * slow * (rate + 1) / ((slow + 1) * rate);
    return {
        {.strike = 100}, {{.upper = b}}, {{(rate - slow) * (jumped - b / (rate + 1)), -slow, b}}};
  }
  const double variance = levy.volatility * levy.volatility;
  const double up = std::get<DoubleExponential>(levy.jumps->law).up_rate;
  const auto excess = [&](double z) {
    const double p = std::get<DoubleExponential>(levy.jumps->law).up_probability;
    return z * (RegimeDynamics(levy).drift + variance * z / 2) - levy.rate +
           levy.jumps->intensity * (p * up / (up - z) + (1 - p) * rate / (rate + z) - 1);
  };
  double fast = rate;
  for (int k = 25; k > -50; --k) {
    if (excess(-fast - std::exp2(k)) < 0) fast += std::exp2(k);
  }
  const double b = factor * 100 * slow * fast * (rate + 1) / ((slow + 1) * (fast + 1) * rate);
  const double weight = (jumped - b / (rate + 1) - (100 - b) / (rate - fast)) /
                        (1 / (rate - slow) - 1 / (rate - fast));
  return {{.strike = 100}, {{.upper = b}}, {{weight, -slow, b}, {100 - b - weight, -fast, b}}};
}

const Levy kBlackScholes{.rate = 0.05, .volatility = 0.2};

Levy Kou(double volatility) {
  return {.rate = 0.05, .volatility = volatility, .jumps = {{3, DoubleExponential{0.3, 25, 12}}}};
}

TEST(Checker, AcceptsOnlyTheBestThreshold) {
  for (const double strike : {1e-3, 100.0, 1e6}) {
    for (const double volatility : {0.05, 0.2, 3.0}) {
      const Levy levy{.rate = 0.05, .volatility = volatility};
      EXPECT_EQ(CreepingPut(levy, 1, strike).Check(levy), "");
      for (const double factor : {0.99, 1.01, 1.00001}) {
        EXPECT_NE(CreepingPut(levy, factor, strike).Check(levy), "");
      }
    }
  }
}

TEST(Checker, RejectsAThresholdMovedByOnePercentWithJumpsAtAnyVolatility) {
  for (const double volatility : {0.0, 0.005, 0.2}) {
    const Levy levy = Kou(volatility);
    for (const double accuracy : {1e-9, 1e-5}) {
      EXPECT_EQ(KouPut(levy, 1).Check(levy, {accuracy}), "") << volatility;
      EXPECT_NE(KouPut(levy, 0.99).Check(levy, {accuracy}), "") << volatility;
      EXPECT_NE(KouPut(levy, 1.01).Check(levy, {accuracy}), "") << volatility;
    }
  }
}

TEST(Checker, WantsSmoothFitWithoutVolatilityIfTheDriftEntersTheRegion) {
  const Levy levy{.rate = 0.01, .jumps = {{2.97, DiscreteReturns{{0.1}, {1}}}}};
  EXPECT_EQ(CreepingPut(levy, 1).Check(levy), "");
  EXPECT_TRUE(Says(CreepingPut(levy, 1.01).Check(levy), "smooth fit"));
}

TEST(Checker, RejectsTheSolutionOfAnotherModel) {
  Levy other = Kou(0.2);
  other.jumps->intensity *= 1.0001;
  EXPECT_TRUE(Says(KouPut(Kou(0.2), 1).Check(other), "pricing equation"));
  other = Kou(0.2);
  other.discount = TableDiscount{{100, 200}, {0.05, 0.0501}};
  EXPECT_TRUE(Says(KouPut(Kou(0.2), 1).Check(other), "pricing equation"));
  other.discount = TableDiscount{{100, 200}, {0.05, 0.05}};
  EXPECT_EQ(KouPut(Kou(0.2), 1).Check(other), "");
}

TEST(Checker, RejectsAGrowingModeThatMeetsEveryOtherCondition) {
  // a (s / b)^-2.5 + c (s / b) fits the payoff smoothly at b = 70.
  const double a = 100 / 3.5;
  const ClosedForm wrong{{.strike = 100}, {{.upper = 70}}, {{a, -2.5, 70}, {30 - a, 1, 70}}};
  EXPECT_TRUE(Says(wrong.Check(kBlackScholes), "growing mode"));
}

TEST(Checker, RejectsExerciseWhereWaitingGains) {
  // With a negative rate the region has two ends.
  const Levy levy{.rate = -0.01, .dividend_yield = -0.06, .volatility = 0.15};
  const double fast = Root(levy, -1, -100);
  const double slow = Root(levy, -1, 0);
  const double upper = 100 * fast / (fast - 1);
  const double lower = 100 * slow / (slow - 1);
  ClosedForm put{{.strike = 100},
                 {{0, lower, upper}},
                 {{100 - upper, fast, upper}},
                 {{100 - lower, slow, lower}}};
  EXPECT_EQ(put.Check(levy), "");
  put.region->lower.reset();
  EXPECT_TRUE(Says(put.Check(levy), "waiting gains"));
}

TEST(Checker, FindsANarrowDipOfTheRateInsideTheRegion) {
  Levy levy = kBlackScholes;
  levy.discount = TableDiscount{{24, 25, 35}, {0.05, -0.03, 0.05}};
  EXPECT_TRUE(Says(CreepingPut(kBlackScholes, 1).Check(levy), "waiting gains"));
  levy.discount = TableDiscount{{24, 25, 35}, {0.05, 0.01, 0.05}};
  EXPECT_EQ(CreepingPut(kBlackScholes, 1).Check(levy), "");
}

TEST(Checker, AllowsAKinkAtTheCapOnly) {
  const auto capped = [](double threshold) {
    const double payoff = std::min(20.0, 100 - threshold * threshold);
    return ClosedForm{{.strike = 100, .power = 2, .cap = 20},
                      {{.upper = threshold}},
                      {{payoff, -2.5, threshold}}};
  };
  EXPECT_EQ(capped(std::sqrt(80)).Check(kBlackScholes), "");
  EXPECT_NE(capped(0.99 * std::sqrt(80)).Check(kBlackScholes), "");
  EXPECT_NE(capped(1.01 * std::sqrt(80)).Check(kBlackScholes), "");
}

TEST(Checker, CouplesRegimes) {
  const RegimeSwitching twins{{Kou(0.2), Kou(0.2)}, {-1e3, 1e3, 1e-4, -1e-4}};
  EXPECT_EQ(KouPut(Kou(0.2), 1).Check(twins), "");
  const RegimeSwitching unlike{{Kou(0.2), kBlackScholes}, {-1, 1, 1, -1}};
  const Pricer uncoupled = [](int regime, std::span<const double> spots) {
    return (regime == 0 ? KouPut(Kou(0.2), 1) : CreepingPut(kBlackScholes, 1))(regime, spots);
  };
  EXPECT_NE(CheckSolution(unlike, {.strike = 100}, uncoupled, {}), std::nullopt);
}

TEST(Checker, ValuesBankruptcyAtThePayoff) {
  const Levy levy{.rate = 0.05, .volatility = 0.2, .jumps = {{0.03, DiscreteReturns{{-1}, {1}}}}};
  const double z = Root(levy, 0, -100);
  const double floor = 100 * 0.03 / 0.08;
  const double b = (100 - floor) * z / (z - 1);
  const ClosedForm put{{.strike = 100}, {{.upper = b}}, {{100 - floor - b, z, b}, {floor, 0}}};
  EXPECT_EQ(put.Check(levy), "");
}

TEST(Checker, JudgesARefusal) {
  const Pricer refuse = [](int, std::span<const double>) -> absl::StatusOr<PriceResult> {
    return absl::InvalidArgumentError("unbounded");
  };
  EXPECT_NE(CheckSolution(kBlackScholes, {.strike = 100}, refuse, {}), std::nullopt);
  EXPECT_EQ(CheckSolution(Levy{.rate = -0.01, .volatility = 0.2}, {.strike = 100}, refuse, {}),
            std::nullopt);
}

// This ties each density to its exponent, which sets the drift.
TEST(Checker, FindsThatACallWithoutDividendsIsWorthTheSpotUnderEveryLaw) {
  for (int seed = 0; seed < 200; ++seed) {
    Random random(seed);
    const Levy levy{
        .rate = 0.05, .volatility = 0.1, .jumps = RandomJumps(random, AllLaws()[1 + seed % 9])};
    ClosedForm call{{OptionType::kCall, 100}, std::nullopt, {{1, 1}}};
    EXPECT_EQ(call.Check(levy), "") << ToJson(levy);
    call.above[0].weight = 1.001;
    EXPECT_NE(call.Check(levy), "") << ToJson(levy);
  }
}

TEST(Simulation, ValuesAnExerciseRule) {
  for (const double volatility : {0.0, 0.2}) {
    const ClosedForm put = KouPut(Kou(volatility), 1);
    const PriceRequest request{.model = Kou(volatility), .contract = put.contract, .spots = {90}};
    const Estimate estimate = SimulateRule(request, 90, {*put.region}, 20000, 1);
    EXPECT_NEAR(estimate.mean, put(0, request.spots)->prices[0], 4 * estimate.standard_error);
  }
}

TEST(Simulation, KeepsTheDiscountedSpotAMartingaleUnderEveryLaw) {
  RandomOptions options{.max_regimes = 2,
                        .volatility = {0.1, 0.4},
                        .switching = {0.1, 5},
                        .intensity = {0.5, 3},
                        .jump_size = {0.05, 0.2}};
  for (const LawKind kind : AllLaws()) {
    options.laws = {kind};
    Random random(static_cast<int>(kind));
    Model model = RandomModel(random, options);
    for (Levy& levy : RegimesOf(model)) levy.dividend_yield = 0;
    Simulator simulator(model, 2);
    const StopSets stops(RegimesOf(model).size(), {{-kInfinity, -0.3}, {0.4, kInfinity}});
    const Estimate estimate = Average(10000, [&] {
      const PathEnd end = simulator.Run(0, 0, stops, 1);
      return end.reason == PathEnd::kKilled ? 0 : end.weight * std::exp(end.x);
    });
    EXPECT_NEAR(estimate.mean, 1, 4 * estimate.standard_error + 1e-12) << ToJson(model);
  }
}

}  // namespace

}  // namespace perpetua
