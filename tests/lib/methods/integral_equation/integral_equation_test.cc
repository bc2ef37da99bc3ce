#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <functional>
#include <numbers>
#include <random>
#include <vector>

#include "absl/strings/str_format.h"
#include "perpetua/pricing/price.h"
#include "tests/support/instruction_sets.h"
#include "tests/support/status_matchers.h"

namespace perpetua {
namespace {

constexpr double kStrike = 100;
constexpr double kDefaultError = 1e-7 * kStrike;
constexpr double kHour = 1.0 / (365 * 24);

struct Case {
  PriceRequest Request(std::vector<double> spots, std::optional<double> tolerance = {}) const {
    return {.model = Levy{.rate = rate, .dividend_yield = yield, .volatility = volatility},
            .contract = {.type = type, .strike = kStrike, .power = power, .maturity = maturity},
            .spots = std::move(spots),
            .tolerance = tolerance};
  }
  PriceResult At(std::vector<double> spots, std::optional<double> tolerance = {}) const {
    return Ok(Price(Request(std::move(spots), tolerance)));
  }
  double Sign() const { return type == OptionType::kCall ? 1 : -1; }
  double Payoff(double spot) const {
    return std::max(Sign() * (std::pow(spot, power) - kStrike), 0.0);
  }

  // Black's formula for spot^power, `time` years before expiry.
  double European(double spot, double time) const {
    const double deviation = power * volatility * std::sqrt(time);
    const double median = std::pow(spot, power) *
                          std::exp(power * (rate - yield - volatility * volatility / 2) * time);
    if (deviation == 0) return std::exp(-rate * time) * std::max(Sign() * (median - kStrike), 0.0);
    const double d = std::log(median / kStrike) / deviation;
    const auto normal = [&](double x) { return std::erfc(-Sign() * x / std::numbers::sqrt2) / 2; };
    return std::exp(-rate * time) * Sign() *
           (median * std::exp(deviation * deviation / 2) * normal(d + deviation) -
            kStrike * normal(d));
  }

  OptionType type = OptionType::kPut;
  double rate = 0;
  double yield = 0;
  double volatility = 0;
  double maturity = 0;
  double power = 1;
};

class Random {
 public:
  explicit Random(int seed) : engine_(seed) {}

  double Uniform(double low, double high) {
    return std::uniform_real_distribution(low, high)(engine_);
  }
  double LogUniform(double low, double high) {
    return std::exp(Uniform(std::log(low), std::log(high)));
  }
  double OneOf(const std::vector<double>& choices) { return choices[engine_() % choices.size()]; }
  OptionType Type() { return engine_() % 2 == 0 ? OptionType::kPut : OptionType::kCall; }

  // Ordinary values, mixed with those on which other libraries are known to fail.
  Case AnyCase() {
    const double rate =
        OneOf({0, Uniform(0, 0.15), LogUniform(1e-6, 0.5), -LogUniform(1e-4, 0.05)});
    return {Type(), rate,
            OneOf({0, rate, rate * Uniform(0.7, 1.4), Uniform(0, 0.15), -LogUniform(1e-4, 0.1)}),
            OneOf({0, 1e-5, 3, Uniform(0.05, 0.8), LogUniform(1e-3, 2), Uniform(0.1, 0.4)}),
            OneOf({kHour, Uniform(0.02, 5), LogUniform(1e-3, 10), Uniform(30, 60)})};
  }

  // Rising spots around the strike, around each threshold, and far away.
  std::vector<double> Spots(const Case& option) {
    const double spread = std::clamp(option.volatility * std::sqrt(option.maturity), 1e-6, 2.0);
    std::vector<double> centers = {
        kStrike, kStrike * std::exp((option.yield - option.rate) * option.maturity)};
    for (const ExerciseRegion& region : option.At({kStrike}).exercise_regions) {
      for (const auto& end : {region.lower, region.upper}) {
        if (end && *end < 100 * kStrike) centers.push_back(*end);
      }
    }
    std::vector<double> spots = {LogUniform(1, 50), LogUniform(200, 1000)};
    for (const double center : centers) {
      for (int i = 0; i < 6 && center < 100 * kStrike; ++i) {
        spots.push_back(center * std::exp(OneOf({-1, 1}) * spread * LogUniform(0.003, 2)));
      }
    }
    std::ranges::sort(spots);
    return spots;
  }

 private:
  std::mt19937_64 engine_;
};

std::string Describe(const Case& option) {
  return absl::StrFormat("%s rate %.17g yield %.17g volatility %.17g maturity %.17g power %g",
                         option.Sign() > 0 ? "call" : "put", option.rate, option.yield,
                         option.volatility, option.maturity, option.power);
}

void ForRandomCases(int seed,
                    const std::function<void(const Case&, const std::vector<double>&)>& check) {
  const char* count = std::getenv("PERPETUA_CASES");
  Random random(seed);
  for (int i = count != nullptr ? std::atoi(count) : 400; i > 0 && !testing::Test::HasFailure();
       --i) {
    const Case option = random.AnyCase();
    SCOPED_TRACE(Describe(option));
    check(option, random.Spots(option));
  }
}

// A binomial tree whose last step is Black's formula.
double TreePrice(const Case& option, double spot, int steps) {
  const double step = option.maturity / steps;
  const double up = std::exp(option.volatility * std::sqrt(step));
  const double probability =
      (std::exp((option.rate - option.yield) * step) - 1 / up) / (up - 1 / up);
  const double discount = std::exp(-option.rate * step);
  std::vector<double> payoff_storage(2 * steps + 1);
  std::vector<double> value_storage(steps);
  double* payoffs = payoff_storage.data() + steps;
  double* values = value_storage.data();
  for (int j = -steps; j <= steps; ++j) payoffs[j] = option.Payoff(spot * std::pow(up, j));
  for (int n = steps - 1; n >= 0; --n) {
    for (int j = 0; j <= n; ++j) {
      const double waiting =
          n == steps - 1 ? option.European(spot * std::pow(up, 2 * j - n), step)
                         : discount * (probability * values[j + 1] + (1 - probability) * values[j]);
      values[j] = waiting > payoffs[2 * j - n] ? waiting : payoffs[2 * j - n];
    }
  }
  return values[0];
}

TEST(IntegralEquationTest, MatchesQuantLibOnEveryInstructionSet) {
  ForEachInstructionSet([] {
    EXPECT_NEAR((Case{OptionType::kPut, 0.05, 0.05, 0.25, 1}.At({100}, 1e-10).prices[0]),
                9.569445298913799, 2e-8);
    EXPECT_NEAR((Case{OptionType::kCall, 0.03, 0.07, 0.2, 3}.At({130}).prices[0]),
                30.06534627960685, kDefaultError);
    EXPECT_NEAR((Case{OptionType::kPut, 0.04, 0.01, 0.35, 30}.At({80}).prices[0]),
                38.98710211802555, kDefaultError);
    EXPECT_NEAR((Case{OptionType::kPut, 0.05, 0.05, 0.25, 1}.At({100}, 1e-4).prices[0]),
                9.569445298913799, 1e-3);
  });
}

TEST(IntegralEquationTest, InstructionSetsAgree) {
  for (const Case& option :
       {Case{OptionType::kPut, 0.05, 0.06, 0.4, 2}, {OptionType::kCall, -0.02, -0.005, 0.1, 5}}) {
    const PriceResult best = option.At({60, 100, 150, 700}, 1e-9);
    ForEachInstructionSet([&] {
      const PriceResult other = option.At({60, 100, 150, 700}, 1e-9);
      for (size_t i = 0; i < 4; ++i) {
        EXPECT_NEAR(other.prices[i], best.prices[i], 1e-11);
        EXPECT_NEAR(other.gammas[i], best.gammas[i], 1e-11);
      }
    });
  }
}

TEST(IntegralEquationTest, MatchesATreeWithPowersAndNegativeRates) {
  Random random(1);
  for (int i = 0; i < 24; ++i) {
    Case option{random.Type(),
                random.Uniform(-0.05, 0.1),
                random.Uniform(-0.1, 0.1),
                random.Uniform(0.1, 0.4),
                random.Uniform(0.1, 4),
                random.OneOf({0.5, 1, 1, 2})};
    if (i % 2 == 0) {  // Two boundaries, which often meet.
      option.power = 1;
      option.rate = random.Uniform(-0.04, -0.005);
      option.yield = option.rate * random.Uniform(1.2, 4);
      if (option.type == OptionType::kCall) std::swap(option.rate, option.yield);
    }
    SCOPED_TRACE(Describe(option));
    const double spot =
        std::pow(kStrike * std::exp(option.Sign() * random.Uniform(-0.2, 1.2)), 1 / option.power);
    EXPECT_NEAR(option.At({spot}).prices[0], TreePrice(option, spot, 3000), 2e-5 * kStrike);
  }
}

TEST(IntegralEquationTest, TwoBoundariesMeetAndTheRegionVanishes) {
  Case option{OptionType::kPut, -0.005, -0.01, 0.15, 0.5};
  const PriceResult early = option.At({20, 60, 100});
  ASSERT_EQ(early.exercise_regions.size(), 1);
  EXPECT_GT(early.exercise_regions[0].lower, 50);
  EXPECT_EQ(early.exercise_now, (std::vector<uint8_t>{0, 1, 0}));

  // The price is continuous across the maturity at which they meet.
  double open = 0.5;
  double closed = 50;
  for (int i = 0; i < 30; ++i) {
    option.maturity = (open + closed) / 2;
    (option.At({60}).exercise_regions.empty() ? closed : open) = option.maturity;
  }
  ASSERT_LT(closed, 49);
  option.maturity = open;
  const double meeting = *option.At({60}).exercise_regions[0].upper;
  const std::vector<double> spots = {0.8 * meeting, 0.999 * meeting, meeting, 1.01 * meeting, 100};
  const PriceResult before = option.At(spots);
  option.maturity = closed;
  const PriceResult after = option.At(spots);
  for (size_t i = 0; i < spots.size(); ++i) {
    EXPECT_NEAR(before.prices[i], after.prices[i], kDefaultError);
    EXPECT_NEAR(before.deltas[i], after.deltas[i], 1e-5);
  }
}

TEST(IntegralEquationTest, NeverExercisedIsEuropean) {
  for (const Case& option : {Case{OptionType::kCall, 0.05, 0, 0.2, 2},
                             {OptionType::kPut, 0, 0, 0.2, 2},
                             {OptionType::kPut, -0.02, -0.01, 0.3, 40},
                             {OptionType::kCall, 0.05, 0.03, 0.2, 1, 2}}) {
    const double spot = std::pow(90, 1 / option.power);
    const PriceResult result = option.At({spot});
    EXPECT_NEAR(result.prices[0], option.European(spot, option.maturity), 1e-11);
    EXPECT_TRUE(result.exercise_regions.empty());
    EXPECT_EQ(result.method, Method::kClosedForm);
  }
}

TEST(IntegralEquationTest, LogDriftAndDiscountSetTheYield) {
  const Case option{OptionType::kPut, 0.07, 0.02, 0.3, 2};
  PriceRequest request = option.Request({95});
  request.model =
      Levy{.rate = 0.5, .volatility = 0.3, .log_drift = 0.005, .discount = ConstantDiscount{0.07}};
  EXPECT_NEAR(Ok(Price(request)).prices[0], option.At({95}).prices[0], 1e-10);
  request.model = Levy{.rate = 0.05, .volatility = 0.3, .discount = ConstantDiscount{0.07}};
  EXPECT_NEAR(Ok(Price(request)).prices[0], option.At({95}).prices[0], 1e-10);
}

TEST(IntegralEquationTest, WithoutVolatilityItIsTheBestDate) {
  ForRandomCases(2, [](Case option, const std::vector<double>& spots) {
    option.volatility = 0;
    const double spot = spots[spots.size() / 2];
    double best = 0;
    for (int i = 0; i <= 2000; ++i)
      best = std::max(best, option.European(spot, option.maturity * i / 2000));
    EXPECT_NEAR(option.At({spot}).prices[0], best, 3e-5 * (kStrike + best));
    best = option.At({spot}).prices[0];
    option.volatility = 1e-9;
    EXPECT_NEAR(option.At({spot}).prices[0], best, 1e-7 * (kStrike + best));
  });
}

TEST(IntegralEquationTest, KeepsTheBoundsOfAnAmericanPrice) {
  ForRandomCases(3, [](const Case& option, const std::vector<double>& spots) {
    const PriceResult result = option.At(spots);
    EXPECT_NE(result.method, Method::kGrid);
    EXPECT_TRUE(result.warnings.empty()) << result.error_estimate;
    for (size_t i = 0; i < spots.size(); ++i) {
      EXPECT_GE(result.prices[i], option.Payoff(spots[i]));
      EXPECT_GE(result.prices[i], option.European(spots[i], option.maturity) * (1 - 1e-12) - 1e-10)
          << spots[i];
      EXPECT_GE(result.gammas[i], 0);
      EXPECT_GE(option.Sign() * result.deltas[i], -1e-9) << spots[i];
      if (i > 0) {
        EXPECT_GE(result.deltas[i], result.deltas[i - 1] - 1e-6) << spots[i];
      }
    }
  });
}

TEST(IntegralEquationTest, ErrorEstimateCoversTheError) {
  ForRandomCases(4, [](const Case& option, const std::vector<double>& spots) {
    const PriceResult tight = option.At(spots, 1e-11);
    for (const double tolerance : {1e-3, 1e-5, 1e-7}) {
      const PriceResult loose = option.At(spots, tolerance);
      for (size_t i = 0; i < spots.size(); ++i) {
        EXPECT_NEAR(loose.prices[i], tight.prices[i],
                    2 * loose.error_estimate + tight.error_estimate)
            << spots[i] << " at " << tolerance;
        EXPECT_NEAR(loose.prices[i], tight.prices[i], tolerance * kStrike) << spots[i];
      }
    }
  });
}

TEST(IntegralEquationTest, TinyMoveOfTheSpotShowsNoNoise) {
  ForRandomCases(5, [](const Case& option, const std::vector<double>& spots) {
    for (const double spot : spots) {
      const double moved = spot * (1 + 1e-8);
      const PriceResult result = option.At({spot, moved});
      const double slope = (result.prices[1] - result.prices[0]) / (moved - spot);
      const double rounding = 2e-6 * (kStrike + result.prices[0] + spot * std::abs(slope)) / spot;
      const double bend = std::abs(result.deltas[1] - result.deltas[0]);
      EXPECT_NEAR(slope, result.deltas[0], 1e-3 * std::abs(slope) + rounding + bend) << spot;
      if (option.volatility > 0 && result.exercise_now[0] == result.exercise_now[1]) {
        EXPECT_LE(bend, 1.1 * std::max(result.gammas[0], result.gammas[1]) * (moved - spot) + 1e-9)
            << spot;
      }
    }
  });
}

TEST(IntegralEquationTest, GammaIsRightNextToTheThreshold) {
  // There the pricing equation gives volatility^2 spot^2 gamma / 2 = rate strike - yield spot.
  const Case option{OptionType::kPut, 0.06, 0.02, 0.3, 1.5};
  const double threshold = *option.At({100}).exercise_regions[0].upper;
  const PriceResult edge = option.At({threshold});
  EXPECT_NEAR(edge.deltas[0], -1, 1e-12);
  EXPECT_NEAR(edge.gammas[0], 2 * (6 - 0.02 * threshold) / std::pow(0.3 * threshold, 2), 1e-12);
  for (int i = 0; i < 40; ++i) {
    const double spot = threshold * (1 + 1e-5 * std::pow(1.3, i));
    EXPECT_NEAR(option.At({spot}).gammas[0], option.At({spot}, 1e-12).gammas[0], 1e-6) << spot;
  }
}

TEST(IntegralEquationTest, RisesWithMaturity) {
  ForRandomCases(6, [](Case option, const std::vector<double>& spots) {
    const PriceResult shorter = option.At(spots);
    option.maturity *= 1.05;
    const PriceResult longer = option.At(spots);
    for (size_t i = 0; i < spots.size(); ++i) {
      EXPECT_GE(longer.prices[i],
                shorter.prices[i] - shorter.error_estimate - longer.error_estimate)
          << spots[i];
    }
  });
}

TEST(IntegralEquationTest, TendsToThePerpetualPrice) {
  Random random(7);
  for (int i = 0; i < 100; ++i) {
    Case option{OptionType::kPut, random.LogUniform(0.01, 0.3), random.Uniform(-0.05, 0.2),
                random.LogUniform(0.02, 3)};
    const double drift = (option.rate - option.yield) / std::pow(option.volatility, 2) - 0.5;
    const double exponent =
        -drift - std::sqrt(drift * drift + 2 * option.rate / std::pow(option.volatility, 2));
    const double threshold = kStrike * exponent / (exponent - 1);
    for (const double maturity : {17 / option.rate, 1e6, 1e300}) {
      option.maturity = maturity;
      SCOPED_TRACE(Describe(option));
      EXPECT_NEAR(option.At({100}).prices[0],
                  (kStrike - threshold) * std::pow(100 / threshold, exponent), 2 * kDefaultError);
    }
  }
}

TEST(IntegralEquationTest, PutCallSymmetryHolds) {
  ForRandomCases(8, [](const Case& option, const std::vector<double>& spots) {
    PriceRequest mirror = Case{option.Sign() > 0 ? OptionType::kPut : OptionType::kCall,
                               option.yield, option.rate, option.volatility, option.maturity}
                              .Request({kStrike});
    mirror.contract.strike.reset();
    mirror.strikes = spots;
    const PriceResult theirs = Ok(Price(mirror));
    const PriceResult ours = option.At(spots);
    for (size_t i = 0; i < spots.size(); ++i) {
      EXPECT_NEAR(ours.prices[i], theirs.prices[i], ours.error_estimate + theirs.error_estimate);
    }
  });
}

TEST(IntegralEquationTest, AbsurdInputsGetAPriceOrARefusal) {
  Random random(9);
  const std::vector<double> sizes = {0, 1e-300, 1e-40, 1e-15, 1e-6, 0.05, 0.3, 2, 1e4, 1e20, 1e300};
  const auto signed_size = [&] {
    const double sign = random.OneOf({-1, 1});
    return sign * random.OneOf(sizes);
  };
  for (int i = 0; i < 3000; ++i) {
    const Case option{random.Type(),       signed_size(),       signed_size(),
                      random.OneOf(sizes), random.OneOf(sizes), random.OneOf({1, 1, 1e-3, 50})};
    const double spot = random.OneOf({1e-300, 1e-5, 90, 100, 1e5, 1e300});
    const absl::StatusOr<PriceResult> result = Price(option.Request({spot}));
    if (result.ok()) {
      EXPECT_GE(result->prices[0], option.Payoff(spot)) << Describe(option);
    } else {
      EXPECT_EQ(result.status().code(), absl::StatusCode::kOutOfRange)
          << Describe(option) << " spot " << spot << ": " << result.status();
    }
  }
}

}  // namespace

}  // namespace perpetua
