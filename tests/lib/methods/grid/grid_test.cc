// The grid against other methods, the checker and a European price, and the faults that American
// pricers are known for. PERPETUA_GRID_CASES sets the number of seeds in each test.

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <complex>
#include <numbers>
#include <vector>

#include "perpetua/methods/methods.h"
#include "perpetua/pricing/compile.h"
#include "perpetua/pricing/evaluation.h"
#include "perpetua/pricing/price.h"
#include "tests/support/checker.h"
#include "tests/support/random_models.h"
#include "tests/support/request_json.h"
#include "tests/support/status_matchers.h"

namespace perpetua {
namespace {

int Cases() { return CountFromEnvironment("PERPETUA_GRID_CASES", 16); }

// Every law, but not the extremes that take seconds.
RandomOptions Quick() {
  return {.max_regimes = 2,
          .laws = AllLaws(),
          .max_phases = 3,
          .volatility = {0.08, 1},
          .zero_volatility_chance = 0,
          .intensity = {0.05, 20},
          .maturity = true};
}

// As Price, but on the grid whatever the problem.
PriceResult PriceOnGrid(const PriceRequest& request) {
  const Process process(request.model);
  const double strike = *request.contract.strike;
  const double origin = process.HasConstantRates() ? 0 : std::log(strike) / request.contract.power;
  const ConstantProblem problem{process, Payoff::Of(request.contract, strike),
                                request.contract.maturity, origin,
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

std::vector<double> SpotsAround(double center, double log_range, int count) {
  std::vector<double> spots;
  spots.reserve(count);
  for (int i = 0; i < count; ++i) {
    spots.push_back(center * std::exp(log_range * std::pow(2.0 * i / (count - 1) - 1, 3)));
  }
  return spots;
}

// E[min(spot, strike)] at maturity by Lewis's (2001) integral, and from it the European price.
double European(const Levy& levy, const Contract& contract, double spot) {
  const Regime regime(levy);
  const double time = *contract.maturity;
  const double strike = *contract.strike;
  constexpr double kStep = 0.1;
  double capped = 0;
  for (int k = 0;; ++k) {
    const std::complex<double> z(0.5, (k + 0.5) * kStep);
    if (levy.volatility * z.imag() * std::sqrt(time) > 7) break;
    const std::complex<double> moment =
        std::exp(z * std::log(spot / strike) + time * regime.Exponent(z));
    capped += strike * kStep / std::numbers::pi * moment.real() / std::norm(z);
  }
  const double uncapped =
      contract.type == OptionType::kPut ? strike : spot * std::exp(time * regime.Exponent(1.0));
  return std::exp(-levy.rate * time) * (uncapped - capped);
}

void ExpectPricesNear(const PriceResult& result, const std::vector<double>& expected,
                      double slack = 0) {
  ASSERT_EQ(result.prices.size(), expected.size());
  for (size_t i = 0; i < expected.size(); ++i) {
    EXPECT_NEAR(result.prices[i], expected[i], result.error_estimate + slack) << "spot " << i;
  }
}

const Levy kMerton{.rate = 0.05, .volatility = 0.15, .jumps = {{0.1, NormalJumps{-0.9, 0.45}}}};

TEST(Grid, BuysAccuracyWithATighterTolerance) {
  PriceRequest request{kMerton, {.strike = 100, .maturity = 0.25}, {90, 100, 110}};
  for (const double tolerance : {1e-3, 1e-5, 1e-6}) {
    request.tolerance = tolerance;
    const PriceResult result = Ok(Price(request));
    EXPECT_EQ(result.method, Method::kGrid);
    EXPECT_LE(result.error_estimate, 100 * tolerance);
    ExpectPricesNear(result, {10.003822, 3.241251, 1.419803}, 3e-6);
  }
}

TEST(Grid, AgreesWithThePhaseTypeSolver) {
  RandomOptions options = Quick();
  options.laws = RandomOptions().laws;
  options.max_regimes = 3;
  options.zero_volatility_chance = 0.2;
  options.maturity = false;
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
  RandomOptions options = Quick();
  options.laws = GeneralLaws();
  options.max_regimes = 1;
  options.maturity = false;
  for (int seed = 0; seed < Cases(); ++seed) {
    const PriceRequest request = RandomRequest(seed, options);
    SCOPED_TRACE(ToJson(request));
    const PriceResult exact = Ok(Price(request));
    ExpectPricesNear(PriceOnGrid(request), exact.prices, exact.error_estimate);
  }
}

TEST(Grid, AgreesWithTheIntegralEquationAtEveryExtreme) {
  for (const double volatility : {0.0, 1e-5, 0.2, 3.0}) {
    for (const double maturity : {1.0 / 8760, 1.0, 200.0}) {
      for (const auto& [rate, yield] :
           {std::pair{0.05, 0.0}, {0.0, 0.03}, {0.02, 0.06}, {-0.005, -0.02}}) {
        PriceRequest request{Levy{rate, yield, volatility},
                             {.strike = 100, .maturity = maturity},
                             SpotsAround(100, 3, 31)};
        // A kink that drifts unsmoothed for centuries, toward a boundary, is beyond a mesh: the
        // estimate stays near 2e-3.
        const bool is_beyond = volatility < 0.1 && maturity > 1;
        request.tolerance = is_beyond ? 1e-2 : 1e-5;
        SCOPED_TRACE(ToJson(request));
        const PriceResult exact = Ok(Price(request));
        const PriceResult result = PriceOnGrid(request);
        ExpectPricesNear(result, exact.prices, exact.error_estimate);
        EXPECT_TRUE(result.warnings.empty());
      }
    }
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
  RandomOptions options = Quick();
  options.laws = GeneralLaws();
  options.min_regimes = 2;
  options.maturity = false;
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
  ExpectPricesNear(Ok(Price({levy, {.strike = 100, .maturity = 2}, {1e4, 1e200}})),
                   std::vector(2, -50 * std::expm1(-0.2)));
  ExpectPricesNear(PriceOnGrid({levy, {.strike = 100}, {1e9, 1e200}}), {50, 50});
}

TEST(Grid, IsEuropeanWhereEarlyExerciseNeverPays) {
  RandomOptions options = Quick();
  options.max_regimes = 1;
  for (int seed = 0; seed < 2 * Cases(); ++seed) {
    PriceRequest request = RandomRequest(seed, options);
    Levy& levy = std::get<Levy>(request.model);
    if (request.contract.type == OptionType::kPut) levy.rate = seed % 2 == 0 ? 0 : -0.01;
    levy.dividend_yield = 0;
    request.contract.maturity = std::max(*request.contract.maturity, 0.2);
    SCOPED_TRACE(ToJson(request));
    std::vector<double> expected;
    expected.reserve(request.spots.size());
    for (const double spot : request.spots) {
      expected.push_back(European(levy, request.contract, spot));
    }
    const PriceResult result = PriceOnGrid(request);
    ExpectPricesNear(result, expected);
    EXPECT_TRUE(result.exercise_regions.empty());
  }
}

TEST(Grid, IsNeverBelowTheEuropeanPrice) {
  RandomOptions options = Quick();
  options.max_regimes = 1;
  options.negative_rates = true;
  for (int seed = 100; seed < 100 + Cases(); ++seed) {
    PriceRequest request = RandomRequest(seed, options);
    request.contract.maturity = std::max(*request.contract.maturity, 0.2);
    const PriceResult result = PriceOnGrid(request);
    for (size_t i = 0; i < request.spots.size(); ++i) {
      EXPECT_GE(result.prices[i] + result.error_estimate,
                European(std::get<Levy>(request.model), request.contract, request.spots[i]))
          << ToJson(request);
    }
  }
}

TEST(Grid, GivesPlainOptionsASoundShapeWithoutNoise) {
  RandomOptions options = Quick();
  options.negative_rates = true;
  for (int seed = 0; seed < 2 * Cases(); ++seed) {
    options.max_regimes = 1 + seed % 2;
    options.zero_volatility_chance = seed % 2 == 0 ? 0.3 : 0;
    PriceRequest request = RandomRequest(seed, options);
    if (seed % 5 == 0) request.contract.maturity = 1.0 / 8760;
    SCOPED_TRACE(ToJson(request));
    const double strike = *request.contract.strike;
    const double sign = request.contract.type == OptionType::kCall ? 1 : -1;
    request.spots.clear();
    for (const double spot : SpotsAround(strike * 1.00001, 20, 301)) {
      request.spots.insert(request.spots.end(), {spot, spot * (1 + 1e-8)});
    }
    const PriceResult result = PriceOnGrid(request);
    for (size_t i = 0; i < request.spots.size(); i += 2) {
      const double spot = request.spots[i];
      const double scale = std::max(strike, result.prices[i]);
      ASSERT_GE(result.prices[i], std::max(0.0, sign * (spot - strike))) << spot;
      ASSERT_GE(result.gammas[i], 0) << spot;
      ASSERT_GE(sign * result.deltas[i] * spot, -1e-5 * scale) << spot;
      const double slope = (result.prices[i + 1] - result.prices[i]) / 1e-8;
      ASSERT_NEAR(slope, result.deltas[i] * spot, 2e-2 * scale) << spot;
    }
  }
}

TEST(Grid, HasGammasThatAddUpToTheDeltas) {
  const PriceRequest request{
      kMerton, {.strike = 100, .maturity = 0.25}, SpotsAround(110, 0.19, 401)};
  const PriceResult result = Ok(Price(request));
  double delta = result.deltas[0];
  for (size_t i = 1; i < request.spots.size(); ++i) {
    const double step = request.spots[i] - request.spots[i - 1];
    delta += 0.5 * (result.gammas[i] + result.gammas[i - 1]) * step;
    ASSERT_NEAR(delta, result.deltas[i], 1e-3);
    ASSERT_NEAR(result.gammas[i], result.gammas[i - 1], 5e-3 * step + 1e-9);
  }
}

TEST(Grid, RisesWithMaturityTowardThePerpetual) {
  RandomOptions options = Quick();
  options.rate = {0.04, 0.2};
  options.zero_rate_chance = 0;
  options.powers_and_caps = true;
  for (int seed = 0; seed < Cases() / 2; ++seed) {
    PriceRequest request = RandomRequest(seed, options);
    request.contract.type = OptionType::kPut;
    SCOPED_TRACE(ToJson(request));
    PriceResult shorter;
    shorter.prices.resize(request.spots.size());
    for (const double maturity : {0.01, 0.3, 5.0, 500.0}) {
      request.contract.maturity = maturity;
      const PriceResult result = PriceOnGrid(request);
      for (size_t i = 0; i < request.spots.size(); ++i) {
        EXPECT_GE(result.prices[i] + result.error_estimate + shorter.error_estimate,
                  shorter.prices[i]);
      }
      shorter = result;
    }
    request.contract.maturity.reset();
    const PriceResult perpetual = Ok(Price(request));
    ExpectPricesNear(shorter, perpetual.prices, perpetual.error_estimate);
  }
}

// A call on the spot is a put on the strike, with the rate and the yield swapped and the jumps
// tilted by exp(size) and reflected.
TEST(Grid, HasPutCallSymmetry) {
  for (int seed = 0; seed < Cases(); ++seed) {
    Random random(seed);
    const double rate = random.Uniform(-0.02, 0.1);
    const double yield = random.Uniform(-0.02, 0.1);
    const double volatility = random.Uniform(0.05, 0.5);
    const double maturity = random.LogUniform(0.02, 5);
    const double spot = random.Uniform(70, 140);
    const double intensity = random.LogUniform(0.1, 10);
    const NormalJumps law{random.Uniform(-0.3, 0.2), random.Uniform(0.02, 0.3)};
    const double variance = law.stddev * law.stddev;
    const Jumps dual{intensity * std::exp(law.mean + variance / 2),
                     NormalJumps{-law.mean - variance, law.stddev}};
    const PriceResult call =
        Ok(Price({Levy{rate, yield, volatility, Jumps{intensity, law}},
                  {.type = OptionType::kCall, .strike = 100, .maturity = maturity},
                  {spot}}));
    const PriceResult put = Ok(Price(
        {Levy{yield, rate, volatility, dual}, {.strike = spot, .maturity = maturity}, {100}}));
    ExpectPricesNear(call, put.prices, put.error_estimate);
  }
}

TEST(Grid, TreatsThirtyTwoEqualRegimesAsOne) {
  RegimeSwitching model{std::vector(32, kMerton), std::vector(32 * 32, 0.3)};
  for (int i = 0; i < 32; ++i) model.generator[33 * i] = -31 * 0.3;
  ExpectPricesNear(Ok(Price({model, {.strike = 100, .maturity = 0.25}, {90, 100, 110}, {}, 31})),
                   {10.003822, 3.241251, 1.419803}, 3e-6);
}

TEST(Grid, AnswersOrRefusesAbsurdParameters) {
  for (const double size : {5e-324, 1e-30, 1e30, 1e300}) {
    for (int field = 0; field < 6; ++field) {
      PriceRequest request{kMerton, {.strike = 100, .cap = 50, .maturity = 1}, {80, 120}};
      request.tolerance = 1e-3;
      Levy& levy = std::get<Levy>(request.model);
      double* fields[] = {&levy.rate,
                          &levy.volatility,
                          &levy.jumps->intensity,
                          &request.contract.power,
                          &*request.contract.cap,
                          &*request.contract.maturity};
      *fields[field] = size;
      const absl::StatusOr<PriceResult> result = Price(request);
      if (absl::IsOutOfRange(result.status()) || absl::IsInvalidArgument(result.status())) continue;
      for (const double price : Ok(result).prices) {
        EXPECT_TRUE(price >= 0 && price <= 100 + result->error_estimate) << ToJson(request);
      }
    }
  }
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

TEST(Grid, TiesDeepInTheMoneyDoNotEndTheRegion) {
  const Levy levy{.rate = 0.05, .volatility = 0.2, .discount = PowerDiscount{0.0005, 1}};
  const PriceResult result = Ok(Price({levy, {.strike = 100, .maturity = 1}, {100}}));
  ASSERT_EQ(result.exercise_regions.size(), 1);
  EXPECT_FALSE(result.exercise_regions[0].lower);
}

TEST(Grid, HasNoSpikeInGammaAtTheThresholdWithDaysToRun) {
  for (const double maturity : {0.0027, 0.01, 0.02}) {
    for (const double rate : {0.02, 0.05}) {
      PriceRequest request{Levy{rate, 0, 0.2}, {.strike = 100, .maturity = maturity}, {100}};
      const double threshold = std::max(*PriceOnGrid(request).exercise_regions[0].upper,
                                        *Ok(Price(request)).exercise_regions[0].upper);
      request.spots = {threshold + 1e-6, threshold + 0.02, threshold + 0.1, threshold + 0.5};
      const PriceResult exact = Ok(Price(request));
      const PriceResult result = PriceOnGrid(request);
      for (size_t i = 0; i < request.spots.size(); ++i) {
        EXPECT_NEAR(result.gammas[i], exact.gammas[i], 0.3 * exact.gammas[i])
            << maturity << " " << rate << " " << i;
      }
    }
  }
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

TEST(Grid, StopsWhenItsBudgetIsSpent) {
  Context context;
  context.budget = 1e5;
  EXPECT_TRUE(absl::IsResourceExhausted(
      Price({kMerton, {.strike = 100, .maturity = 1}, {100}}, context).status()));
}

// Two regimes carry their kinks in opposite directions, so no moving mesh can follow both. Only the
// spots beside a kink are hard.
TEST(Grid, WarnsOnlyWhereItMissesTheTolerance) {
  const Levy drifting{.rate = 0.02, .dividend_yield = 0.3};
  const RegimeSwitching model{{drifting, {.rate = 0.3}, kMerton},
                              {0, 0, 0, 1e-3, -1e-3, 0, 1e-3, 0, -1e-3}};
  const Contract put{.strike = 100, .cap = 30, .maturity = 1};
  Cache cache(1 << 26);
  int warned = 0;
  for (const double spot : SpotsAround(100, 1, 61)) {
    Context context;
    context.cache = &cache;
    const PriceResult result = Ok(Price({model, put, {spot}, {}, 0}, context));
    ExpectPricesNear(result, Ok(Price({drifting, put, {spot}})).prices);
    warned += static_cast<int>(result.warnings.size());
  }
  EXPECT_LT(warned, 30);
}

// The spot runs from the money so fast that a moving mesh has no inner node outside it.
TEST(Grid, ExercisesAtOnceWhereNothingIsWorthWaitingFor) {
  const PriceResult result = Ok(Price({Levy{1.95, 0.02, 1e-200},
                                       {.strike = 100, .power = 2, .cap = 20, .maturity = 0.5},
                                       {5, 9.5, 10.5}}));
  ExpectPricesNear(result, {20, 9.75, 0});
}

}  // namespace
}  // namespace perpetua
