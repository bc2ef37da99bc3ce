#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>
#include <vector>

#include "perpetua/model/process.h"
#include "perpetua/pricing/implied_volatility.h"
#include "perpetua/pricing/price.h"
#include "tests/support/price_lists.h"
#include "tests/support/random_markets.h"
#include "tests/support/request_json.h"
#include "tests/support/simulation.h"
#include "tests/support/status_matchers.h"

namespace perpetua {
namespace {

using testing::DoubleNear;
using testing::Pointwise;

const Levy kKou{.rate = 0.05,
                .dividend_yield = 0.02,
                .volatility = 0.2,
                .jumps = Jumps{3, DoubleExponential{0.3, 25, 12}}};

int Cases(int usual) { return CountFromEnvironment("PERPETUA_BARRIER_CASES", usual); }

bool MeetsTolerance(const PriceResult& result) {
  return std::ranges::count(result.warnings, WarningCode::kToleranceNotMet, &Warning::code) == 0;
}

void ExpectSame(const PriceRequest& one, const PriceRequest& other) {
  const PriceResult first = Ok(Price(one));
  const PriceResult second = Ok(Price(other));
  EXPECT_TRUE(MeetsTolerance(first)) << first.error_estimate;
  EXPECT_TRUE(MeetsTolerance(second)) << second.error_estimate;
  ExpectPricesNear(first, second.prices, second.error_estimate);
}

PriceRequest ConstantRequest(Random& random) {
  const int regimes = random.Chance(0.75) ? 1 : 2;
  PriceRequest request = MarketLikeRequest(random, random.Pick(AllLaws()), regimes);
  request.market = {};
  for (Levy& levy : RegimesOf(request.model))
    levy = {random.Uniform(0.02, 0.08), random.Uniform(0.01, 0.06), random.Uniform(0.12, 0.4),
            levy.jumps};
  return request;
}

// Some spots lie within 0.1% of it.
void AddBarrier(Random& random, PriceRequest& request) {
  const double strike = *request.contract.strike;
  const int kind = random.Integer(0, 2);
  const double lower = strike * random.Uniform(0.6, 1.05);
  const double upper = std::max(strike * random.Uniform(0.95, 1.5), 1.15 * lower);
  request.contract.barrier = {kind != 0 ? std::optional(lower) : std::nullopt,
                              kind != 1 ? std::optional(upper) : std::nullopt,
                              random.Chance(0.5) ? 0 : strike * random.Uniform(0, 0.3)};
  request.spots = {1.001 * lower, 1.04 * lower, std::sqrt(lower * upper), upper / 1.001};
  if (random.Chance(0.15)) request.contract.cap = strike * random.Uniform(0.1, 0.5);
}

// A down-and-in call whose barrier is below its strike, by reflection (Merton, 1973).
double DownAndInCall(double spot, double barrier, double maturity, double rate, double volatility) {
  const double deviation = volatility * std::sqrt(maturity);
  const double mirrored = barrier * barrier / spot;
  const double d = (std::log(mirrored / 100) + rate * maturity) / deviation + deviation / 2;
  const auto normal = [](double x) { return std::erfc(-x / std::numbers::sqrt2) / 2; };
  return std::pow(barrier / spot, 2 * rate / (volatility * volatility) - 1) *
         (mirrored * normal(d) - 100 * std::exp(-rate * maturity) * normal(d - deviation));
}

TEST(BarrierTest, AKnockInMatchesItsFormulaWithItsGreeks) {
  for (const double maturity : {1.0 / 8760, 0.5, 30.0}) {
    const PriceRequest request{.model = Levy{.rate = 0.05, .volatility = 0.25},
                               .contract = {.type = OptionType::kCall,
                                            .strike = 100,
                                            .maturity = maturity,
                                            .exercise = ExerciseStyle::kEuropean,
                                            .barrier = Barrier{.lower = 99.8, .knock_in = true}},
                               .spots = {99.9, 100.2, 120},
                               .sensitivities = true};
    const PriceResult result = Ok(Price(request));
    // With an hour to go, the theta is right but not sure.
    EXPECT_TRUE(maturity < 0.01 ? MeetsTolerance(result) : result.warnings.empty()) << maturity;
    for (size_t i = 0; i < request.spots.size(); ++i) {
      constexpr double kStep = 1e-4;
      const auto at = [&](double ds, double dt, double dr, double dv) {
        return DownAndInCall(request.spots[i] + ds, 99.8, maturity * (1 + dt), 0.05 + dr,
                             0.25 + dv);
      };
      EXPECT_NEAR(result.prices[i], at(0, 0, 0, 0), result.error_estimate);
      EXPECT_NEAR(result.deltas[i], (at(kStep, 0, 0, 0) - at(-kStep, 0, 0, 0)) / (2 * kStep), 1e-5);
      EXPECT_NEAR(result.gammas[i],
                  (at(1e-3, 0, 0, 0) - 2 * at(0, 0, 0, 0) + at(-1e-3, 0, 0, 0)) / 1e-6, 1e-4);
      EXPECT_NEAR(result.vegas[i], (at(0, 0, 0, kStep) - at(0, 0, 0, -kStep)) / (2 * kStep), 1e-3);
      EXPECT_NEAR(result.rhos[i], (at(0, 0, kStep, 0) - at(0, 0, -kStep, 0)) / (2 * kStep), 2e-3);
      const double theta = (at(0, -kStep, 0, 0) - at(0, kStep, 0, 0)) / (2 * kStep * maturity);
      EXPECT_NEAR(result.thetas[i], theta, 1e-3 * std::max(1.0, std::abs(theta)));
    }
  }
}

// The knock-in is simulated: a path that hits goes on as a plain option.
TEST(BarrierTest, InPlusOutIsThePlainOptionAndBothAgreeWithSimulation) {
  for (int seed = 0; seed < Cases(10); ++seed) {
    Random random(seed);
    PriceRequest plain = ConstantRequest(random);
    plain.contract.exercise = ExerciseStyle::kEuropean;
    const double strike = *plain.contract.strike;
    plain.spots = {strike};
    PriceRequest out = plain;
    out.contract.barrier = {0.85 * strike, 1.25 * strike};
    PriceRequest in = out;
    in.contract.barrier->knock_in = true;
    SCOPED_TRACE(ToJson(in));
    const PriceResult born = Ok(Price(in));
    const PriceResult alive = Ok(Price(out));
    EXPECT_NEAR(born.prices[0] + alive.prices[0], Ok(Price(plain)).prices[0],
                born.error_estimate + alive.error_estimate);

    Simulator simulator(plain.model, seed);
    const size_t regimes = RegimesOf(plain.model).size();
    const double sign = plain.contract.type == OptionType::kCall ? 1 : -1;
    const double maturity = *plain.contract.maturity;
    const StopSets barriers(regimes, {{.upper = std::log(0.85)}, {.lower = std::log(1.25)}});
    const Estimate estimate = Average(10'000, [&] {
      const PathEnd end = simulator.Run(0, *plain.regime, barriers, maturity);
      return end.reason == PathEnd::kExpired ? strike * std::max(sign * std::expm1(end.x), 0.0) : 0;
    });
    EXPECT_NEAR(alive.prices[0], estimate.mean, 4 * estimate.standard_error);
  }
}

TEST(BarrierTest, AFarBarrierChangesNothing) {
  for (int seed = 0; seed < Cases(16); ++seed) {
    Random random(100 + seed);
    PriceRequest plain =
        seed % 2 == 0 ? ConstantRequest(random) : MarketLikeRequest(random, random.Pick(AllLaws()));
    if (Process(plain.model).HasBankruptcy()) continue;
    AddRandomExercise(random, *plain.contract.maturity, plain);
    if (seed % 8 == 0) plain.contract = {plain.contract.type, plain.contract.strike};
    PriceRequest far = plain;
    const bool is_perpetual = !plain.contract.maturity;
    far.contract.barrier = {*plain.contract.strike * (is_perpetual ? 1e-40 : 1e-9),
                            *plain.contract.strike * (is_perpetual ? 1e40 : 1e6)};
    SCOPED_TRACE(ToJson(far));
    ExpectSame(far, plain);
  }
}

// A dividend of nothing sends the problem to the time engine, which shares no method with the rest.
TEST(BarrierTest, TheTimeEngineAgreesWithTheStationarySolvers) {
  for (int seed = 0; seed < Cases(20); ++seed) {
    Random random(200 + seed);
    PriceRequest request = ConstantRequest(random);
    AddBarrier(random, request);
    Contract& contract = request.contract;
    const double date = *contract.maturity / 2;
    if (seed % 4 < 2) contract.exercise = ExerciseStyle::kEuropean;
    if (seed % 4 == 1) contract.funding_period = contract.maturity;
    if (seed % 4 > 0) contract.maturity.reset();
    if (seed % 4 == 2)
      request.rule = {{0, 0.7 * *contract.strike, 0.9 * *contract.strike},
                      {0, 1.2 * *contract.strike}};
    if (random.Chance(0.2))
      RegimesOf(request.model)[0].discount = PowerDiscount{0.05 / *contract.strike, 1, 0.02};
    PriceRequest stepped = request;
    stepped.market.dividends = {{date, 0, 1e-14}};
    SCOPED_TRACE(ToJson(stepped));
    ExpectSame(request, stepped);
  }
}

TEST(BarrierTest, ALongAmericanIsThePerpetual) {
  for (int seed = 0; seed < Cases(8); ++seed) {
    Random random(300 + seed);
    PriceRequest perpetual = ConstantRequest(random);
    AddBarrier(random, perpetual);
    for (Levy& levy : RegimesOf(perpetual.model)) levy.rate += 0.5, levy.dividend_yield += 0.5;
    perpetual.contract.maturity.reset();
    PriceRequest finite = perpetual;
    finite.contract.maturity = 30;
    SCOPED_TRACE(ToJson(finite));
    ExpectSame(perpetual, finite);
  }
}

// Explicit differences under Black-Scholes, with barriers at 80 and 125 and the dividend halfway.
// They take a fraction of it, so that it moves the spot by whole nodes.
std::vector<double> ByExplicitSteps(const PriceRequest& request, int cells) {
  const Levy& levy = std::get<Levy>(request.model);
  const Contract& contract = request.contract;
  const double cell = std::log(125.0 / 80) / cells;
  const int drop = cells / 20;
  const int steps =
      2 * static_cast<int>(*contract.maturity * std::pow(levy.volatility / cell, 2) * 2);
  const double step = *contract.maturity / steps;
  const double spread = step * std::pow(levy.volatility / cell, 2) / 2;
  const double lean = step * (levy.rate - levy.volatility * levy.volatility / 2) / (2 * cell);
  const double rebate = contract.barrier->rebate;
  const bool is_american = contract.exercise == ExerciseStyle::kAmerican;
  std::vector<double> payoffs(cells + 1);
  for (int i = 0; i <= cells; ++i)
    payoffs[i] = std::max(
        (contract.type == OptionType::kCall ? 1 : -1) * (80 * std::exp(i * cell) - 100), 0.0);
  std::vector<double> values = payoffs;
  const auto settle = [&] {
    values[0] = values[cells] = rebate;
    for (int i = 0; i <= cells && is_american; ++i) values[i] = std::max(values[i], payoffs[i]);
  };
  for (int k = 0; k < steps; ++k) {
    settle();
    if (k == steps / 2) {
      for (int i = cells; i >= 0; --i)
        values[i] = i > drop ? values[i - drop]
                    : i < drop
                        ? rebate
                        : (values[0] + (is_american ? std::max(rebate, payoffs[i]) : rebate)) / 2;
      settle();
    }
    double below = values[0];
    for (int i = 1; i < cells; ++i) {
      const double own = values[i];
      values[i] += (spread - lean) * below + (spread + lean) * values[i + 1] -
                   (2 * spread + step * levy.rate) * own;
      below = own;
    }
  }
  settle();
  return {values[cells / 10], values[cells / 2], values[cells - cells / 10]};
}

TEST(BarrierTest, AddsLittleWorkToKousJumpsWithADividend) {
  PriceRequest request{kKou, {.strike = 100, .maturity = 1}, {100}};
  request.market.dividends = {{0.3, 1}};
  Context plain;
  Ok(Price(request, plain));
  request.contract.barrier = Barrier{.upper = 120};
  Context barred;
  EXPECT_TRUE(MeetsTolerance(Ok(Price(request, barred))));
  EXPECT_LT(barred.spent, 5 * plain.spent);
}

TEST(BarrierTest, ADividendCanKnockOut) {
  for (const OptionType type : {OptionType::kPut, OptionType::kCall}) {
    for (const ExerciseStyle style : {ExerciseStyle::kEuropean, ExerciseStyle::kAmerican}) {
      for (const double rebate : {0.0, 22.0}) {
        const PriceRequest request{
            .model = Levy{.rate = 0.06, .volatility = 0.25},
            .contract = {.type = type,
                         .strike = 100,
                         .maturity = 0.5,
                         .exercise = style,
                         .barrier = Barrier{80, 125, rebate}},
            .spots = {80 * std::pow(125.0 / 80, 0.1), 100, 80 * std::pow(125.0 / 80, 0.9)},
            .market = {.dividends = {{0.25, 0, 1 - std::pow(125.0 / 80, -0.05)}}}};
        SCOPED_TRACE(ToJson(request));
        const PriceResult result = Ok(Price(request));
        EXPECT_TRUE(MeetsTolerance(result));
        ExpectPricesNear(result, ByExplicitSteps(request, 200), 1e-3);
      }
    }
  }
}

TEST(BarrierTest, ASpotAtOrBeyondABarrierHasHitIt) {
  PriceRequest request{.model = kKou,
                       .contract = {.strike = 100, .maturity = 1, .barrier = Barrier{80, 120, 3}},
                       .spots = {70, 80, 81, 120, 1e9},
                       .sensitivities = true};
  PriceResult result = Ok(Price(request));
  EXPECT_THAT(result.prices, testing::ElementsAre(3, 3, 19, 3, 3));
  EXPECT_THAT(result.deltas, testing::ElementsAre(0, 0, -1, 0, 0));
  EXPECT_THAT(result.exercise_now, testing::ElementsAre(0, 0, 1, 0, 0));
  EXPECT_THAT(result.vegas, testing::ElementsAre(0, 0, 0, 0, 0));
  EXPECT_EQ(result.exercise_regions.at(0).lower, 80);

  request.contract.exercise = ExerciseStyle::kEuropean;
  request.contract.barrier = {.lower = 80, .knock_in = true};
  request.spots = {80};
  PriceRequest plain = request;
  plain.contract.barrier.reset();
  EXPECT_EQ(Ok(Price(request)).vegas, Ok(Price(plain)).vegas);
  request.contract.maturity = 0;
  request.spots = {75, 90};
  result = Ok(Price(request));
  EXPECT_THAT(result.prices, testing::ElementsAre(25, 0));
  EXPECT_THAT(result.exercise_now, testing::ElementsAre(1, 0));
}

TEST(BarrierTest, AChainKeepsTheBarrierWhereItIs) {
  PriceRequest chain{kKou,
                     {.maturity = 1,
                      .exercise = ExerciseStyle::kEuropean,
                      .barrier = Barrier{.lower = 80, .rebate = 1}},
                     {100},
                     {90, 110}};
  const PriceResult both = Ok(Price(chain));
  chain.strikes.clear();
  chain.contract.strike = 110;
  EXPECT_EQ(both.prices[1], Ok(Price(chain)).prices[0]);
}

TEST(BarrierTest, ABarrierCanMakeAValueFinite) {
  PriceRequest call{Levy{.rate = 0.05, .dividend_yield = -0.02, .volatility = 0.2},
                    {OptionType::kCall, 100},
                    {100}};
  call.contract.barrier = {.lower = 50};
  EXPECT_TRUE(IsInvalid(Price(call), "unbounded"));
  call.contract.barrier = {.upper = 150};
  const double exponent = (-0.05 + std::sqrt(0.05 * 0.05 + 2 * 0.04 * 0.05)) / 0.04;
  ExpectPricesNear(Ok(Price(call)), {50 * std::pow(100.0 / 150, exponent)});
}

// The prices' central differences, from solves that each find their own policy.
std::vector<double> SlopesBy(double Levy::* parameter, PriceRequest request) {
  constexpr double kStep = 1e-3;
  request.sensitivities = false;
  Levy& levy = std::get<Levy>(request.model);
  levy.*parameter += kStep;
  std::vector<double> slopes = Ok(Price(request)).prices;
  levy.*parameter -= 2 * kStep;
  const PriceResult below = Ok(Price(request));
  for (size_t i = 0; i < slopes.size(); ++i)
    slopes[i] = (slopes[i] - below.prices[i]) / (2 * kStep);
  return slopes;
}

TEST(BarrierTest, APerpetualsVegaFollowsItsThreshold) {
  for (const Jumps& jumps : {*kKou.jumps, Jumps{1, NormalJumps{-0.1, 0.15}}}) {
    PriceRequest request{.model = kKou,
                         .contract = {.strike = 100, .barrier = Barrier{.upper = 140}},
                         .spots = {85, 120},
                         .sensitivities = true};
    std::get<Levy>(request.model).jumps = jumps;
    const PriceResult result = Ok(Price(request));
    EXPECT_TRUE(result.warnings.empty());
    EXPECT_THAT(result.vegas, Pointwise(DoubleNear(2e-3), SlopesBy(&Levy::volatility, request)));
  }
}

TEST(BarrierTest, APerpetualWithDatesSeeksItsPolicyOnceForAllGreeks) {
  PriceRequest request{
      .model = kKou,
      .contract = {.strike = 100, .first_exercise = 0.3, .barrier = Barrier{.upper = 140}},
      .spots = {85, 120}};
  std::get<Levy>(request.model).jumps = Jumps{0, VarianceGamma{0.15, 0.3, -0.1}};
  Context price;
  Ok(Price(request, price));
  request.sensitivities = true;
  Context greeks;
  const PriceResult result = Ok(Price(request, greeks));
  EXPECT_LT(greeks.spent, 4 * price.spent);
  EXPECT_THAT(result.vegas, Pointwise(DoubleNear(0.1), SlopesBy(&Levy::volatility, request)));
  EXPECT_THAT(result.rhos, Pointwise(DoubleNear(0.1), SlopesBy(&Levy::rate, request)));
}

TEST(BarrierTest, ImpliesAVolatility) {
  const PriceRequest request{kKou,
                             {.strike = 100,
                              .maturity = 1,
                              .exercise = ExerciseStyle::kEuropean,
                              .barrier = Barrier{.upper = 130}},
                             {100}};
  Context context;
  EXPECT_NEAR(Ok(ImplyVolatility(request, Ok(Price(request)).prices[0], context)).volatility, 0.2,
              1e-6);
}

TEST(BarrierTest, RefusesByName) {
  const auto with = [](Barrier barrier, ExerciseStyle style = ExerciseStyle::kEuropean) {
    return Price(
        {kKou, {.strike = 100, .maturity = 1, .exercise = style, .barrier = barrier}, {100}});
  };
  EXPECT_TRUE(IsInvalid(with({120, 80}), "contract.barrier.upper is 80; it must exceed lower"));
  EXPECT_TRUE(IsInvalid(with({}), "contract.barrier has neither"));
  EXPECT_TRUE(IsInvalid(with({.lower = -1}), "contract.barrier.lower"));
  EXPECT_TRUE(IsInvalid(with({.lower = 80, .rebate = -1}), "contract.barrier.rebate"));
  EXPECT_TRUE(
      IsInvalid(with({.lower = 80, .rebate = 1, .knock_in = true}), "contract.barrier.rebate"));
  EXPECT_TRUE(IsInvalid(with({.lower = 80, .knock_in = true}, ExerciseStyle::kAmerican),
                        "contract.barrier.knock_in"));
  EXPECT_TRUE(IsInvalid(
      Price({Lattice{1.1, 0.5, 0.9, 1, 200}, {.strike = 100, .barrier = Barrier{80}}, {100}}),
      "contract.barrier"));
}

TEST(RuleTest, NoRuleBeatsTheBestOneWhichGivesItsPrice) {
  for (int seed = 0; seed < Cases(12); ++seed) {
    Random random(400 + seed);
    PriceRequest request = ConstantRequest(random);
    request.contract.maturity.reset();
    if (seed % 3 == 0) AddBarrier(random, request);
    if (seed % 4 == 1) request.contract.first_exercise = 0.3;
    SCOPED_TRACE(ToJson(request));
    const PriceResult best = Ok(Price(request));
    PriceRequest now = request;
    now.contract.first_exercise = 0;
    PriceRequest given = request;
    given.rule = Ok(Price(now)).exercise_regions;
    if (given.rule.empty()) continue;
    ExpectSame(given, request);
    for (ExerciseRegion& region : given.rule) {
      const double factor = random.Uniform(0.7, 1.4);
      for (std::optional<double>* end : {&region.lower, &region.upper}) {
        if (*end) **end *= factor;
      }
    }
    const PriceResult other = Ok(Price(given));
    for (size_t i = 0; i < best.prices.size(); ++i)
      EXPECT_LE(other.prices[i], best.prices[i] + best.error_estimate + other.error_estimate);
  }
}

TEST(RuleTest, AgreesWithSimulationAndMayBeWorthLessThanThePayoff) {
  PriceRequest request{kKou, {.strike = 100}, {20, 50, 60, 110, 125}};
  std::get<Levy>(request.model) = {0.4, 0.3, 0.2, Jumps{1, NormalJumps{-0.2, 0.2}}};
  request.rule = {{0, 50, 60}, {0, 55, 70}, {0, 120, 130}};
  const PriceResult result = Ok(Price(request));
  EXPECT_THAT(result.exercise_now, testing::ElementsAre(0, 1, 1, 0, 1));
  EXPECT_EQ(result.exercise_regions.size(), 2U);
  EXPECT_EQ(result.prices[1], 50);
  EXPECT_EQ(result.prices[4], 0);
  EXPECT_LT(result.prices[0], 80);
  for (const size_t i : {0, 3}) {
    const Estimate estimate =
        SimulateRule(request, request.spots[i], {{0, 50, 70}, {0, 120, 130}}, 20'000, i);
    EXPECT_NEAR(result.prices[i], estimate.mean, 4 * estimate.standard_error);
  }
}

TEST(RuleTest, RefusesByName) {
  const auto with = [](ExerciseRegion region, std::optional<double> maturity = {}) {
    return Price({.model = kKou,
                  .contract = {.strike = 100, .maturity = maturity},
                  .spots = {100},
                  .rule = {region}});
  };
  EXPECT_TRUE(IsInvalid(with({0, 90, 80}), "rule[0].upper"));
  EXPECT_TRUE(IsInvalid(with({1, 70, 80}), "rule[0].regime"));
  EXPECT_TRUE(IsInvalid(with({0, 70, 80}, 1), "rule is given"));
}

// Simpson's rule in the square root of the time since the last date.
std::vector<double> AveragedOverExpiry(PriceRequest request, const std::vector<double>& dates) {
  constexpr int kParts = 60;
  const double period = *std::exchange(request.contract.funding_period, std::nullopt);
  std::vector<double> sums(request.spots.size());
  for (size_t k = 0; k < dates.size(); ++k) {
    const double root = std::sqrt(k + 1 < dates.size() ? dates[k + 1] - dates[k] : 25 * period);
    for (int j = 1; j <= kParts; ++j) {
      const double share = j * (1 - 1e-12) / kParts;
      request.contract.maturity = dates[k] + std::pow(share * root, 2);
      const double weight = (j == kParts ? 1 : 2 + 2 * (j % 2)) / (3.0 * kParts) * 2 * share *
                            root * root * std::exp(-*request.contract.maturity / period) / period;
      const PriceResult european = Ok(Price(request));
      for (size_t i = 0; i < sums.size(); ++i) sums[i] += weight * european.prices[i];
    }
  }
  return sums;
}

TEST(EverlastingTest, IsTheEuropeanAveragedOverItsExpiry) {
  const RegimeSwitching regimes{
      {{.volatility = 0.15}, {.volatility = 0.4, .jumps = Jumps{0, VarianceGamma{0.2, 0.3, -0.1}}}},
      {-1, 1, 2, -2}};
  for (const Model& model : {Model(Levy{.volatility = 0.3}), Model(regimes)}) {
    for (const OptionType type : {OptionType::kPut, OptionType::kCall}) {
      for (const double cash : {0.0, 3.0}) {
        if (cash > 0 && model.index() > 0) continue;
        const PriceRequest request{.model = model,
                                   .contract = {.type = type,
                                                .strike = 100,
                                                .exercise = ExerciseStyle::kEuropean,
                                                .funding_period = 0.25},
                                   .spots = {70, 100, 130},
                                   .regime = 0,
                                   .market = {.rates = TermCurve{{0.3, 1}, {0.02, 0.06}},
                                              .dividends = {{0.1, cash, 0.02}}}};
        SCOPED_TRACE(ToJson(request));
        const PriceResult result = Ok(Price(request));
        EXPECT_TRUE(result.warnings.empty());
        EXPECT_LE(result.error_estimate, cash > 0 ? 1e-4 : 1e-7);
        EXPECT_THAT(result.exercise_now, testing::Each(0));
        ExpectPricesNear(result, AveragedOverExpiry(request, {0, 0.1, 0.3}), 1e-4);
      }
    }
  }
}

TEST(EverlastingTest, HasGreeksAndNoTheta) {
  PriceRequest request{
      .model = kKou,
      .contract = {.strike = 100, .exercise = ExerciseStyle::kEuropean, .funding_period = 0.1},
      .spots = {95},
      .sensitivities = true};
  const PriceResult result = Ok(Price(request));
  EXPECT_TRUE(result.warnings.empty());
  EXPECT_EQ(result.thetas[0], 0);
  std::get<Levy>(request.model).rate += 1e-6;
  EXPECT_NEAR(result.rhos[0], (Ok(Price(request)).prices[0] - result.prices[0]) / 1e-6, 1e-3);
}

TEST(EverlastingTest, RefusesByName) {
  const auto with = [](double period, auto change) {
    PriceRequest request{
        kKou,
        {.strike = 100, .exercise = ExerciseStyle::kEuropean, .funding_period = period},
        {100}};
    change(request);
    return Price(request);
  };
  EXPECT_TRUE(IsInvalid(with(0, [](auto&) {}), "contract.funding_period"));
  EXPECT_TRUE(
      IsInvalid(with(1, [](auto& r) { r.contract.maturity = 1; }), "contract.funding_period"));
  EXPECT_TRUE(IsInvalid(with(1, [](auto& r) { r.contract.exercise = ExerciseStyle::kAmerican; }),
                        "contract.funding_period"));
  EXPECT_TRUE(
      IsInvalid(with(20, [](auto& r) { std::get<Levy>(r.model).rate = -0.06; }), "unbounded"));
}

}  // namespace
}  // namespace perpetua
