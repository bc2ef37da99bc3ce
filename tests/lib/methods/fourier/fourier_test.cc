#include "perpetua/methods/fourier/fourier.h"

#include <gtest/gtest.h>

#include <cmath>
#include <vector>

#include "perpetua/methods/methods.h"
#include "perpetua/methods/solve_constant.h"
#include "perpetua/problem/refusals.h"
#include "tests/support/checker.h"
#include "tests/support/random_models.h"
#include "tests/support/request_json.h"
#include "tests/support/status_matchers.h"

namespace perpetua {
namespace {

constexpr double kTolerance = 1e-7;

Levy Merton() {
  return {.rate = 0.05, .volatility = 0.15, .jumps = Jumps{0.1, NormalJumps{-0.9, 0.45}}};
}

// One model for each solver: the bell's line, the contours and the elements.
std::vector<Levy> OnePerSolver() {
  return {Merton(),
          {.rate = 0.05, .jumps = Jumps{0, Cgmy{1, 5, 5, 0.5}}},
          {.rate = 0.05,
           .volatility = 0.1,
           .jumps = Jumps{3, DiscreteReturns{{-0.2, 0.08}, {0.3, 0.7}}}}};
}

ConstantProblem ProblemOf(const PriceRequest& request) {
  return {Process(request.model),
          Payoff::Of(request.contract, *request.contract.strike),
          {},
          0,
          kTolerance};
}

double WaitingValue(const Solution& solution, double x) {
  Jet jet;
  solution.EvaluateWaiting(0, {&x, 1}, {{&jet.value, 1}, {&jet.first, 1}, {&jet.second, 1}});
  return jet.value;
}

// The two agree within the tolerance, and within their own estimates.
void ExpectSame(const Solution& ours, const Solution& theirs) {
  const SolutionSummary& a = ours.summary();
  const SolutionSummary& b = theirs.summary();
  ASSERT_EQ(a.regions[0].size(), b.regions[0].size());
  const auto expect_same_at = [&](double x) {
    const double value = WaitingValue(theirs, x);
    const double estimate =
        a.absolute_error + b.absolute_error + (a.relative_error + b.relative_error) * value;
    EXPECT_NEAR(WaitingValue(ours, x), value,
                std::min(kTolerance * std::max(1.0, value), estimate + 1e-12))
        << x;
  };
  if (a.regions[0].empty()) return expect_same_at(0.1);
  for (const auto end : {&Interval::lower, &Interval::upper}) {
    const double threshold = b.regions[0][0].*end;
    if (std::isinf(threshold)) {
      EXPECT_EQ(a.regions[0][0].*end, threshold);
      continue;
    }
    EXPECT_NEAR(std::exp(a.regions[0][0].*end), std::exp(threshold),
                kTolerance * std::max(1.0, std::exp(threshold)));
    for (int k = 0; k < 14; ++k) {
      expect_same_at(threshold + (end == &Interval::upper ? 8 : -8) * std::pow(0.4, k));
    }
  }
}

// Calls `check` on random problems whose value is finite.
template <typename Check>
void ForRandomProblems(const std::vector<LawKind>& laws, int count, Check check) {
  int finite = 0;
  count = CountFromEnvironment("PERPETUA_MODELS", count);
  for (int seed = 0; seed < count; ++seed) {
    const PriceRequest request = RandomRequest(seed, {.max_regimes = 1,
                                                      .laws = laws,
                                                      .max_phases = 3,
                                                      .powers_and_caps = seed % 3 > 0,
                                                      .negative_rates = seed % 4 == 0});
    Context context;
    const auto solution = SolveConstant(ProblemOf(request), Method::kUnspecified, context);
    if (IsUnbounded(solution.status())) continue;
    SCOPED_TRACE(ToJson(request));
    check(request, *Ok(solution));
    ++finite;
  }
  EXPECT_GT(finite, count / 2);
}

TEST(FourierTest, AgreesWithThePhaseTypeSolver) {
  Context context;
  ForRandomProblems({LawKind::kDoubleExponential}, 40,
                    [&](const PriceRequest& request, const Solution& exact) {
                      ExpectSame(*Ok(SolveByFourier(ProblemOf(request), context)), exact);
                      ExpectSame(*Ok(fourier::SolveByElements(ProblemOf(request), context)), exact);
                    });
  ForRandomProblems({LawKind::kPhaseType}, 6,
                    [&](const PriceRequest& request, const Solution& exact) {
                      ExpectSame(*Ok(SolveByFourier(ProblemOf(request), context)), exact);
                    });
}

TEST(FourierTest, TransformsAgreeWithElements) {
  Context context;
  const auto check = [&](const PriceRequest& request, const Solution& by_transform) {
    ExpectSame(*Ok(fourier::SolveByElements(ProblemOf(request), context)), by_transform);
  };
  ForRandomProblems({LawKind::kNormal}, 40, check);
  const PriceRequest gamma{
      Levy{.rate = 0.05, .volatility = 0.1, .jumps = Jumps{0, VarianceGamma{0.2, 0.5, -0.2}}},
      {.strike = 100, .cap = 45},
      {100}};
  check(gamma, *Ok(SolveByFourier(ProblemOf(gamma), context)));
}

TEST(FourierTest, PassesTheIndependentCheckerForEveryLaw) {
  for (const LawKind law : GeneralLaws()) {
    ForRandomProblems({law}, 12, [](const PriceRequest& request, const Solution&) {
      EXPECT_EQ(CheckPrice(request, {kTolerance}), std::nullopt);
    });
  }
}

TEST(FourierTest, OneDownwardReturnHasAKnownThreshold) {
  for (const double volatility : {0.0, 1e-7, 0.003, 0.4}) {
    const Levy levy{
        .rate = 0.05, .volatility = volatility, .jumps = Jumps{2, DiscreteReturns{{-0.1}, {1}}}};
    // strike * rate / psi'(1).
    const double slope = Regime(levy).drift + volatility * volatility + 2 * 0.9 * std::log(0.9);
    EXPECT_NEAR(*Ok(Price({levy, {.strike = 100}, {100}})).exercise_regions[0].upper, 5 / slope,
                1e-6);
  }
}

TEST(FourierTest, AVanishingVolatilityChangesNothing) {
  for (const double drift : {-0.1, 0.1}) {
    for (const Jumps& jumps :
         {Jumps{2, NormalJumps{-0.03, 0.03}}, Jumps{2, DiscreteReturns{{-0.1}, {1}}},
          Jumps{0, VarianceGamma{0.2, 0.5, -0.2}}}) {
      const auto price = [&](double volatility) {
        const Levy levy{.rate = 0.04, .volatility = volatility, .jumps = jumps, .log_drift = drift};
        const PriceResult result = Ok(Price({levy, {.strike = 1}, {1}}));
        EXPECT_TRUE(result.warnings.empty());
        return result.prices[0];
      };
      const double without = price(0);
      for (const double volatility : {1e-100, 1e-15, 1e-9, 1e-5}) {
        EXPECT_NEAR(price(volatility), without, 1e-8) << LawName(jumps.law) << " " << volatility;
      }
    }
  }
}

TEST(FourierTest, ExtremeScalesEndQuickly) {
  for (Levy levy : OnePerSolver()) {
    EXPECT_TRUE(
        absl::IsOutOfRange(Price({levy, {.strike = 100, .power = 5e-324}, {100}}).status()));
    levy.dividend_yield = 0.03;
    const double call = Ok(Price({levy, {OptionType::kCall, 100}, {100}})).prices[0];
    EXPECT_NEAR(Ok(Price({levy, {OptionType::kCall, 100, 1, 1e300}, {100}})).prices[0], call, 1e-5);
    levy.rate = 1e-300;
    EXPECT_EQ(Ok(Price({levy, {.strike = 100}, {100}})).prices[0], 100);
  }
}

TEST(FourierTest, ATableOfManyReturnsMeetsTheTolerance) {
  DiscreteReturns law;
  for (int i = 0; i < 1024; ++i) {
    law.returns.push_back(-0.2 + 0.35 * i / 1023);
    law.probabilities.push_back(1.0 / 1024);
  }
  const PriceRequest request{
      Levy{.rate = 0.05, .volatility = 0.1, .jumps = Jumps{5, law}}, {.strike = 100}, {100}};
  EXPECT_TRUE(Ok(Price(request)).warnings.empty());
  EXPECT_EQ(CheckPrice(request, {kTolerance}), std::nullopt);
}

TEST(FourierTest, BankruptcyAloneIsBlackScholesAtAHigherRate) {
  const Levy levy{
      .rate = 0.05, .volatility = 0.2, .jumps = Jumps{0.03, DiscreteReturns{{-1}, {1}}}};
  const double held = 100 * 0.03 / 0.08;  // What bankruptcy pays, discounted.
  const double threshold = (100 - held) * 4 / 5;
  const PriceResult result = Ok(Price({levy, {.strike = 100}, {70, 1e9}}));
  EXPECT_NEAR(*result.exercise_regions[0].upper, threshold, 1e-7);
  EXPECT_NEAR(result.prices[0], held + (100 - held - threshold) * std::pow(70 / threshold, -4),
              1e-7);
  EXPECT_NEAR(result.prices[1], held, 1e-7);
}

TEST(FourierTest, LimitsHaveNoRegion) {
  for (Levy levy : OnePerSolver()) {
    const PriceResult call = Ok(Price({levy, {OptionType::kCall, 100}, {130}}));
    EXPECT_NEAR(call.prices[0], 130, 1e-11);
    EXPECT_TRUE(call.exercise_regions.empty());
    levy.rate = 0;
    const PriceResult put = Ok(Price({levy, {.strike = 100}, {130}}));
    EXPECT_EQ(put.prices[0], 100);
    EXPECT_TRUE(put.exercise_regions.empty());
  }
}

TEST(FourierTest, ToleranceControlsTheEffortAndTheEstimateHolds) {
  for (const Levy& levy : OnePerSolver()) {
    PriceRequest request{levy, {.strike = 100}, {60, 70, 80, 100, 150, 400, 1e4}};
    request.tolerance = 1e-10;
    Context tight;
    const PriceResult best = Ok(Price(request, tight));
    EXPECT_TRUE(best.warnings.empty());
    request.tolerance = 1e-3;
    Context loose;
    const PriceResult rough = Ok(Price(request, loose));
    EXPECT_TRUE(rough.warnings.empty());
    EXPECT_GT(loose.budget, tight.budget);
    for (size_t i = 0; i < best.prices.size(); ++i) {
      EXPECT_NEAR(rough.prices[i], best.prices[i], rough.error_estimate);
    }
  }
}

// Without drift the value has a step at every sum of jump sizes. These sizes lie on a fine lattice,
// where value iteration gives the exact price.
TEST(FourierTest, WarnsWithATrueErrorWhereTheToleranceIsOutOfReach) {
  constexpr double kSpacing = 1e-3;
  constexpr int kStrikeNode = 1000;
  constexpr int kNodes = 5000;
  std::vector<double> payoffs(kNodes + 122);
  for (int i = 0; i < kStrikeNode; ++i) payoffs[i] = -std::expm1((i - kStrikeNode) * kSpacing);
  std::vector<double> values = payoffs;
  for (int sweep = 0; sweep < 1000; ++sweep) {
    for (int i = 105; i < kNodes; ++i) {
      const double after = 0.5 * values[i - 105] + 0.3 * values[i + 68] + 0.2 * values[i + 122];
      values[i] = std::max(payoffs[i], 3 / 3.05 * after);
    }
  }
  const DiscreteReturns law{
      {std::expm1(-105 * kSpacing), std::expm1(68 * kSpacing), std::expm1(122 * kSpacing)},
      {0.5, 0.3, 0.2}};
  PriceRequest request{
      Levy{.rate = 0.05, .jumps = Jumps{3, law}, .log_drift = 0}, {.strike = 1}, {1}};
  request.tolerance = 1e-9;
  const PriceResult result = Ok(Price(request));
  ASSERT_EQ(result.warnings.size(), 1);
  EXPECT_EQ(result.warnings[0].code, WarningCode::kToleranceNotMet);
  EXPECT_NEAR(result.prices[0], values[kStrikeNode], result.error_estimate);
  EXPECT_LT(result.error_estimate, 1e-5);
}

TEST(FourierTest, ANewContractReusesTheFactorizationAndKeepsItsBits) {
  for (const Levy& levy : OnePerSolver()) {
    Cache cache(1 << 26);
    Context context;
    context.cache = &cache;
    Ok(Price({levy, {.strike = 100}, {100}}, context));
    const uint64_t hits = cache.Stats().hits;
    const PriceRequest other{levy, {.strike = 100, .power = 1.1}, {100}};
    EXPECT_EQ(Ok(Price(other, context)).prices, Ok(Price(other)).prices);
    EXPECT_GT(cache.Stats().hits, hits);
  }
}

TEST(FourierTest, StopsWhenTheBudgetIsSpent) {
  for (const Levy& levy : OnePerSolver()) {
    Context context;
    context.budget = 1000;
    EXPECT_TRUE(absl::IsResourceExhausted(Price({levy, {.strike = 100}, {100}}, context).status()));
  }
}

}  // namespace

}  // namespace perpetua
