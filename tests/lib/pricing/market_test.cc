// What markets and exercise styles must satisfy, whichever method prices them.

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <string>
#include <vector>

#include "perpetua/model/process.h"
#include "perpetua/pricing/implied_volatility.h"
#include "perpetua/pricing/price.h"
#include "tests/support/fourier_steps.h"
#include "tests/support/random_markets.h"
#include "tests/support/request_json.h"
#include "tests/support/status_matchers.h"

namespace perpetua {
namespace {

int Cases() { return CountFromEnvironment("PERPETUA_MARKET_CASES", 12); }

// Half under Black-Scholes, and the others with each law in turn.
PriceRequest SeededRequest(int seed) {
  Random random(seed);
  return seed % 2 == 0
             ? MarketLikeRequest(random)
             : MarketLikeRequest(random, AllLaws()[seed / 2 % 9 + 1], seed % 3 == 0 ? 2 : 1);
}

PriceRequest QuarterlyPut() {
  return {.model = Levy{0.05, 0, 0.25},
          .contract = {.strike = 100, .maturity = 1},
          .spots = {92, 100, 115},
          .market = {.dividends = {{0.2, 1.5}, {0.7, 1.5}}}};
}

TEST(Market, MoreRightsAreWorthMore) {
  for (int seed = 0; seed < Cases(); ++seed) {
    PriceRequest request = SeededRequest(seed);
    SCOPED_TRACE(ToJson(request));
    Contract& contract = request.contract;
    const double maturity = *contract.maturity;
    std::vector<PriceResult> results{Ok(Price(request))};
    contract.first_exercise = maturity / 4;
    results.push_back(Ok(Price(request)));
    contract.first_exercise = 0;
    contract.exercise = ExerciseStyle::kBermudan;
    contract.exercise_times = {maturity / 4, maturity / 2, 0.9 * maturity};
    results.push_back(Ok(Price(request)));
    contract.exercise = ExerciseStyle::kEuropean;
    contract.exercise_times.clear();
    results.push_back(Ok(Price(request)));
    for (size_t k = 1; k < results.size(); ++k) {
      EXPECT_TRUE(results[k].exercise_regions.empty());
      for (size_t i = 0; i < request.spots.size(); ++i) {
        EXPECT_LE(results[k].prices[i], results[k - 1].prices[i] + results[k].error_estimate +
                                            results[k - 1].error_estimate);
        EXPECT_FALSE(results[k].exercise_now[i]);
      }
    }
  }
}

// The dividends are too small to take the spot to 0.
TEST(Market, EuropeansKeepPutCallParity) {
  for (int seed = 0; seed < 2 * Cases(); ++seed) {
    PriceRequest request = SeededRequest(seed);
    const Levy first = RegimesOf(request.model)[0];
    for (Levy& levy : RegimesOf(request.model)) {
      levy.rate = first.rate;
      levy.dividend_yield = first.dividend_yield;
    }
    for (Dividend& dividend : request.market.dividends) dividend.amount /= 4;
    SCOPED_TRACE(ToJson(request));
    const Market& market = request.market;
    const auto rate = [&](double time) {
      return market.rates ? CurveIntegral(*market.rates, time) : first.rate * time;
    };
    const auto growth = [&](double time) {
      return std::exp(rate(time) - (market.yields ? CurveIntegral(*market.yields, time)
                                                  : first.dividend_yield * time));
    };
    request.contract.exercise = ExerciseStyle::kEuropean;
    request.contract.type = OptionType::kCall;
    const PriceResult call = Ok(Price(request));
    request.contract.type = OptionType::kPut;
    const PriceResult put = Ok(Price(request));
    const double maturity = *request.contract.maturity;
    for (size_t i = 0; i < request.spots.size(); ++i) {
      double left = request.spots[i];
      for (const auto& [time, amount, fraction] : market.dividends) {
        if (time <= maturity) left = left * (1 - fraction) - amount / growth(time);
      }
      EXPECT_NEAR(call.prices[i] - put.prices[i],
                  std::exp(-rate(maturity)) * (left * growth(maturity) - *request.contract.strike),
                  call.error_estimate + put.error_estimate);
    }
  }
}

// They keep the fast method, and even the cache entry.
TEST(Market, FlatCurvesAndIdleDividendsChangeNothing) {
  for (int seed = 0; seed < 2 * Cases(); ++seed) {
    PriceRequest plain = RandomRequest(seed, {.max_regimes = 1,
                                              .max_phases = 2,
                                              .volatility = {0.1, 1},
                                              .zero_volatility_chance = 0,
                                              .intensity = {0.1, 3},
                                              .maturity = seed % 2 == 0});
    plain.sensitivities = seed % 2 == 1 && std::get<Levy>(plain.model).rate > 0;
    Cache cache(1 << 24);
    Context context;
    context.cache = &cache;
    const absl::StatusOr<PriceResult> expected = Price(plain, context);
    PriceRequest request = plain;
    Levy& levy = std::get<Levy>(request.model);
    const auto flat = [](double& value) {
      return TermCurve{{0.1, 0.7, 40}, std::vector(3, std::exchange(value, 0))};
    };
    request.market = {
        flat(levy.rate), flat(levy.dividend_yield), flat(levy.volatility), {{1e-3, 0, 0}}};
    if (const std::optional<double> maturity = request.contract.maturity) {
      request.market.dividends.push_back({1.001 * *maturity, 1, 0.1});
      request.market.rates->times.push_back(50);
      request.market.rates->values.push_back(0.2);
    }
    const absl::StatusOr<PriceResult> result = Price(request, context);
    ASSERT_EQ(result.status(), expected.status()) << ToJson(request);
    if (!result.ok()) continue;
    EXPECT_TRUE(result->cache_hit);
    EXPECT_EQ(result->method, expected->method);
    EXPECT_EQ(result->prices, expected->prices);
    EXPECT_EQ(result->vegas, expected->vegas);
  }
}

TEST(Market, ABermudanThatMayExerciseTodayIsFlooredAtItsPayoff) {
  PriceRequest request{Levy{0.08, 0, 0.2},
                       {.strike = 100, .maturity = 1, .exercise = ExerciseStyle::kEuropean},
                       {60, 100}};
  const PriceResult european = Ok(Price(request));
  request.contract.exercise = ExerciseStyle::kBermudan;
  request.contract.exercise_times = {0, 1};
  const PriceResult result = Ok(Price(request));
  EXPECT_LT(european.prices[0], 40);
  EXPECT_EQ(result.prices[0], 40);
  EXPECT_EQ(result.exercise_now, (std::vector<uint8_t>{1, 0}));
  EXPECT_NEAR(result.prices[1], european.prices[1], result.error_estimate);
  const double threshold = result.exercise_regions.at(0).upper.value();
  EXPECT_NEAR(Ok(Price({request.model,
                        {.strike = 100, .maturity = 1, .exercise = ExerciseStyle::kEuropean},
                        {threshold}}))
                  .prices[0],
              100 - threshold, result.error_estimate);
}

TEST(Market, RefusesByName) {
  using Change = std::function<void(PriceRequest&)>;
  std::vector<double> many(1025);
  std::iota(many.begin(), many.end(), 1);
  for (double& time : many) time /= 2000;
  const auto bermudan = [](const std::vector<double>& times) -> Change {
    return [times](PriceRequest& r) {
      r.contract.exercise = ExerciseStyle::kBermudan;
      r.contract.exercise_times = times;
    };
  };
  const Lattice lattice{1.05, 0.5, 0.99, 1, 1e4};
  const std::vector<std::pair<std::string, Change>> cases = {
      {"market.yields.times[1] is 0.5", [](auto& r) { r.market.yields = {{1, 0.5}, {0, 0}}; }},
      {"market.yields.times[1] is 1", [](auto& r) { r.market.yields = {{1, 1}, {0, 0}}; }},
      {"market.yields.times[0] is 0", [](auto& r) { r.market.yields = {{0}, {0}}; }},
      {"market.yields.times is empty", [](auto& r) { r.market.yields.emplace(); }},
      {"market.yields.values has 1 entries", [](auto& r) { r.market.yields = {{1, 2}, {0}}; }},
      {"market.yields.values[0]", [](auto& r) { r.market.yields = {{1}, {NAN}}; }},
      {"market.yields.times has 1025", [&](auto& r) { r.market.yields = {many, many}; }},
      {"model.levy.rate is given", [](auto& r) { r.market.rates = {{1}, {0.05}}; }},
      {"model.levy.volatility is given", [](auto& r) { r.market.volatilities = {{1}, {0.2}}; }},
      {"market.dividends[1].fraction is 1", [](auto& r) { r.market.dividends[1].fraction = 1; }},
      {"market.dividends[0].amount is -1", [](auto& r) { r.market.dividends[0].amount = -1; }},
      {"market.dividends[0].time is -1", [](auto& r) { r.market.dividends[0].time = -1; }},
      {"market.dividends has 1025", [](auto& r) { r.market.dividends.resize(1025, {1, 1}); }},
      {"contract.exercise_times[1] is 0.2", bermudan({0.5, 0.2})},
      {"contract.exercise_times[0] is -0.1", bermudan({-0.1})},
      {"contract.exercise_times has 1025", bermudan(many)},
      {"contract.exercise_times is given", [](auto& r) { r.contract.exercise_times = {0.5}; }},
      {"contract.first_exercise is 2", [](auto& r) { r.contract.first_exercise = 2; }},
      {"contract.first_exercise is 0.5",
       [&](auto& r) { bermudan({})(r), r.contract.first_exercise = 0.5; }},
      {"region_times[1] is 0.2", [](auto& r) { r.region_times = {0.5, 0.2}; }},
      {"region_times[0] is 2", [](auto& r) { r.region_times = {2}; }},
      {"region_times has 1025", [&](auto& r) { r.region_times = many; }},
      {"method is METHOD_POWER_LAW",
       [](auto& r) { r.contract.maturity.reset(), r.method = Method::kPowerLaw; }},
      {"market is given", [&](auto& r) { r.model = lattice, r.contract.maturity.reset(); }},
      {"contract.exercise is EXERCISE_BERMUDAN",
       [&](auto& r) { bermudan({})(r), r.model = lattice, r.contract.maturity.reset(); }},
      {"market.volatilities is given",
       [](auto& r) {
         r.model = RegimeSwitching{{Levy{}}, {0}}, r.market.volatilities = {{1}, {0.2}};
       }},
  };
  for (const auto& [words, change] : cases) {
    PriceRequest request = QuarterlyPut();
    change(request);
    Context context;
    context.budget = 0;  // Before any work, but for the choice of a method.
    if (request.method == Method::kPowerLaw) context.budget = 1e4;
    EXPECT_TRUE(IsInvalid(Price(request, context), words)) << words;
  }
}

TEST(LaterRegions, AreTodaysOfWhatIsLeftAndChangeNoPrice) {
  PriceRequest request{Levy{0.05, 0, 0.25}, {.strike = 100, .maturity = 1}, {100}};
  const PriceResult plain = Ok(Price(request));
  request.region_times = {0, 0.75, 1};
  const PriceResult result = Ok(Price(request));
  EXPECT_EQ(result.prices, plain.prices);
  EXPECT_EQ(result.method, Method::kIntegralEquation);
  ASSERT_EQ(result.later_exercise_regions.size(), 3);
  EXPECT_EQ(result.later_exercise_regions[0].upper, plain.exercise_regions[0].upper);
  EXPECT_EQ(result.later_exercise_regions[1].time, 0.75);
  EXPECT_EQ(result.later_exercise_regions[1].upper,
            Ok(Price({request.model, {.strike = 100, .maturity = 0.25}, {100}}))
                .exercise_regions[0]
                .upper);
  EXPECT_EQ(result.later_exercise_regions[2].upper, 100);
}

TEST(LaterRegions, ShowACallOnlyJustBeforeADividend) {
  PriceRequest request = QuarterlyPut();
  request.contract.type = OptionType::kCall;
  request.market.dividends = {{0.7, 3}, {1, 2}};
  request.region_times = {0.5, 0.7, 0.8, 1};
  const PriceResult result = Ok(Price(request));
  ASSERT_EQ(result.later_exercise_regions.size(), 2);
  const auto [time, regime, lower, upper] = result.later_exercise_regions[0];
  EXPECT_EQ(time, 0.7);
  EXPECT_EQ(upper, std::nullopt);
  // After the drop it is a European, since it escapes the last dividend.
  const Contract rest{.type = OptionType::kCall,
                      .strike = 100,
                      .maturity = 0.3,
                      .exercise = ExerciseStyle::kEuropean};
  EXPECT_NEAR(Ok(Price({request.model, rest, {*lower - 3}})).prices[0], *lower - 100, 1e-4);
  EXPECT_NEAR(*result.later_exercise_regions[1].lower, 100, 1e-9);

  request.contract.type = OptionType::kPut;
  for (const LaterExerciseRegion& region : Ok(Price(request)).later_exercise_regions) {
    EXPECT_TRUE(region.time == 0.5 || region.time == 0.8) << region.time;
  }
}

TEST(Chain, WithCashDividendsAgreesWithItsStrikesOneByOne) {
  for (int seed = 0; seed < 4; ++seed) {
    PriceRequest chain = QuarterlyPut();
    chain.contract = {.type = seed % 2 == 0 ? OptionType::kPut : OptionType::kCall, .maturity = 1};
    chain.market.dividends = {{seed < 2 ? 0.2 : 1e-3, seed == 0 ? 0.3 : 4}, {0.7, 1.5}};
    chain.spots = {100};
    chain.tolerance = 2e-5;
    chain.sensitivities = seed == 1;
    for (int i = 0; i < 60; ++i)
      chain.strikes.push_back(50 + (i * 37) % 50 * 2.0);  // Unsorted, with repeats.
    Context context;
    const PriceResult result = Ok(Price(chain, context));
    EXPECT_TRUE(result.warnings.empty());
    EXPECT_LE(result.error_estimate, 2e-5 * 148);
    EXPECT_TRUE(seed > 0 || context.misses < 40) << context.misses;
    for (size_t i = 0; i < chain.strikes.size(); i += 3) {
      PriceRequest single = chain;
      single.contract.strike = chain.strikes[i];
      single.strikes.clear();
      const PriceResult alone = Ok(Price(single));
      SCOPED_TRACE(ToJson(single));
      EXPECT_NEAR(result.prices[i], alone.prices[0], 2e-5 * chain.strikes[i]);
      EXPECT_NEAR(result.deltas[i], alone.deltas[0], 1e-3);
      EXPECT_NEAR(result.gammas[i], alone.gammas[0], 2e-4 + 0.02 * alone.gammas[0]);
      EXPECT_EQ(result.exercise_now[i], alone.exercise_now[0]);
      if (chain.sensitivities) {
        EXPECT_NEAR(result.vegas[i], alone.vegas[0], 1e-2);
      }
    }
  }
}

// The request with its volatilities, its rates or its dates shifted.
PriceRequest Bumped(PriceRequest request, int greek, double shift) {
  Market& market = request.market;
  const auto add = [&](std::optional<TermCurve>& curve, double Levy::* field) {
    if (curve) {
      for (double& value : curve->values) value += shift;
    } else {
      for (Levy& levy : RegimesOf(request.model)) levy.*field += shift;
    }
  };
  if (greek == 0) add(market.volatilities, &Levy::volatility);
  if (greek == 1) add(market.rates, &Levy::rate);
  if (greek < 2) return request;
  *request.contract.maturity -= shift;
  if (request.contract.first_exercise > 0) request.contract.first_exercise -= shift;
  for (double& time : request.contract.exercise_times) time -= time > 0 ? shift : 0;
  for (Dividend& dividend : market.dividends) dividend.time -= shift;
  for (auto [curve, power] :
       {std::pair{&market.rates, 1}, {&market.yields, 1}, {&market.volatilities, 2}}) {
    for (size_t i = *curve ? (*curve)->times.size() : 0; i-- > 0;) {
      auto& [times, values] = **curve;
      const double integral =
          times[i] * std::pow(values[i], power) - shift * std::pow(values[0], power);
      times[i] -= shift;
      values[i] = power == 2 ? std::sqrt(integral / times[i]) : integral / times[i];
    }
  }
  return request;
}

TEST(Sensitivities, WithDatesAreTheSlopesOfAnIndependentSolver) {
  constexpr double kShift = 5e-4;
  for (int seed = 0; seed < Cases() / 2; ++seed) {
    PriceRequest request = SeededRequest(seed);
    // Americans are below, since the independent solver is slow and rough beside their thresholds.
    request.contract.exercise = seed % 3 == 0 ? ExerciseStyle::kEuropean : ExerciseStyle::kBermudan;
    if (seed % 3 > 0) request.contract.exercise_times = {*request.contract.maturity * 9 / 24};
    if (seed == 3) request.market.dividends.clear();
    request.sensitivities = true;
    SCOPED_TRACE(ToJson(request));
    const PriceResult result = Ok(Price(request));
    EXPECT_TRUE(result.warnings.empty());
    int greek = 0;
    for (const auto& column : {result.vegas, result.rhos, result.thetas}) {
      const IndependentPrices above = PriceByFourierSteps(Bumped(request, greek, kShift));
      const IndependentPrices below = PriceByFourierSteps(Bumped(request, greek++, -kShift));
      for (size_t i = 0; i < column.size(); ++i) {
        EXPECT_NEAR(column[i], (above.prices[i] - below.prices[i]) / (2 * kShift),
                    1e-4 * *request.contract.strike)
            << greek;
      }
    }
  }
}

TEST(Sensitivities, OfAnAmericanWithDividendsMatchIndependentBumps) {
  PriceRequest request = QuarterlyPut();
  request.sensitivities = true;
  const PriceResult result = Ok(Price(request));
  const std::vector<double> expected[] = {{34.510998, 38.395303, 34.260067},
                                          {-45.650828, -40.648873, -25.685563},
                                          {-1.709137, -2.644494, -3.025198},
                                          {-0.587816, -0.442136, -0.230801}};
  for (size_t i = 0; i < 3; ++i) {
    EXPECT_NEAR(result.vegas[i], expected[0][i], 0.01);
    EXPECT_NEAR(result.rhos[i], expected[1][i], 0.01);
    EXPECT_NEAR(result.thetas[i], expected[2][i], 0.01);
    EXPECT_NEAR(result.deltas[i], expected[3][i], 1e-4);
  }
}

// Up to the threshold, and for perpetuals too.
TEST(Sensitivities, OnOnePlanAgreeWithThoseForConstantParameters) {
  for (int seed = 0; seed < Cases(); ++seed) {
    Random random(seed);
    PriceRequest request{
        Levy{random.Uniform(0.02, 0.08), random.Uniform(0.02, 0.08), random.Uniform(0.15, 0.5)},
        {seed % 2 == 0 ? OptionType::kPut : OptionType::kCall, 100},
        {100}};
    if (seed % 3 > 0) request.contract.maturity = random.LogUniform(0.1, 3);
    const ExerciseRegion region = Ok(Price(request)).exercise_regions.at(0);
    for (const double share : {0.003, 0.02, 0.1, 0.5})
      request.spots.push_back(
          std::lerp(region.lower.value_or(region.upper.value_or(0)), 100, share));
    request.sensitivities = true;
    const PriceResult expected = Ok(Price(request));
    request.market.dividends = {{request.contract.maturity.value_or(1) / 2, 0, 1e-15}};
    SCOPED_TRACE(ToJson(request));
    const PriceResult result = Ok(Price(request));
    for (size_t i = 0; i < request.spots.size(); ++i) {
      const double allowed = 1e-4 * std::max(100.0, request.spots[i]);
      EXPECT_NEAR(result.vegas[i], expected.vegas[i], allowed) << request.spots[i];
      EXPECT_NEAR(result.rhos[i], expected.rhos[i], allowed * (request.contract.maturity ? 1 : 10))
          << request.spots[i];
      EXPECT_NEAR(result.thetas[i], expected.thetas[i], allowed) << request.spots[i];
    }
  }
}

TEST(ImpliedVolatility, RecoversTheVolatilityWithAMarket) {
  for (int seed = 0; seed < Cases() / 2; ++seed) {
    Random random(seed);
    PriceRequest request = MarketLikeRequest(random);
    AddRandomExercise(random, *request.contract.maturity, request);
    request.spots = {request.spots[3]};
    SCOPED_TRACE(ToJson(request));
    const double price = Ok(Price(request)).prices[0];
    const double maturity = *request.contract.maturity;
    double& flat = std::get<Levy>(request.model).volatility;
    std::optional<TermCurve>& curve = request.market.volatilities;
    const double expected =
        curve ? std::sqrt(CurveIntegral(*curve, maturity, 2) / maturity) : std::exchange(flat, 0);
    for (size_t i = 0; curve && i < curve->values.size(); ++i)
      curve->values[i] *= 3;  // Only its shape counts.
    Context context;
    EXPECT_NEAR(Ok(ImplyVolatility(request, price, context)).volatility, expected, 1e-5);
  }
  PriceRequest request = QuarterlyPut();
  request.spots = {100};
  Context context;
  EXPECT_TRUE(IsInvalid(ImplyVolatility(request, 101, context), "no volatility gives it"));
}

}  // namespace
}  // namespace perpetua
