#include <gtest/gtest.h>

#include <cmath>
#include <vector>

#include "perpetua/model/process.h"
#include "perpetua/numerics/standard_normal.h"
#include "perpetua/pricing/price.h"
#include "tests/support/fourier_steps.h"
#include "tests/support/instruction_sets.h"
#include "tests/support/random_markets.h"
#include "tests/support/request_json.h"
#include "tests/support/status_matchers.h"

namespace perpetua {
namespace {

Contract European(OptionType type, double maturity) {
  return {.type = type, .strike = 100, .maturity = maturity, .exercise = ExerciseStyle::kEuropean};
}

struct Quote {
  double price = 0;
  double delta = 0;
  double gamma = 0;
};

// Adds `weight` undiscounted options on a lognormal spot whose mean is `growth` times today's.
void AddLognormal(double weight, double sign, double spot, double growth, double variance,
                  Quote& sum) {
  const double deviation = std::sqrt(variance);
  const double d1 = std::log(spot * growth / 100) / deviation + deviation / 2;
  const double delta = sign * growth * StandardNormalTail(-sign * d1);
  sum.price += weight * (spot * delta - sign * 100 * StandardNormalTail(-sign * (d1 - deviation)));
  sum.delta += weight * delta;
  if (variance > 0) sum.gamma += weight * growth * StandardNormalDensity(d1) / (spot * deviation);
}

// Merton's series, over the number of jumps.
Quote BySeries(const Levy& levy, double sign, double spot, double time) {
  const double count = levy.jumps ? levy.jumps->intensity * time : 0;
  const auto [mean, stddev] = levy.jumps ? std::get<NormalJumps>(levy.jumps->law) : NormalJumps{};
  const double factor = std::exp(mean + stddev * stddev / 2);
  Quote quote;
  double weight = std::exp(-count - levy.rate * time);
  for (int jumps = 0; weight > 0 && jumps < 400; weight *= count / ++jumps) {
    const double growth =
        std::exp((levy.rate - levy.dividend_yield) * time - count * (factor - 1)) *
        std::pow(factor, jumps);
    AddLognormal(weight, sign, spot, growth,
                 levy.volatility * levy.volatility * time + jumps * stddev * stddev, quote);
  }
  return quote;
}

// From an hour to ten years, with no diffusion, and with jumps so alike that the transform echoes.
TEST(European, MatchesMertonsSeriesAtEverySpot) {
  for (int seed = 0; seed < 60; ++seed) {
    Random random(seed);
    Levy levy{random.Uniform(-0.02, 0.1), random.Uniform(0, 0.05),
              seed % 5 == 1 ? 0 : random.LogUniform(0.01, 1)};
    if (seed % 5 != 0) {
      levy.jumps = {random.LogUniform(0.1, 20),
                    NormalJumps{random.Uniform(-0.3, 0.1), random.LogUniform(0.003, 0.3)}};
    }
    const double time = random.LogUniform(1.0 / 8760, 10);
    const double sign = seed % 2 == 0 ? 1 : -1;
    const PriceRequest request{levy,
                               European(sign > 0 ? OptionType::kCall : OptionType::kPut, time),
                               {1e-8, 0.1, 30, 90, 99.9, 100.5, 110, 400, 1e4}};
    SCOPED_TRACE(ToJson(request));
    ForEachInstructionSet([&] {
      const PriceResult result = Ok(Price(request));
      EXPECT_EQ(result.method, levy.jumps ? Method::kFourier : Method::kClosedForm);
      EXPECT_TRUE(result.warnings.empty());
      EXPECT_TRUE(result.exercise_regions.empty());
      for (size_t i = 0; i < request.spots.size(); ++i) {
        const double spot = request.spots[i];
        const Quote truth = BySeries(levy, sign, spot, time);
        EXPECT_NEAR(result.prices[i], truth.price, result.error_estimate + 1e-13 * truth.price)
            << spot;
        EXPECT_NEAR(result.deltas[i], truth.delta, 1e-5) << spot;
        EXPECT_NEAR(result.gammas[i] * spot, truth.gamma * spot, 1e-4 * (1 + truth.gamma * spot))
            << spot;
        EXPECT_FALSE(result.exercise_now[i]);
      }
    });
  }
}

// Its transform hardly fades. The truth is Black-Scholes, averaged over the gamma clock.
TEST(European, GetsVarianceGammaRightWithAnHourToRun) {
  const VarianceGamma law{0.3, 0.568, -0.0642};
  const Levy levy{.rate = 0.05, .jumps = {{0, law}}};
  for (const double time : {1.0 / 8760, 0.02, 0.5}) {
    const PriceResult result = Ok(Price({levy, European(OptionType::kCall, time), {100}}));
    const double shape = time / law.nu;
    const double growth = law.theta + law.sigma * law.sigma / 2;
    const double drift = time * (levy.rate + std::log1p(-growth * law.nu) / law.nu);
    // Nearly all of the clock's mass is at 0, so the rest is integrated less the value there.
    Quote truth;
    double mass = 0;
    constexpr double kStep = 0.05;
    for (int k = -1200; k < 100; ++k) {
      const double clock = law.nu * std::exp(k * kStep);
      const double weight =
          kStep * std::exp(shape * k * kStep - clock / law.nu) / std::tgamma(shape);
      AddLognormal(weight, 1, 100, std::exp(drift + growth * clock), law.sigma * law.sigma * clock,
                   truth);
      mass += weight;
    }
    AddLognormal(1 - mass, 1, 100, std::exp(drift), 0, truth);
    EXPECT_NEAR(result.prices[0], std::exp(-levy.rate * time) * truth.price, result.error_estimate);
    EXPECT_NEAR(result.deltas[0], std::exp(-levy.rate * time) * truth.delta, 1e-6);
    EXPECT_TRUE(result.warnings.empty());
  }
}

TEST(European, MatchesFourierStepsWithEveryLawRegimesCurvesAndCaps) {
  for (int seed = 0; seed < 20; ++seed) {
    Random random(seed);
    PriceRequest request =
        MarketLikeRequest(random, AllLaws()[seed % 10], seed < 10 ? 1 : 2 + seed % 2);
    Contract& contract = request.contract;
    contract.exercise = ExerciseStyle::kEuropean;
    request.market.dividends = {{*contract.maturity / 2, 0, 0.02}};
    if (seed % 3 == 0) {
      contract.power = 1.3;
      contract.strike = std::pow(*contract.strike, contract.power);
      contract.cap = 0.3 * *contract.strike;
    }
    // The curves then move the regimes unequally.
    if (seed >= 15) RegimesOf(request.model)[0].log_drift = 0.02;
    SCOPED_TRACE(ToJson(request));
    const PriceResult result = Ok(Price(request));
    EXPECT_NE(result.method, Method::kGrid);
    EXPECT_TRUE(result.warnings.empty());
    const IndependentPrices truth = PriceByFourierSteps(request);
    for (size_t i = 0; i < request.spots.size(); ++i) {
      EXPECT_NEAR(result.prices[i], truth.prices[i], result.error_estimate + truth.errors[i]);
    }
  }
}

// Such a law has only atoms, and a transform that neither fades nor settles.
TEST(European, OwnsUpToJumpsOfOneSizeWithoutDiffusion) {
  const Levy levy{.rate = 0.05, .jumps = {{2, NormalJumps{-0.1, 0}}}};
  const PriceRequest request{levy, European(OptionType::kPut, 1), {70, 90, 100, 120}};
  const PriceResult result = Ok(Price(request));
  EXPECT_LT(result.error_estimate, 1e-2);
  EXPECT_EQ(result.warnings.empty(), result.error_estimate <= 1e-7);
  for (size_t i = 0; i < request.spots.size(); ++i) {
    EXPECT_NEAR(result.prices[i], BySeries(levy, -1, request.spots[i], 1).price,
                result.error_estimate);
  }
}

TEST(European, PaysAPutForBankruptcyAndRefusesACallWithoutAMean) {
  const Levy ruinous{0.05, 0, 0.2, Jumps{0.3, DiscreteReturns{{-1}, {1}}}};
  const PriceResult put = Ok(Price({ruinous, European(OptionType::kPut, 2), {100, 1e30}}));
  Quote survivor;
  AddLognormal(std::exp(-0.7), -1, 100, std::exp(0.7), 0.08, survivor);
  const double ruin = -100 * std::exp(-0.1) * std::expm1(-0.6);
  EXPECT_NEAR(put.prices[0], ruin + survivor.price, put.error_estimate);
  EXPECT_NEAR(put.prices[1], ruin, put.error_estimate);

  Contract call = European(OptionType::kCall, 1);
  call.power = 3;
  const Levy heavy{0.05, 0, 0.2, Jumps{1, DoubleExponential{0.5, 2.5, 5}}};
  EXPECT_TRUE(IsInvalid(Price({heavy, call, {4.6}}), "unbounded"));
  call.cap = 50;
  EXPECT_TRUE(Ok(Price({heavy, call, {4.6}})).warnings.empty());
}

TEST(European, OnALatticeIsTheBinomialSum) {
  constexpr int kSteps = 30;
  Lattice lattice{1.04, 0.52, 0.995, 1, 1e4};
  const Contract put{.strike = 100, .steps = kSteps, .exercise = ExerciseStyle::kEuropean};
  double sum = 0;
  double chance = std::pow(0.48, kSteps);
  for (int ups = 0; ups <= kSteps; ++ups) {
    sum += chance * std::max(100 - 60 * std::pow(1.04, 2 * ups - kSteps), 0.0);
    chance *= 0.52 / 0.48 * (kSteps - ups) / (ups + 1);
  }
  const PriceResult result = Ok(Price({lattice, put, {60}}));
  EXPECT_NEAR(result.prices[0], std::pow(0.995, kSteps) * sum, 1e-11);
  EXPECT_LT(result.prices[0], 40);
  EXPECT_FALSE(result.exercise_now[0]);
  EXPECT_TRUE(result.exercise_regions.empty() && result.warnings.empty());
  lattice.min_spot = 50;
  EXPECT_EQ(Ok(Price({lattice, put, {60}})).warnings.at(0).code, WarningCode::kLatticeTruncated);
}

}  // namespace
}  // namespace perpetua
