#include <algorithm>
#include <boost/math/quadrature/exp_sinh.hpp>
#include <boost/math/tools/roots.hpp>
#include <cmath>
#include <functional>
#include <vector>

#include "perpetua/model/process.h"
#include "perpetua/pricing/price.h"
#include "tests/support/checker.h"
#include "tests/support/random_models.h"
#include "tests/support/request_json.h"
#include "tests/support/status_matchers.h"

namespace perpetua {
namespace {

using Function = std::function<double(double)>;

PriceRequest Put(const Levy& levy, double strike, std::vector<double> spots) {
  return {.model = levy, .contract = {.strike = strike}, .spots = std::move(spots)};
}

double Root(const Function& function, double lower, double upper) {
  return boost::math::tools::bisect(function, lower, upper,
                                    boost::math::tools::eps_tolerance<double>(48))
      .first;
}

// Tricomi's U(a, b, z) times Gamma(a), by its integral.
double KummerU(double a, double b, double z) {
  static boost::math::quadrature::exp_sinh<double> rule;
  return rule.integrate(
      [&](double t) {
        return std::exp(-z * t + (a - 1) * std::log(t) + (b - a - 1) * std::log1p(t));
      },
      1e-14);
}

// Without jumps the decaying solution is s^(-m) K_nu(k s^(n / 2)), for the rate c s^n + shift.
TEST(DiscountTest, MatchesTheBesselForm) {
  Random random(1);
  for (int trial = 0; trial < 40; ++trial) {
    const double volatility = random.Uniform(0.1, 0.8);
    const PowerDiscount discount{random.LogUniform(1e-3, 0.3), random.Uniform(0.3, 1.2),
                                 trial % 2 == 0 ? 0 : random.Uniform(0, 0.2)};
    const Levy levy{
        .rate = random.Uniform(0.01, 0.1), .volatility = volatility, .discount = discount};
    const double m = levy.rate / (volatility * volatility) - 0.5;
    const double n = discount.exponent;
    const double order = 2 / n * std::sqrt(m * m + 2 * discount.shift / (volatility * volatility));
    const double k = 2 * std::sqrt(2 * discount.coefficient) / (n * volatility);
    const auto decaying = [&](double s) {
      return std::pow(s, -m) * std::cyl_bessel_k(order, k * std::pow(s, n / 2));
    };
    const auto elasticity = [&](double s) {
      const double z = k * std::pow(s, n / 2);
      return -m +
             n / 2 * (order - z * std::cyl_bessel_k(order + 1, z) / std::cyl_bessel_k(order, z));
    };
    const double threshold = Root([&](double s) { return (20 - s) * elasticity(s) + s; }, 1e-3, 20);
    const PriceRequest request = Put(levy, 20, {1.01 * threshold, 20, 45});
    const PriceResult result = Ok(Price(request));
    EXPECT_NEAR(*result.exercise_regions.at(0).upper, threshold, 2e-8) << ToJson(request);
    for (size_t i = 0; i < request.spots.size(); ++i) {
      const double spot = request.spots[i];
      const double price = (20 - threshold) * decaying(spot) / decaying(threshold);
      EXPECT_NEAR(result.prices[i], price, std::min(2e-8, result.error_estimate))
          << ToJson(request);
      EXPECT_NEAR(result.deltas[i], price * elasticity(spot) / spot, 2e-8) << ToJson(request);
    }
  }
}

// With exponential jumps at rate e, intensity l, drift m and the discount rate c s^n, the mean
// value after a jump solves Kummer's equation in z = c s^n / (m n): d = U(e / n, 1 + (e - l / m) /
// n, z). The value is d + d' / e, and fits continuously.
TEST(DiscountTest, MatchesTheKummerForm) {
  Random random(2);
  for (int trial = 0; trial < 20; ++trial) {
    const double e = random.Uniform(1.5, 6);
    const double l = random.Uniform(1, 8);
    const double n = random.Uniform(0.5, 1.2);
    const double c = random.LogUniform(0.02, 0.5);
    const Levy levy{.rate = 0.05,
                    .jumps = Jumps{l, DoubleExponential{0, 0, e}},
                    .discount = PowerDiscount{c, n}};
    const double m = 0.05 + l / (e + 1);
    const double a = e / n;
    const double b = 1 + (e - l / m) / n;
    const auto z = [&](double s) { return c * std::pow(s, n) / (m * n); };
    const auto after_jump = [&](double s) { return KummerU(a, b, z(s)); };
    const auto value = [&](double s) {
      return after_jump(s) - n * z(s) / e * KummerU(a + 1, b + 1, z(s));
    };
    const auto scale = [&](double s) { return (20 - s * e / (e + 1)) / after_jump(s); };
    const double threshold =
        Root([&](double s) { return scale(s) * value(s) - (20 - s); }, 0.05, 20);
    const PriceRequest request = Put(levy, 20, {1.01 * threshold, 20, 200});
    const PriceResult result = Ok(Price(request));
    EXPECT_NEAR(*result.exercise_regions.at(0).upper, threshold, 2e-8) << ToJson(request);
    for (size_t i = 0; i < request.spots.size(); ++i) {
      EXPECT_NEAR(result.prices[i], scale(threshold) * value(request.spots[i]), 2e-8)
          << ToJson(request);
    }
  }
}

TEST(DiscountTest, AFlatTableGivesTheConstantRatePrice) {
  for (int seed = 1; seed <= 30; ++seed) {
    PriceRequest request =
        RandomRequest(seed, {.max_regimes = 3, .max_phases = 3, .zero_rate_chance = 0});
    request.contract.type = OptionType::kPut;
    const double strike = *request.contract.strike;
    const PriceResult constant = Ok(Price(request));
    // A flat table is taken for a constant. A tilt in the last digits sends it through the panels.
    for (const double tilt : {0.0, 1e-13}) {
      for (Levy& levy : RegimesOf(request.model)) {
        levy.discount =
            TableDiscount{{0.1 * strike, 5 * strike}, {levy.rate, levy.rate * (1 + tilt)}};
      }
      EXPECT_THAT(Ok(Price(request)).prices,
                  testing::Pointwise(testing::DoubleNear(1e-8 * strike), constant.prices))
          << ToJson(request);
    }
  }
}

TEST(DiscountTest, AHigherDiscountNeverGivesAHigherPrice) {
  for (int seed = 1; seed <= 40; ++seed) {
    PriceRequest request = RandomRequest(seed, {.max_regimes = 2, .max_phases = 2});
    request.contract.type = OptionType::kPut;
    const double strike = *request.contract.strike;
    Random random(seed);
    TableDiscount table{{0.3 * strike, 0.6 * strike, strike, 3 * strike}, {0.01, 0.01, 0.01, 0.01}};
    std::vector<double> last(request.spots.size(), strike);
    for (int raise = 0; raise < 3; ++raise) {
      table.rates[random.Integer(0, 3)] += random.LogUniform(1e-3, 10);
      RegimesOf(request.model)[0].discount = table;
      const std::vector<double> prices = Ok(Price(request)).prices;
      for (size_t i = 0; i < prices.size(); ++i)
        EXPECT_LE(prices[i], last[i] + 1e-8 * strike) << ToJson(request);
      last = prices;
    }
  }
}

TEST(DiscountTest, ANewStrikeReusesTheDecayingSolutions) {
  const Levy levy{.rate = 0.05,
                  .volatility = 0.2,
                  .jumps = Jumps{6, DoubleExponential{0, 0, 2}},
                  .discount = PowerDiscount{0.1, 1}};
  Cache cache(1 << 24);
  for (const double strike : {20.0, 17.0, 25.0}) {
    Context context;
    context.cache = &cache;
    const PriceRequest request = Put(levy, strike, {15, 20, 2e4});
    EXPECT_EQ(Ok(Price(request, context)).prices, Ok(Price(request)).prices);
    EXPECT_EQ(context.misses == 1, strike != 20);
  }
}

// A tight tolerance sends a put to the general search.
TEST(DiscountTest, TheSearchForOneThresholdAgreesWithTheGeneralOne) {
  for (int seed = 1; seed <= 60; ++seed) {
    Random random(seed);
    const Model model = RandomModel(random, {.max_regimes = 1,
                                             .laws = {LawKind::kNone, LawKind::kDoubleExponential},
                                             .volatility = {0.05, 1},
                                             .intensity = {0.1, 20}});
    Levy levy = RegimesOf(model)[0];
    const double rate = random.LogUniform(0.01, 2);
    levy.discount = random.Pick<Discount>(
        {PowerDiscount{rate / 20, random.Uniform(0.1, 1)}, ArctanDiscount{rate, 0.01},
         TableDiscount{{0, 8, 13, 50}, {0, rate, 1.3 * rate, 1.5 * rate}}});
    PriceRequest request = Put(levy, 20, {5, 12, 19, 30, 2e4});
    request.contract.power = random.Uniform(1, 1.3);
    const PriceResult quick = Ok(Price(request));
    EXPECT_EQ(CheckPrice(request, {1e-8}), std::nullopt);
    request.tolerance = 1e-10;
    const PriceResult general = Ok(Price(request));
    EXPECT_THAT(quick.prices, testing::Pointwise(testing::DoubleNear(quick.error_estimate +
                                                                     general.error_estimate),
                                                 general.prices))
        << ToJson(request);
    EXPECT_NEAR(*quick.exercise_regions.at(0).upper, *general.exercise_regions.at(0).upper, 2e-7)
        << ToJson(request);
  }
}

TEST(DiscountTest, ADipInATablePartsTheRegion) {
  const Levy levy{
      .rate = 0.05,
      .volatility = 0.1,
      .discount = TableDiscount{{20, 25, 30, 50, 55, 60}, {0.3, -0.1, 0.3, 0.3, -0.2, 0.3}}};
  const PriceRequest request = Put(levy, 100, {10, 25, 40, 55, 70, 100});
  const PriceResult result = Ok(Price(request));
  EXPECT_EQ(result.exercise_regions.size(), 3);
  EXPECT_THAT(result.exercise_now, testing::ElementsAre(1, 0, 1, 0, 1, 0));
  EXPECT_EQ(CheckPrice(request, {1e-8}), std::nullopt);
}

TEST(DiscountTest, ARateThatIsNegativeAtLowSpotsGivesTwoEnds) {
  const Levy levy{.rate = 0.05, .volatility = 0.15, .discount = PowerDiscount{0.001, 1, -0.01}};
  const PriceRequest request = Put(levy, 100, {1, 50, 1e5});
  const PriceResult result = Ok(Price(request));
  ASSERT_EQ(result.exercise_regions.size(), 1);
  EXPECT_TRUE(result.exercise_regions[0].lower && result.exercise_regions[0].upper);
  EXPECT_GT(result.prices[0], 100);
  EXPECT_EQ(CheckPrice(request, {1e-8}), std::nullopt);
}

TEST(DiscountTest, TheLongestTableIsPriced) {
  TableDiscount table;
  Random random(3);
  for (int k = 0; k < 1024; ++k) {
    table.spots.push_back(1 + 0.25 * k);
    table.rates.push_back(random.Uniform(0.02, 0.1));
  }
  const Levy levy{.rate = 0.05,
                  .volatility = 0.2,
                  .jumps = Jumps{3, DoubleExponential{0.3, 25, 12}},
                  .discount = table};
  const PriceRequest request = Put(levy, 100, {100});
  EXPECT_THAT(Ok(Price(request)).warnings, testing::IsEmpty());
  EXPECT_EQ(CheckPrice(request, {1e-8}), std::nullopt);
}

TEST(DiscountTest, BadDiscountsGetClearErrors) {
  const auto price = [](const Discount& discount) {
    return Price(Put({.rate = 0.05, .volatility = 0.2, .discount = discount}, 100, {100}));
  };
  EXPECT_TRUE(IsInvalid(price(TableDiscount{{2, 1}, {0.1, 0.2}}), "discount.table.spots[1]"));
  EXPECT_TRUE(IsInvalid(price(TableDiscount{{1, 2}, {0.1}}), "discount.table.rates"));
  EXPECT_TRUE(IsInvalid(price(TableDiscount{}), "discount.table.spots"));
  EXPECT_TRUE(IsInvalid(price(PowerDiscount{-0.001, 1, 0.1}), "unbounded"));
  EXPECT_TRUE(IsInvalid(price(ArctanDiscount{0.1, -0.05}), "unbounded"));
  // Both limits are positive, and the well between them is what makes this infinite.
  EXPECT_TRUE(IsInvalid(price(TableDiscount{{50, 150, 450}, {0.1, -0.4, 0.1}}), "unbounded"));
  EXPECT_TRUE(price(TableDiscount{{140, 150, 160}, {0.1, -0.4, 0.1}}).ok());
}

// A contract on spot^power is a plain one on a spot that moves `power` times as far.
TEST(DiscountTest, FollowsTheRateAtAnyPower) {
  const Levy plain{.volatility = 0.4, .log_drift = -0.06, .discount = PowerDiscount{0.02, 0.005}};
  const std::vector<double> logs = {-0.5, 1, 650};
  std::vector<double> spots;
  spots.reserve(logs.size());
  for (const double log_spot : logs) spots.push_back(std::exp(log_spot));
  const PriceResult expected = Ok(Price(Put(plain, 1, spots)));
  for (const double power : {40.0, 400.0}) {
    PriceRequest request = Put({.volatility = 0.4 / power,
                                .log_drift = -0.06 / power,
                                .discount = PowerDiscount{0.02, 0.005 * power}},
                               1, {});
    request.contract.power = power;
    for (const double log_spot : logs) request.spots.push_back(std::exp(log_spot / power));
    const PriceResult result = Ok(Price(request));
    for (size_t i = 0; i < logs.size(); ++i)
      EXPECT_NEAR(result.prices[i], expected.prices[i], 1e-8);
  }
}

// Without jumps the value above a table's last point is a power of the spot, set by the last rate.
TEST(DiscountTest, SeesATableThatIsFarFromTheStrike) {
  const Levy levy{.rate = 0.02, .volatility = 0.4, .discount = TableDiscount{{5, 6}, {0.02, 1}}};
  const double exponent = (0.06 - std::sqrt(0.06 * 0.06 + 2 * 0.16)) / 0.16;
  PriceRequest request = Put(levy, 1, {10, 20});
  request.contract.power = 400;
  const PriceResult result = Ok(Price(request));
  EXPECT_NEAR(result.prices[1] / result.prices[0], std::pow(2, exponent), 1e-6);
  EXPECT_LT(result.prices[0], 0.04);
}

// At low spots the rate is so negative that waiting there is worth more than the strike.
TEST(DiscountTest, FindsADipBeyondTheSearchForRegions) {
  const Levy levy{
      .rate = 0.05, .volatility = 0.1, .discount = TableDiscount{{0.1, 0.2}, {-0.02, 0.05}}};
  PriceRequest request = Put(levy, 1, {0.05, 0.5});
  request.contract.power = 100;
  const PriceResult result = Ok(Price(request));
  EXPECT_GT(result.prices[0], 1.1);
  EXPECT_EQ(result.prices[1], 1);
}

// Equal regimes have thresholds that differ by rounding.
TEST(DiscountTest, IsSmoothBetweenTiedThresholds) {
  Random random(5);
  for (int trial = 0; trial < 20; ++trial) {
    const Levy levy{.rate = 0.03,
                    .dividend_yield = 0.06,
                    .volatility = random.Uniform(0.1, 0.5),
                    .jumps = Jumps{5, DoubleExponential{0.6, 20, 25}},
                    .discount = ArctanDiscount{random.Uniform(0.02, 0.2), 0.01}};
    PriceRequest request{RegimeSwitching{{levy, levy}, {-1.5, 1.5, 0, 0}},
                         {OptionType::kCall, 490, 0.43},
                         {100},
                         {},
                         trial % 2};
    const double threshold = *Ok(Price(request)).exercise_regions[trial % 2].lower;
    request.spots = {threshold * (1 - 1e-11)};
    for (int k = 0; k < 30; ++k) request.spots.push_back(threshold * (1 - 2e-16 * k));
    const PriceResult result = Ok(Price(request));
    for (size_t i = 1; i < request.spots.size(); ++i) {
      ASSERT_NEAR(result.prices[i], result.prices[0], 1e-6) << trial;
      ASSERT_NEAR(result.deltas[i] / result.deltas[0], 1, 1e-6) << trial;
    }
  }
}

}  // namespace

}  // namespace perpetua
