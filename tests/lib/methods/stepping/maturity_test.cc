// The engine on Americans without dates: against other methods and a European price, and the faults
// that American pricers are known for. PERPETUA_STEPPING_CASES sets the number of seeds.

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <complex>
#include <numbers>
#include <vector>

#include "perpetua/methods/methods.h"
#include "perpetua/methods/stepping/convergence.h"
#include "perpetua/pricing/compile.h"
#include "perpetua/pricing/evaluation.h"
#include "perpetua/pricing/price.h"
#include "tests/support/fourier_steps.h"
#include "tests/support/price_lists.h"
#include "tests/support/random_models.h"
#include "tests/support/request_json.h"
#include "tests/support/status_matchers.h"

namespace perpetua {
namespace {

int Cases() { return CountFromEnvironment("PERPETUA_STEPPING_CASES", 16); }

// As Price, but by steps whatever the problem.
PriceResult PriceByStepping(const PriceRequest& request) {
  const double strike = *request.contract.strike;
  const double tolerance = request.tolerance.value_or(1e-5);
  const Problem problem = Compile(request);
  const Traits traits = TraitsOf(problem);
  Context context;
  const SolutionPtr solution =
      Ok(SolveByStepping(traits.scales_with_strike ? problem : AtStrike(problem, strike), tolerance,
                         nullptr, nullptr, context));
  PriceResult result;
  const Entries entries{request.spots, {&strike, 1}, request.regime.value_or(0)};
  EXPECT_TRUE(
      AppendPrices(request.contract, traits, *solution, tolerance, entries, context, result).ok());
  result.exercise_regions = ExerciseRegions(*solution, request.contract, strike);
  return result;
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

const Levy kMerton{.rate = 0.05, .volatility = 0.15, .jumps = {{0.1, NormalJumps{-0.9, 0.45}}}};

TEST(Maturity, BuysAccuracyWithATighterTolerance) {
  PriceRequest request{kMerton, {.strike = 100, .maturity = 0.25}, {90, 100, 110}};
  for (const double tolerance : {1e-3, 1e-5, 1e-6}) {
    request.tolerance = tolerance;
    const PriceResult result = Ok(Price(request));
    EXPECT_EQ(result.method, Method::kGrid);
    EXPECT_LE(result.error_estimate, 100 * tolerance);
    ExpectPricesNear(result, {10.003822, 3.241251, 1.419803}, 3e-6);
  }
}

TEST(Maturity, AgreesWithTheIntegralEquationAtEveryExtreme) {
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
        const PriceResult result = PriceByStepping(request);
        ExpectPricesNear(result, exact.prices, exact.error_estimate);
        EXPECT_TRUE(result.warnings.empty());
      }
    }
  }
}

TEST(Maturity, IsEuropeanWhereEarlyExerciseNeverPays) {
  RandomOptions options = QuickOptions(/*maturity=*/true);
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
    const PriceResult result = PriceByStepping(request);
    ExpectPricesNear(result, expected);
    EXPECT_TRUE(result.exercise_regions.empty());
  }
}

TEST(Maturity, IsNeverBelowTheEuropeanPrice) {
  RandomOptions options = QuickOptions(/*maturity=*/true);
  options.max_regimes = 1;
  options.negative_rates = true;
  for (int seed = 100; seed < 100 + Cases(); ++seed) {
    PriceRequest request = RandomRequest(seed, options);
    request.contract.maturity = std::max(*request.contract.maturity, 0.2);
    const PriceResult result = PriceByStepping(request);
    for (size_t i = 0; i < request.spots.size(); ++i) {
      EXPECT_GE(result.prices[i] + result.error_estimate,
                European(std::get<Levy>(request.model), request.contract, request.spots[i]))
          << ToJson(request);
    }
  }
}

TEST(Maturity, GivesPlainOptionsASoundShapeWithoutNoise) {
  RandomOptions options = QuickOptions(/*maturity=*/true);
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
    const PriceResult result = PriceByStepping(request);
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

TEST(Maturity, HasGammasThatAddUpToTheDeltas) {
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

TEST(Maturity, RisesWithMaturityTowardThePerpetual) {
  RandomOptions options = QuickOptions(/*maturity=*/true);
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
      const PriceResult result = PriceByStepping(request);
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
TEST(Maturity, HasPutCallSymmetry) {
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

TEST(Maturity, TreatsThirtyTwoEqualRegimesAsOne) {
  RegimeSwitching model{std::vector(32, kMerton), std::vector(32 * 32, 0.3)};
  for (int i = 0; i < 32; ++i) model.generator[33 * i] = -31 * 0.3;
  ExpectPricesNear(Ok(Price({model, {.strike = 100, .maturity = 0.25}, {90, 100, 110}, {}, 31})),
                   {10.003822, 3.241251, 1.419803}, 3e-6);
}

TEST(Maturity, AnswersOrRefusesAbsurdParameters) {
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

TEST(Maturity, TiesDeepInTheMoneyDoNotEndTheRegion) {
  const Levy levy{.rate = 0.05, .volatility = 0.2, .discount = PowerDiscount{0.0005, 1}};
  const PriceResult result = Ok(Price({levy, {.strike = 100, .maturity = 1}, {100}}));
  ASSERT_EQ(result.exercise_regions.size(), 1);
  EXPECT_FALSE(result.exercise_regions[0].lower);
}

TEST(Maturity, HasNoSpikeInGammaAtTheThresholdWithDaysToRun) {
  for (const double maturity : {0.0027, 0.01, 0.02}) {
    for (const double rate : {0.02, 0.05}) {
      PriceRequest request{Levy{rate, 0, 0.2}, {.strike = 100, .maturity = maturity}, {100}};
      const double threshold = std::max(*PriceByStepping(request).exercise_regions[0].upper,
                                        *Ok(Price(request)).exercise_regions[0].upper);
      request.spots = {threshold + 1e-6, threshold + 0.02, threshold + 0.1, threshold + 0.5};
      const PriceResult exact = Ok(Price(request));
      const PriceResult result = PriceByStepping(request);
      for (size_t i = 0; i < request.spots.size(); ++i) {
        EXPECT_NEAR(result.gammas[i], exact.gammas[i], 0.3 * exact.gammas[i])
            << maturity << " " << rate << " " << i;
      }
    }
  }
}

TEST(Maturity, StopsWhenItsBudgetIsSpent) {
  Context context;
  context.budget = 1e5;
  EXPECT_TRUE(absl::IsResourceExhausted(
      Price({kMerton, {.strike = 100, .maturity = 1}, {100}}, context).status()));
}

// Two regimes carry their kinks in opposite directions, so no moving mesh can follow both. Only the
// spots beside a kink are hard.
TEST(Maturity, WarnsOnlyWhereItMissesTheTolerance) {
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
TEST(Maturity, ExercisesAtOnceWhereNothingIsWorthWaitingFor) {
  const PriceResult result = Ok(Price({Levy{1.95, 0.02, 1e-200},
                                       {.strike = 100, .power = 2, .cap = 20, .maturity = 0.5},
                                       {5, 9.5, 10.5}}));
  ExpectPricesNear(result, {20, 9.75, 0});
}

TEST(Maturity, PaysForBankruptcyAtAnySpot) {
  const Levy levy{0.05, 0, 0.2, Jumps{0.1, DiscreteReturns{{-1, 0.1}, {0.5, 0.5}}}};
  // Bankruptcy comes at the rate 0.05, and is discounted at 0.05.
  ExpectPricesNear(Ok(Price({levy, {.strike = 100, .maturity = 2}, {1e4, 1e200}})),
                   std::vector(2, -50 * std::expm1(-0.2)));
}

// A thousand times the jumps, each so much shorter that their variance stays.
TEST(Maturity, TakesLittleMoreWorkAtAHigherIntensity) {
  const auto work = [](double scale) {
    const Levy levy{0.05, 0.01, 0.15,
                    Jumps{3 * scale * scale, DoubleExponential{0.3, 25 * scale, 12 * scale}}};
    Context context;
    EXPECT_TRUE(
        Ok(Price({levy, {.strike = 100, .maturity = 0.5}, {100}}, context)).warnings.empty());
    return context.spent;
  };
  EXPECT_LT(work(std::sqrt(1000.0)), 3 * work(1));
}

// Under a negative rate the region is an interval, which jumps cross.
TEST(Maturity, FindsBothEndsOfARegionWithJumps) {
  PriceRequest request{Levy{-0.03, -0.09, 0.12, Jumps{1, DoubleExponential{0.4, 12, 7}}},
                       {.strike = 100, .maturity = 0.5},
                       {28, 33, 38, 70, 80, 100}};
  const PriceResult result = Ok(Price(request));
  ASSERT_EQ(result.exercise_regions.size(), 1);
  EXPECT_TRUE(result.exercise_regions[0].lower && result.exercise_regions[0].upper);
  const IndependentPrices truth = PriceByFourierSteps(request);
  EXPECT_LT(std::ranges::max(truth.errors), 1e-3);
  ExpectPricesNear(result, truth.prices, std::ranges::max(truth.errors));
}

TEST(Maturity, AFirstPlanThatIsTooDearGivesWayToTheCoarsest) {
  PriceRequest request;
  request.model = Levy{.rate = 0.05, .volatility = 0.3};
  request.contract = {.type = OptionType::kPut, .strike = 100, .maturity = 1};
  request.spots = {100};
  Context context;
  const Problem problem = Compile(request);
  const auto setting = Ok(stepping::Setting::Of(problem, 1e-7, nullptr, {}, context));
  const stepping::Estimate whole = Ok(stepping::Converge(setting, context));
  ASSERT_LE(whole.worst, 1e-7);

  const double most_work = whole.work / 1000;
  Context limited{.budget = Context::kDefaultBudget * most_work / stepping::kMostWork};
  const stepping::Estimate rough = Ok(stepping::Converge(setting, limited, most_work));
  EXPECT_GT(rough.worst, 1e-7);
  EXPECT_LT(rough.worst, 1e-3);
}

}  // namespace
}  // namespace perpetua
