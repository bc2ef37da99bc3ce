#include <algorithm>
#include <cmath>
#include <limits>

#include "perpetua/pricing/price.h"
#include "tests/support/lattice_programme.h"
#include "tests/support/random.h"
#include "tests/support/request_json.h"
#include "tests/support/status_matchers.h"

namespace perpetua {
namespace {

PriceRequest LectureCall(double min_spot = 1, double max_spot = 250) {
  return {Lattice{1.008, 0.5, 0.9998782699288923, min_spot, max_spot},
          {.type = OptionType::kCall, .strike = 100},
          {110}};
}

// A lattice whose steps last `step` years, at a rate of 5% and a volatility of 20%.
Lattice BlackScholesLattice(double step, double min_spot = 1, double max_spot = 1e5) {
  const double up = std::exp(0.2 * std::sqrt(step));
  return {up, (std::exp(0.05 * step) - 1 / up) / (up - 1 / up), std::exp(-0.05 * step), min_spot,
          max_spot};
}

PriceRequest RandomLattice(int seed) {
  Random random(seed);
  Lattice lattice{.up_factor = 1 + random.LogUniform(0.02, 0.3)};
  lattice.up_probability = random.Chance(0.06) ? random.Integer(0, 1) : random.Uniform(0.3, 0.7);
  const double growth = random.Pick<double>({-1, -1, -1, 0, 0.3});
  lattice.discount_factor = 1 + growth * random.LogUniform(1e-4, 0.1);
  Contract contract{.type = random.Chance(0.5) ? OptionType::kPut : OptionType::kCall,
                    .strike = random.LogUniform(0.1, 1000)};
  if (random.Chance(0.5)) contract.power = random.LogUniform(0.2, 3);
  if (random.Chance(0.5)) contract.cap = *contract.strike * random.LogUniform(0.01, 1.5);
  const double spot = std::pow(*contract.strike, 1 / contract.power) * random.Uniform(0.7, 1.4);
  lattice.min_spot = spot * std::pow(lattice.up_factor, -random.Uniform(1.01, 25));
  lattice.max_spot = spot * std::pow(lattice.up_factor, random.Uniform(1.01, 25));
  return {lattice, contract, {spot}};
}

bool IsTruncated(const PriceResult& result) {
  return std::ranges::count(result.warnings, WarningCode::kLatticeTruncated, &Warning::code) > 0;
}

bool InRegion(const PriceResult& result, double spot) {
  return std::ranges::any_of(result.exercise_regions, [spot](const ExerciseRegion& region) {
    return spot > region.lower.value_or(0) * (1 - 1e-12) &&
           spot < region.upper.value_or(spot) * (1 + 1e-12);
  });
}

// Compares the price, delta and gamma at every node, and the regions.
void ExpectValues(PriceRequest request, const LatticeProgramme& nodes,
                  const std::vector<double>& values) {
  SCOPED_TRACE(ToJson(request));
  request.spots.insert(request.spots.end(), nodes.spots.begin(), nodes.spots.end());
  const PriceResult result = Ok(Price(request));
  const double strike = *request.contract.strike;
  for (size_t j = 0; j < values.size(); ++j) {
    ASSERT_NEAR(result.prices[j + 1], values[j], 1e-8 * std::max(strike, values[j]));
    const double gain = values[j] - nodes.payoffs[j];
    if (gain > 1e-8 * values[j] || nodes.payoffs[j] == 0) {
      ASSERT_FALSE(result.exercise_now[j + 1]);
    } else if (result.prices[j + 1] == nodes.payoffs[j]) {
      ASSERT_TRUE(result.exercise_now[j + 1]);
    }
    ASSERT_EQ(InRegion(result, nodes.spots[j]), result.exercise_now[j + 1] != 0);
  }
  const size_t at = nodes.anchor;
  const auto slope = [&](size_t i, size_t j) {
    return (result.prices[j + 1] - result.prices[i + 1]) / (nodes.spots[j] - nodes.spots[i]);
  };
  const double width = nodes.spots[at + 1] - nodes.spots[at - 1];
  const double allowed = 1e-11 * std::max(strike, values[at]) / width;
  EXPECT_NEAR(result.deltas[0], slope(at - 1, at + 1), allowed);
  EXPECT_NEAR(result.gammas[0], 2 * (slope(at, at + 1) - slope(at - 1, at)) / width,
              allowed / width);
}

TEST(Lattice, PricesTheLecturesCall) {
  const PriceResult result = Ok(Price(LectureCall()));
  EXPECT_NEAR(result.prices[0], 31.027402621914714, 1e-9);
  ASSERT_EQ(result.exercise_regions.size(), 1);
  EXPECT_NEAR(result.exercise_regions[0].lower.value(), 204.79256697272447, 1e-10);
  EXPECT_EQ(result.exercise_regions[0].upper, std::nullopt);
  EXPECT_EQ(result.method, Method::kLattice);
  EXPECT_TRUE(result.warnings.empty());
}

TEST(Lattice, WarnsWhenAnEndCutsThePriceShort) {
  const PriceResult result = Ok(Price(LectureCall(60, 180)));
  EXPECT_NEAR(result.prices[0], 27.98670073759626, 1e-9);
  ASSERT_TRUE(IsTruncated(result));
  EXPECT_THAT(result.warnings[0].message, testing::HasSubstr("at least 31.02740"));
  EXPECT_TRUE(IsTruncated(Ok(Price(LectureCall(60, 250)))));
  EXPECT_TRUE(IsTruncated(Ok(Price(LectureCall(1, 200)))));
}

TEST(Lattice, WarnsExactlyWhenAWiderLatticeGivesMore) {
  int warned = 0;
  int silent = 0;
  for (int seed = 0; seed < 600; ++seed) {
    PriceRequest request = RandomLattice(seed);
    if (seed % 2 == 0) request.contract.steps = seed / 4;
    const auto narrow = Price(request);
    if (!narrow.ok()) continue;
    PriceRequest wide = request;
    std::get<Lattice>(wide.model).min_spot *= 1e-40;
    std::get<Lattice>(wide.model).max_spot *= 1e40;
    const auto wider = Price(wide);
    const double scale = std::max(*request.contract.strike, narrow->prices[0]);
    const double gap = wider.ok() ? (wider->prices[0] - narrow->prices[0]) / scale : 1;
    const bool says_price = IsTruncated(*narrow) && narrow->warnings[0].message.starts_with("min_");
    if (gap > 2e-8) {
      ++warned;
      EXPECT_TRUE(says_price) << ToJson(request);
    } else if (gap < 0.5e-8 && !IsTruncated(*wider)) {
      ++silent;
      EXPECT_FALSE(says_price) << ToJson(request);
    }
  }
  EXPECT_GT(std::min(warned, silent), 100);
}

TEST(Lattice, AgreesWithALinearProgrammingSolver) {
  int unbounded = 0;
  int several_regions = 0;
  for (int seed = 0; seed < CountFromEnvironment("PERPETUA_LATTICES", 300); ++seed) {
    const PriceRequest request = RandomLattice(seed);
    const LatticeProgramme programme(request);
    auto values = programme.Solve(1e-11);
    if (!values) values = programme.Solve(1e-9);  // So tight a tolerance can stall the simplex.
    if (values) {
      ExpectValues(request, programme, *values);
      several_regions += Ok(Price(request)).exercise_regions.size() > 1 ? 1 : 0;
    } else {
      ++unbounded;
      EXPECT_TRUE(IsInvalid(Price(request), "unbounded")) << ToJson(request);
    }
  }
  EXPECT_GT(unbounded, 0);
  EXPECT_GT(several_regions, 0);
}

TEST(Lattice, AgreesWithPlainBackwardInduction) {
  for (int seed = 0; seed < 200; ++seed) {
    PriceRequest request = RandomLattice(seed);
    request.contract.steps = seed % 20 == 19 ? 5000 : seed % 40;
    const LatticeProgramme nodes(request);
    const auto [up_factor, p, discount, min_spot, max_spot] = nodes.lattice;
    std::vector<double> values = nodes.payoffs;
    for (int step = 0; step < *request.contract.steps; ++step) {
      const std::vector<double> later = values;
      for (size_t j = 1; j + 1 < values.size(); ++j) {
        values[j] =
            std::max(nodes.payoffs[j], discount * (p * later[j + 1] + (1 - p) * later[j - 1]));
      }
    }
    ExpectValues(request, nodes, values);
  }
}

TEST(Lattice, TendsToTheBlackScholesPerpetual) {
  const double threshold = 100 * 2.5 / 3.5;
  const double price = (100 - threshold) * std::pow(100 / threshold, -2.5);
  for (const double step : {1e-2, 1e-4, 1e-6, 1.5e-9}) {
    const PriceResult result = Ok(Price({BlackScholesLattice(step), {.strike = 100}, {100}}));
    EXPECT_NEAR(result.prices[0], price, 3 * step + 1e-6) << step;
    EXPECT_NEAR(result.deltas[0], -2.5 * price / 100, step + 1e-7) << step;
    EXPECT_NEAR(result.gammas[0], 2.5 * 3.5 * price / 1e4, step + 1e-6) << step;
    ASSERT_EQ(result.exercise_regions.size(), 1);
    EXPECT_NEAR(result.exercise_regions[0].upper.value(), threshold, 15 * std::sqrt(step));
    EXPECT_TRUE(result.warnings.empty());
  }
}

TEST(Lattice, RisesWithTheStepsToThePerpetualPrice) {
  PriceRequest request = LectureCall();
  double previous = 10;
  for (const int64_t steps : {int64_t{1}, int64_t{100}, int64_t{10000}, int64_t{100000},
                              std::numeric_limits<int64_t>::max()}) {
    request.contract.steps = steps;
    const double price = Ok(Price(request)).prices[0];
    EXPECT_GT(price, previous);
    previous = price;
  }
  EXPECT_EQ(previous, Ok(Price(LectureCall())).prices[0]);
}

TEST(Lattice, GivesAnEntryTheSameBitsInAnyRequest) {
  for (const std::optional<int64_t> steps : {std::optional<int64_t>(), {0}, {50}, {2000}}) {
    PriceRequest alone = LectureCall();
    alone.contract.steps = steps;
    PriceRequest spots = alone;
    spots.spots = {1, 250, 110};
    PriceRequest chain = alone;
    chain.contract.strike.reset();
    chain.strikes = {90, 120, 100};
    const PriceResult expected = Ok(Price(alone));
    for (const PriceResult& result : {Ok(Price(spots)), Ok(Price(chain))}) {
      EXPECT_EQ(result.prices[2], expected.prices[0]);
      EXPECT_EQ(result.deltas[2], expected.deltas[0]);
      EXPECT_EQ(result.gammas[2], expected.gammas[0]);
    }
  }
}

TEST(Lattice, TakesThePayoffAtItsEnds) {
  // 100 * 1.1^2 rounds to just above 121.
  const Lattice three_nodes{1.1, 0.5, 0.999, 100, 121};
  const PriceResult result = Ok(Price({three_nodes, {.strike = 115}, {100, 110, 121}}));
  EXPECT_THAT(result.prices, testing::Pointwise(testing::DoubleNear(1e-12), {15.0, 7.4925, 0.0}));
  EXPECT_NEAR(result.deltas[0], (7.4925 - 15) / 10, 1e-12);
  const PriceResult single = Ok(Price({Lattice{2, 0.5, 0.9, 90, 110}, {.strike = 115}, {100}}));
  EXPECT_NEAR(single.prices[0], 15, 1e-12);
  EXPECT_NEAR(single.deltas[0], -1, 1e-12);
}

TEST(Lattice, CachesAnAnswer) {
  Cache cache(1 << 20);
  Context context;
  context.cache = &cache;
  PriceRequest request = LectureCall();
  EXPECT_FALSE(Ok(Price(request, context)).cache_hit);
  EXPECT_TRUE(Ok(Price(request, context)).cache_hit);
  request.contract.steps = 0;
  EXPECT_EQ(Ok(Price(request, context)).prices[0], 10);
}

TEST(Lattice, RefusesBadInputByName) {
  EXPECT_TRUE(IsInvalid(Price(LectureCall(120, 250)), "spots[0] is 110"));
  EXPECT_TRUE(IsInvalid(Price(LectureCall(1, 100)), "max_spot"));
  PriceRequest request = LectureCall();
  for (const double up_factor : {1.0, 0.5, 1 + 1e-6}) {
    std::get<Lattice>(request.model).up_factor = up_factor;
    EXPECT_TRUE(IsInvalid(Price(request), "model.lattice.up_factor"));
  }
  request = LectureCall();
  request.sensitivities = true;
  EXPECT_TRUE(IsInvalid(Price(request), "sensitivities"));
  request = LectureCall();
  request.method = Method::kPowerLaw;
  EXPECT_TRUE(IsInvalid(Price(request), "method"));
  request = LectureCall();
  request.contract.maturity = 1;
  EXPECT_TRUE(IsInvalid(Price(request), "contract.maturity"));
}

TEST(Lattice, StaysWithinTheBudget) {
  PriceRequest request{
      BlackScholesLattice(1.5e-9), {.strike = 100}, std::vector<double>(10000, 100)};
  EXPECT_EQ(Price(request).status().code(), absl::StatusCode::kResourceExhausted);
  request.spots = {100};
  request.contract.steps = 100'000'000;
  Context context;
  context.budget = 1e8;
  EXPECT_EQ(Price(request, context).status().code(), absl::StatusCode::kResourceExhausted);
}

TEST(Lattice, AnswersAbsurdInputWithFiniteNumbersOrARefusal) {
  const std::vector<double> sizes{1e-300, 1e-20, 0.5, 1, 3, 1e20, 1e300};
  int priced = 0;
  for (int seed = 0; seed < 4000; ++seed) {
    Random random(seed);
    std::vector<double> spots{random.Pick(sizes), random.Pick(sizes), random.Pick(sizes)};
    std::ranges::sort(spots);
    PriceRequest request{Lattice{1 + random.Pick(sizes), std::min(1.0, random.Pick(sizes)),
                                 random.Pick(sizes), spots[0], spots[2]},
                         {random.Chance(0.5) ? OptionType::kPut : OptionType::kCall,
                          random.Pick(sizes), random.Pick(sizes)},
                         {spots[1]}};
    if (random.Chance(0.5)) request.contract.cap = random.Pick(sizes);
    if (random.Chance(0.5)) request.contract.steps = random.Pick<int64_t>({0, 1, 30});
    const auto result = Price(request);
    if (!result.ok()) {
      EXPECT_TRUE(absl::IsInvalidArgument(result.status()) || absl::IsOutOfRange(result.status()));
      continue;
    }
    ++priced;
    for (const double number :
         {result->prices[0], result->deltas[0], result->gammas[0], result->error_estimate}) {
      EXPECT_TRUE(std::isfinite(number)) << ToJson(request);
    }
  }
  EXPECT_GT(priced, 1000);
}

TEST(LatticeTest, WarnsWhenTheStrikeIsFarOutsideTheRange) {
  const PriceResult result =
      Ok(Price({Lattice{1.001, 0.5, 0.999999, 90, 110}, {.strike = 75, .steps = 50'000}, {100}}));
  EXPECT_EQ(result.prices[0], 0);
  ASSERT_EQ(result.warnings.size(), 1);
  EXPECT_EQ(result.warnings[0].code, WarningCode::kLatticeTruncated);
}

}  // namespace

}  // namespace perpetua
