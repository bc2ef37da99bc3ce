// Every Greek of an option that expires is right, or is warned of. PERPETUA_GREEKS_CASES sets the
// number of seeds.

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <vector>

#include "perpetua/model/process.h"
#include "perpetua/numerics/standard_normal.h"
#include "perpetua/pricing/price.h"
#include "tests/support/fourier_steps.h"
#include "tests/support/random_markets.h"
#include "tests/support/request_json.h"
#include "tests/support/status_matchers.h"

namespace perpetua {
namespace {

int Cases() { return CountFromEnvironment("PERPETUA_GREEKS_CASES", 10); }

constexpr double kHour = 1.0 / 8760;

// From an hour to five years. The first seeds take the ends.
double RandomMaturity(int seed, Random& random) {
  return seed == 0 ? kHour : seed == 1 ? 5 : random.LogUniform(kHour, 5);
}

// An American with no market, in the range of the solver that steps in Fourier space.
PriceRequest RandomAmerican(Random& random, LawKind law, int regimes, OptionType type,
                            double maturity) {
  PriceRequest request = MarketLikeRequest(random, law, regimes);
  request.market = {};
  request.contract = {.type = type, .strike = 100, .maturity = maturity};
  request.sensitivities = true;
  const double rate = random.Uniform(0.01, 0.08);
  const double yield = random.Uniform(0.01, 0.06);
  for (Levy& levy : RegimesOf(request.model)) {
    levy.rate = rate;
    levy.dividend_yield = yield;
    levy.volatility = random.Uniform(0.12, std::min(0.45, 0.5 / std::sqrt(maturity)));
  }
  const double deviation =
      RegimesOf(request.model)[request.regime.value_or(0)].volatility * std::sqrt(maturity);
  const double sign = type == OptionType::kCall ? 1 : -1;
  request.spots = {100 * std::exp(0.3 * sign * deviation), 100, 100 * std::exp(-sign * deviation)};
  return request;
}

// The bounds are those for jumps and regimes, times `share`.
void ExpectGreeks(const PriceRequest& request, const PriceResult& expected, double share = 1) {
  SCOPED_TRACE(ToJson(request));
  const PriceResult result = Ok(Price(request));
  EXPECT_TRUE(result.warnings.empty());
  for (size_t i = 0; i < request.spots.size(); ++i) {
    EXPECT_NEAR(result.deltas[i], expected.deltas[i], share * 1e-3) << i;
    EXPECT_NEAR(result.gammas[i], expected.gammas[i], 0.01 * std::ranges::max(expected.gammas))
        << i;
    EXPECT_NEAR(result.vegas[i], expected.vegas[i], share * 0.05) << i;
    EXPECT_NEAR(result.rhos[i], expected.rhos[i], share * 0.05) << i;
    EXPECT_NEAR(result.thetas[i], expected.thetas[i], share * 0.05) << i;
  }
}

// By central differences of the solver that steps in Fourier space.
PriceResult GreeksByFourierSteps(const PriceRequest& request) {
  const auto slopes = [&](double step, const std::function<void(PriceRequest&, double)>& change) {
    std::vector<double> sums(request.spots.size());
    for (const double side : {-1, 1}) {
      PriceRequest changed = request;
      change(changed, side * step);
      const std::vector<double> prices = PriceByFourierSteps(changed).prices;
      for (size_t i = 0; i < sums.size(); ++i) sums[i] += side * prices[i] / (2 * step);
    }
    return sums;
  };
  const auto shift = [](double Levy::* parameter) {
    return [parameter](PriceRequest& own, double by) {
      for (Levy& levy : RegimesOf(own.model)) levy.*parameter += by;
    };
  };
  PriceResult greeks;
  greeks.vegas = slopes(0.002, shift(&Levy::volatility));
  greeks.rhos = slopes(2e-4, shift(&Levy::rate));
  greeks.thetas = slopes(0.01 * *request.contract.maturity,
                         [](PriceRequest& own, double by) { *own.contract.maturity -= by; });
  const double step = (request.spots[1] - request.spots[2]) / 50;
  PriceRequest spread = request;
  spread.spots.clear();
  for (const double spot : request.spots)
    spread.spots.insert(spread.spots.end(), {spot - step, spot, spot + step});
  const std::vector<double> prices = PriceByFourierSteps(spread).prices;
  for (size_t i = 0; i < prices.size(); i += 3) {
    greeks.deltas.push_back((prices[i + 2] - prices[i]) / (2 * step));
    greeks.gammas.push_back((prices[i + 2] - 2 * prices[i + 1] + prices[i]) / (step * step));
  }
  return greeks;
}

OptionType TypeOf(int seed) { return seed % 3 == 2 ? OptionType::kCall : OptionType::kPut; }

// That solver does not resolve less than a few weeks, which the next two tests cover.
TEST(Greeks, AgreeWithStepsInFourierSpace) {
  const std::vector<LawKind> laws = AllLaws();
  for (int seed = 0; seed < Cases() / 2; ++seed) {
    Random random(seed);
    const LawKind law = laws[3 * seed % laws.size()];
    const int regimes = seed % 5 == 4 ? 2 : 1;
    const PriceRequest request = RandomAmerican(random, law, regimes, TypeOf(seed),
                                                seed == 1 ? 5 : random.LogUniform(0.1, 5));
    ExpectGreeks(request, GreeksByFourierSteps(request),
                 law == LawKind::kNone && regimes == 1 ? 0.2 : 1);
  }
}

// Each date makes a kink that the shifts move. That solver's theta leaves the dates behind.
TEST(Greeks, OfABermudanAgreeWithStepsInFourierSpace) {
  constexpr int kDates = 12;
  for (int seed = 0; seed < Cases(); ++seed) {
    Random random(seed);
    PriceRequest request = RandomAmerican(random, AllLaws()[seed % AllLaws().size()], 1,
                                          OptionType::kPut, random.Uniform(0.3, 1));
    request.contract.exercise = ExerciseStyle::kBermudan;
    for (int date = 1; date < kDates; ++date)
      request.contract.exercise_times.push_back(*request.contract.maturity * date / kDates);
    SCOPED_TRACE(ToJson(request));
    const PriceResult result = Ok(Price(request));
    const PriceResult expected = GreeksByFourierSteps(request);
    for (size_t i = 0; i < request.spots.size(); ++i) {
      EXPECT_NEAR(result.vegas[i], expected.vegas[i], 0.01) << i;
      EXPECT_NEAR(result.rhos[i], expected.rhos[i], 0.01) << i;
    }
  }
}

TEST(Greeks, OfTwoEqualRegimesAreThoseOfTheIntegralEquation) {
  for (int seed = 0; seed < 10 * Cases(); ++seed) {
    Random random(seed);
    PriceRequest request =
        RandomAmerican(random, LawKind::kNone, 1, TypeOf(seed), RandomMaturity(seed, random));
    const PriceResult exact = Ok(Price(request));
    const Levy levy = RegimesOf(request.model)[0];
    request.model = RegimeSwitching{{levy, levy}, {-1, 1, 2, -2}};
    request.regime = seed % 2;
    ExpectGreeks(request, exact);
  }
}

// A yield near the rate, or above it, makes the threshold race with the rate.
TEST(Greeks, AreRightOrWarnedOfBesideAThreshold) {
  int sure = 0;
  int all = 0;
  for (int seed = 0; seed < 3 * Cases(); ++seed) {
    Random random(seed);
    PriceRequest request =
        RandomAmerican(random, LawKind::kNone, 1, OptionType::kPut, random.LogUniform(0.02, 5));
    const Levy levy = RegimesOf(request.model)[0];
    const double peak = std::ranges::max(Ok(Price(request)).gammas);
    const double threshold = *Ok(Price(request)).exercise_regions.at(0).upper;
    PriceRequest twice = request;
    twice.model = RegimeSwitching{{levy, levy}, {-1, 1, 2, -2}};
    twice.regime = 0;
    Cache cache(1 << 26);
    for (const double deviations : {0.02, 0.1, 0.4}) {
      twice.spots = request.spots = {threshold * std::exp(deviations * levy.volatility *
                                                          std::sqrt(*request.contract.maturity))};
      SCOPED_TRACE(ToJson(twice));
      const PriceResult exact = Ok(Price(request));
      Context context;
      context.cache = &cache;
      const PriceResult result = Ok(Price(twice, context));
      ++all;
      if (!result.warnings.empty()) continue;
      ++sure;
      EXPECT_NEAR(result.deltas[0], exact.deltas[0], 1e-3);
      EXPECT_NEAR(result.gammas[0], exact.gammas[0], 0.01 * std::max(peak, exact.gammas[0]));
      EXPECT_NEAR(result.vegas[0], exact.vegas[0], 0.05);
      EXPECT_NEAR(result.rhos[0], exact.rhos[0], 0.05);
      EXPECT_NEAR(result.thetas[0], exact.thetas[0], 0.05);
    }
  }
  EXPECT_GT(sure, 0.9 * all);
}

TEST(Greeks, OfACallWithATinyYieldAreThoseOfTheEuropeanFormula) {
  const std::vector<LawKind> laws = AllLaws();
  for (int seed = 0; seed < 4 * Cases(); ++seed) {
    Random random(seed);
    const LawKind law = laws[seed % laws.size()];
    PriceRequest request =
        RandomAmerican(random, law, law == LawKind::kNone || seed % 7 == 2 ? 2 : 1,
                       OptionType::kCall, RandomMaturity(seed, random));
    for (Levy& levy : RegimesOf(request.model)) levy.dividend_yield = 1e-9;
    PriceRequest european = request;
    european.contract.exercise = ExerciseStyle::kEuropean;
    ExpectGreeks(request, Ok(Price(european)));
  }
}

// A yield so small that it changes no Greek keeps the call with the engine, and away from the
// European formula.
TEST(Greeks, AreRightOrWarnedOfBesideAKinkThatNothingSmooths) {
  const std::vector<JumpLaw> laws = {VarianceGamma{0.3, 0.568, -0.0642},
                                     VarianceGamma{0.12, 0.2, -0.14}, Cgmy{1, 5, 5, 0.5},
                                     NormalInverseGaussian{15, -5, 0.5}};
  int sure = 0;
  int all = 0;
  for (const JumpLaw& law : laws) {
    for (const double maturity : {kHour, 4 * kHour, 0.02}) {
      Cache cache(1 << 26);
      for (const double spot : {99.0, 99.9, 99.99, 100.0, 100.01, 100.1, 101.0}) {
        PriceRequest request{Levy{0.05, 0, 0, Jumps{0, law}},
                             {.type = OptionType::kCall, .strike = 100, .maturity = maturity},
                             {spot}};
        const PriceResult exact = Ok(Price(request));
        ASSERT_EQ(exact.method, Method::kFourier);
        std::get<Levy>(request.model).dividend_yield = 1e-9;
        Context context;
        context.cache = &cache;
        const PriceResult result = Ok(Price(request, context));
        ASSERT_EQ(result.method, Method::kGrid);
        ++all;
        if (!result.warnings.empty()) continue;
        ++sure;
        EXPECT_NEAR(result.deltas[0], exact.deltas[0], 1e-3) << ToJson(request);
      }
    }
  }
  EXPECT_GT(sure, 0.75 * all);
}

TEST(Greeks, KeepAPlainCallsDeltaBetweenZeroAndOne) {
  for (int seed = 0; seed < 3 * Cases(); ++seed) {
    PriceRequest request = RandomRequest(seed, {.max_regimes = 1,
                                                .laws = AllLaws(),
                                                .max_phases = 3,
                                                .volatility = {0.05, 0.8},
                                                .zero_volatility_chance = 0.4,
                                                .intensity = {0.05, 20}});
    Random random(seed);
    Levy& levy = std::get<Levy>(request.model);
    levy.dividend_yield = seed % 3 == 0 ? 0 : random.LogUniform(1e-4, 0.1);
    request.contract = {
        .type = OptionType::kCall, .strike = 100, .maturity = random.LogUniform(kHour, 5)};
    request.spots.clear();
    for (int i = -30; i <= 30; ++i)
      request.spots.push_back(100 * std::exp(1e-4 * std::sinh(0.35 * i)));
    const PriceResult result = Ok(Price(request));
    EXPECT_GE(std::ranges::min(result.deltas), 0) << ToJson(request);
    EXPECT_LE(std::ranges::max(result.deltas), 1) << ToJson(request);
  }
}

TEST(Greeks, HaveNoVegaWithoutADiffusion) {
  for (const Jumps& jumps :
       {Jumps{0, VarianceGamma{0.12, 0.2, -0.14}}, Jumps{2, NormalJumps{-0.1, 0.1}}}) {
    PriceRequest request{Levy{0.05, 0, 0, jumps}, {.strike = 98, .maturity = 0.025}, {100, 103}};
    request.sensitivities = true;
    EXPECT_EQ(Ok(Price(request)).vegas, std::vector({0.0, 0.0}));
  }
}

// The premium is nearly in proportion to the rate, but its slope falls off only as a logarithm.
TEST(Greeks, KeepRhosDigitsAtATinyRate) {
  const auto rho = [](double rate) {
    PriceRequest request{Levy{rate, 0, 0.2}, {.strike = 100, .maturity = 1}, {60}};
    request.sensitivities = true;
    const PriceResult result = Ok(Price(request));
    EXPECT_TRUE(result.warnings.empty());
    return result.rhos[0];
  };
  EXPECT_NEAR(rho(1e-12), -84.0, 0.05);
  const double european = -100 * StandardNormalTail(std::log(0.6) / 0.2 - 0.1);
  EXPECT_NEAR(rho(0), european, 1e-9);
  double before = 0;
  for (const double rate : {1e-4, 1e-8, 1e-12, 1e-16, 1e-30}) {
    EXPECT_LT(rho(rate), before);
    EXPECT_GT(before = rho(rate), european);
  }
}

TEST(Greeks, DoNotDependOnTheOtherSpotsNorChangeThePrice) {
  PriceRequest request{Levy{0.05, 0.01, 0, Jumps{0, NormalInverseGaussian{15, -5, 0.5}}},
                       {.strike = 100, .maturity = 0.25},
                       {100}};
  const PriceResult plain = Ok(Price(request));
  request.sensitivities = true;
  const PriceResult alone = Ok(Price(request));
  request.spots.push_back(*plain.exercise_regions.at(0).upper + 0.01);
  const PriceResult both = Ok(Price(request));
  EXPECT_EQ(plain.prices[0], both.prices[0]);
  for (const auto column :
       {&PriceResult::deltas, &PriceResult::gammas, &PriceResult::rhos, &PriceResult::thetas})
    EXPECT_EQ((alone.*column)[0], (both.*column)[0]);
}

}  // namespace
}  // namespace perpetua
