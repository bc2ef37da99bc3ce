// The grid for perpetuals against other methods and the checker.
// PERPETUA_GRID_CASES sets the number of seeds in each test.

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <vector>

#include "perpetua/methods/methods.h"
#include "perpetua/pricing/compile.h"
#include "perpetua/pricing/evaluation.h"
#include "perpetua/pricing/price.h"
#include "tests/support/checker.h"
#include "tests/support/price_lists.h"
#include "tests/support/random_models.h"
#include "tests/support/request_json.h"
#include "tests/support/status_matchers.h"

namespace perpetua {
namespace {

int Cases() { return CountFromEnvironment("PERPETUA_GRID_CASES", 16); }

// As Price, but on the grid whatever the problem.
PriceResult PriceOnGrid(const PriceRequest& request) {
  const Process process(request.model);
  const double strike = *request.contract.strike;
  const double origin = process.HasConstantRates() ? 0 : std::log(strike) / request.contract.power;
  const ConstantProblem problem{process, Payoff::Of(request.contract, strike), std::nullopt, origin,
                                request.tolerance.value_or(1e-5)};
  Context context;
  const SolutionPtr solution = Ok(SolveOnGrid(problem, context));
  PriceResult result;
  const Entries entries{request.spots, {&strike, 1}, request.regime.value_or(0)};
  EXPECT_TRUE(AppendPrices(request.contract, TraitsOf(Compile(request)), *solution,
                           problem.tolerance, entries, context, result)
                  .ok());
  result.exercise_regions = ExerciseRegions(*solution, request.contract, strike);
  return result;
}

const Levy kMerton{.rate = 0.05, .volatility = 0.15, .jumps = {{0.1, NormalJumps{-0.9, 0.45}}}};

TEST(Grid, AgreesWithThePhaseTypeSolver) {
  RandomOptions options = QuickOptions(/*maturity=*/false);
  options.laws = RandomOptions().laws;
  options.max_regimes = 3;
  options.zero_volatility_chance = 0.2;
  options.powers_and_caps = true;
  for (int seed = 0; seed < 2 * Cases(); ++seed) {
    options.discounts = seed % 4 == 0;
    const PriceRequest request = RandomRequest(seed, options);
    SCOPED_TRACE(ToJson(request));
    const absl::StatusOr<PriceResult> exact = Price(request);
    if (IsInvalid(exact, "unbounded")) continue;
    ExpectPricesNear(PriceOnGrid(request), Ok(exact).prices, exact->error_estimate);
  }
}

TEST(Grid, AgreesWithTheFourierMethod) {
  RandomOptions options = QuickOptions(/*maturity=*/false);
  options.laws = GeneralLaws();
  options.max_regimes = 1;
  for (int seed = 0; seed < Cases(); ++seed) {
    const PriceRequest request = RandomRequest(seed, options);
    SCOPED_TRACE(ToJson(request));
    const PriceResult exact = Ok(Price(request));
    ExpectPricesNear(PriceOnGrid(request), exact.prices, exact.error_estimate);
  }
}

TEST(Grid, FindsBothEndsOfARegionBetweenNodes) {
  const PriceRequest request{Levy{-0.02, -0.1, 0.1}, {.strike = 100}, {1e-9, 5, 50, 100, 1e4}};
  const PriceResult exact = Ok(Price(request));
  const PriceResult result = PriceOnGrid(request);
  ASSERT_EQ(result.exercise_regions.size(), 1);
  EXPECT_NEAR(*result.exercise_regions[0].lower, *exact.exercise_regions[0].lower, 5e-3);
  EXPECT_NEAR(*result.exercise_regions[0].upper, *exact.exercise_regions[0].upper, 5e-3);
  for (size_t i = 0; i < request.spots.size(); ++i) {
    EXPECT_NEAR(result.prices[i], exact.prices[i], 1e-5 * std::max(100.0, exact.prices[i]));
    EXPECT_NEAR(result.deltas[i], exact.deltas[i], 1e-4 * std::max(1.0, -exact.deltas[i]));
  }
}

TEST(Grid, PassesTheCheckerWithGeneralLawsInRegimes) {
  RandomOptions options = QuickOptions(/*maturity=*/false);
  options.laws = GeneralLaws();
  options.min_regimes = 2;
  options.powers_and_caps = true;
  for (int seed = 0; seed < Cases() / 2; ++seed) {
    options.discounts = seed % 2 == 0;
    EXPECT_EQ(CheckPrice(RandomRequest(seed, options), {1e-5, 3e-3, 0.1}), std::nullopt);
  }
}

TEST(Grid, GivesValuesThatAreOnlyALimit) {
  const RegimeSwitching model{{{0, 0, 0.2, kMerton.jumps}, {0, 0, 0.4}}, {-1, 1, 2, -2}};
  for (const OptionType type : {OptionType::kPut, OptionType::kCall}) {
    const PriceResult result = Ok(Price({model, {type, 100}, {1, 100, 1000}, {}, 0}));
    ExpectPricesNear(result, type == OptionType::kPut ? std::vector{100.0, 100.0, 100.0}
                                                      : std::vector{1.0, 100.0, 1000.0});
    EXPECT_TRUE(result.exercise_regions.empty());
  }
}

TEST(Grid, RefusesADiscountWhoseDipIsWorthInfinity) {
  Levy levy = kMerton;
  levy.discount = TableDiscount{{50, 100, 200}, {0.05, -1, 0.05}};
  EXPECT_TRUE(IsInvalid(Price({levy, {.strike = 100}, {100}}), "unbounded"));
  const RegimeSwitching model{{levy, kMerton}, {-0.01, 0.01, 0, 0}};
  EXPECT_TRUE(IsInvalid(Price({model, {.strike = 100}, {100}, {}, 0}), "unbounded"));
  ExpectPricesNear(Ok(Price({model, {.strike = 100}, {100}, {}, 1})),
                   Ok(Price({kMerton, {.strike = 100}, {100}})).prices, 1e-5);
  levy.discount = TableDiscount{{50, 100, 200}, {0.05, -0.02, 0.05}};
  EXPECT_TRUE(Price({levy, {.strike = 100}, {100}}).ok());
}

// Without dividends the spot is a martingale, so a capped call is finite at any rate. At a rate of
// minus half the variance, the least error makes it infinite.
TEST(Grid, PricesOnBothSidesOfADoubleRoot) {
  const Contract call{OptionType::kCall, 100, 1, 10};
  const std::vector<double> spots = {1, 30, 100, 115, 300};
  for (const double rate : {-0.004, -0.005, -0.005237, -0.0054, -0.007}) {
    SCOPED_TRACE(rate);
    const Levy levy{rate, 0, 0.1, Jumps{0.1, NormalJumps{-0.05, 0.05}}};
    const PriceResult exact = Ok(Price({levy, call, spots}));
    const PriceResult result =
        Ok(Price({RegimeSwitching{{levy, levy}, {-1, 1, 3, -3}}, call, spots, {}, 1}));
    EXPECT_TRUE(result.warnings.empty());
    ExpectPricesNear(result, exact.prices, exact.error_estimate);
  }
}

TEST(Grid, AgreesWithThePhaseTypeSolverNearADoubleRoot) {
  for (int seed = 0; seed < Cases() / 2; ++seed) {
    Random random(seed);
    std::vector<Levy> regimes(2);
    for (Levy& levy : regimes) {
      levy.volatility = random.LogUniform(0.05, 0.4);
      levy.rate = -random.Uniform(0.3, 0.8) * levy.volatility * levy.volatility;
      const double size = levy.volatility * random.LogUniform(0.1, 0.5);
      levy.jumps = Jumps{random.LogUniform(0.05, 2), DoubleExponential{0.4, 1 / size, 1 / size}};
    }
    const double there = random.LogUniform(0.01, 10);
    const double back = random.LogUniform(0.01, 10);
    const PriceRequest request{RegimeSwitching{regimes, {-there, there, back, -back}},
                               {OptionType::kCall, 100, 1, random.LogUniform(5, 150)},
                               SpotsAround(100, 2, 7),
                               {},
                               seed % 2};
    SCOPED_TRACE(ToJson(request));
    const PriceResult exact = Ok(Price(request));
    const PriceResult result = PriceOnGrid(request);
    ExpectPricesNear(result, exact.prices, exact.error_estimate);
    EXPECT_LT(result.error_estimate, 0.01);
  }
}

TEST(Grid, GivesALimitNoRegionAtANegativeRate) {
  const Levy levy{-0.002, 0, 0.1, Jumps{0.1, NormalJumps{-0.05, 0.05}}};
  const RegimeSwitching model{{levy, levy}, {-1, 1, 3, -3}};
  const PriceResult result = Ok(Price({model, {OptionType::kCall, 100}, {50, 100}, {}, 1}));
  ExpectPricesNear(result, {50, 100});
  EXPECT_TRUE(result.exercise_regions.empty());
}

TEST(Grid, PaysForBankruptcyAtAnySpot) {
  const Levy levy{0.05, 0, 0.2, Jumps{0.1, DiscreteReturns{{-1, 0.1}, {0.5, 0.5}}}};
  // Bankruptcy comes at the rate 0.05, and is discounted at 0.05.
  ExpectPricesNear(PriceOnGrid({levy, {.strike = 100}, {1e9, 1e200}}), {50, 50});
}

TEST(Grid, TiesDeepInTheMoneyDoNotPartTheRegion) {
  const Levy levy{.rate = 0.05,
                  .volatility = 0.2,
                  .jumps = Jumps{0.1, DiscreteReturns{{-1}, {1}}},
                  .discount = ArctanDiscount{0.05}};
  const PriceResult result = Ok(Price({levy, {.strike = 100}, {100}}));
  ASSERT_EQ(result.exercise_regions.size(), 1);
  EXPECT_FALSE(result.exercise_regions[0].lower);
}

TEST(Grid, FollowsASlowRateFarWhenTheContractIsNearlyUnbounded) {
  // Bankruptcy barely outruns the negative rate at high spots.
  const Levy levy{.rate = 0.0515,
                  .jumps = Jumps{0.166, DiscreteReturns{{-0.124, -1}, {0.9934, 0.0066}}},
                  .discount = PowerDiscount{1.876, -0.4386, -0.00104}};
  PriceRequest request{levy, {.strike = 27805}, {27805}};
  const PriceResult rough = Ok(Price(request));
  request.tolerance = 1e-7;
  const PriceResult fine = Ok(Price(request));
  EXPECT_NEAR(rough.prices[0], fine.prices[0], rough.error_estimate + fine.error_estimate);
}

}  // namespace
}  // namespace perpetua
