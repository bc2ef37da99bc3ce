#include <gtest/gtest.h>

#include <cmath>

#include "perpetua/model/power_law_exponent.h"
#include "perpetua/pricing/price.h"
#include "tests/support/status_matchers.h"

namespace perpetua {
namespace {

PriceRequest PowerLawPut(const Jumps& jumps, double volatility = 0) {
  return {.model = Levy{.rate = 0.05, .volatility = volatility, .jumps = jumps},
          .contract = {.strike = 100},
          .spots = {75, 85, 100, 120},
          .method = Method::kPowerLaw};
}

PriceResult Exact(PriceRequest request) {
  request.method = Method::kUnspecified;
  return Ok(Price(request));
}

TEST(PowerLawTest, IsExactWithoutDownwardJumps) {
  for (const Jumps& jumps :
       {Jumps{3, DiscreteReturns{{0.1}, {1}}}, Jumps{2, TruncatedExponentialReturns{1, 8, 0}},
        Jumps{0, VarianceGamma{0, 0.4, 0.2}}, Jumps{0, NormalJumps{}}}) {
    const PriceRequest request = PowerLawPut(jumps, 0.1);
    const PriceResult result = Ok(Price(request));
    const PriceResult exact = Exact(request);
    EXPECT_EQ(result.method, Method::kPowerLaw);
    EXPECT_TRUE(result.warnings.empty());
    for (int i = 0; i < 4; ++i) EXPECT_NEAR(result.prices[i], exact.prices[i], 1e-6);
  }
}

TEST(PowerLawTest, WarnsWithItsDistanceFromTheExactPrice) {
  const PriceRequest request = PowerLawPut({2, DiscreteReturns{{-0.1}, {1}}});
  const PriceResult result = Ok(Price(request));
  EXPECT_NEAR(*result.exercise_regions[0].upper, 80.0936867994933, 1e-10);
  ASSERT_FALSE(result.warnings.empty());
  EXPECT_EQ(result.warnings[0].code, WarningCode::kApproximation);
  const double distance = result.prices[1] - Exact(request).prices[1];
  EXPECT_GE(result.error_estimate, distance);
  EXPECT_LT(result.error_estimate, distance + 1e-4);
}

TEST(PowerLawTest, CutsALawThatBarelyReachesRuin) {
  const auto measure = MakeJumpMeasure({1, TruncatedNormalReturns{0, 0.05}});
  // The series for the mean of (1 + 0.05 G)^-2.
  double expected = 0;
  double term = 1;
  for (int k = 1; k < 12; ++k) expected += term *= (2 * k + 1) * 0.0025;
  EXPECT_NEAR(*PowerLawMoment(*measure, 2), expected, 1e-13);
  EXPECT_GT(
      *PowerLawExponent(Regime({.rate = 0.05, .jumps = Jumps{1, TruncatedNormalReturns{0, 0.1}}})),
      5);
}

TEST(PowerLawTest, RefusesAnExponentWhoseMomentDiverges) {
  EXPECT_TRUE(IsInvalid(Price(PowerLawPut({1, TruncatedNormalReturns{0, 0.15}})), "method"));
  EXPECT_TRUE(IsInvalid(Price(PowerLawPut({1, DiscreteReturns{{-1, 0.1}, {0.1, 0.9}}})), "method"));
  // The same law is fine where the exponent is below 1.
  const PriceRequest request = PowerLawPut({1, TruncatedNormalReturns{0, 0.15}}, 0.5);
  const double threshold = *Ok(Price(request)).exercise_regions[0].upper;
  EXPECT_NEAR(Regime(std::get<Levy>(request.model)).Exponent(-threshold / (100 - threshold)), 0.05,
              1e-12);
}

TEST(PowerLawTest, RefusesWhatItDoesNotCover) {
  const PriceRequest plain = PowerLawPut({3, DiscreteReturns{{0.1}, {1}}});
  for (const Contract& contract :
       {Contract{OptionType::kCall, 100}, Contract{.strike = 100, .power = 2},
        Contract{.strike = 100, .cap = 30}, Contract{.strike = 100, .maturity = 1}}) {
    PriceRequest request = plain;
    request.contract = contract;
    EXPECT_TRUE(IsInvalid(Price(request), "method"));
  }
  PriceRequest rising = plain;
  std::get<Levy>(rising.model).log_drift = 0.1;
  EXPECT_TRUE(IsInvalid(Price(rising), "no root"));
}

}  // namespace

}  // namespace perpetua
