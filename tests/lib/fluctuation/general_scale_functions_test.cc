#include "perpetua/fluctuation/general_scale_functions.h"

#include <gtest/gtest.h>

#include <cmath>
#include <vector>

#include "perpetua/numerics/legendre_panel.h"
#include "tests/support/status_matchers.h"

namespace perpetua {
namespace {

ScaleFunctions Evaluate(const Levy& levy, const std::vector<double>& points, double origin = 0) {
  Context context;
  return Ok(GeneralScaleFunctions(Process(levy), origin, points, 1e-6, context));
}

TEST(GeneralScaleFunctionsTest, OneReturnGivesTheFiniteSeries) {
  const double intensity = 2;
  const double drift = 0.3;
  const double size = -std::log(0.9);
  const Jumps jumps{intensity, DiscreteReturns{{-0.1}, {1}}};
  const std::vector<double> points = {0, 0.01, 0.1, 0.11, 0.25, 0.7, 1.2};
  for (const double rate : {0.05, 0.0, -0.01}) {
    const ScaleFunctions found =
        Evaluate({.rate = rate, .jumps = jumps, .log_drift = drift}, points);
    for (size_t i = 0; i < points.size(); ++i) {
      long double w = 0;
      long double slope = 0;
      for (int k = 0; k * size <= points[i]; ++k) {
        const long double left = points[i] - k * static_cast<long double>(size);
        const long double growth = (static_cast<long double>(rate) + intensity) / drift;
        const long double term = std::pow(-intensity * left / drift, k) * std::exp(growth * left) /
                                 (std::tgamma(k + 1.0L) * drift);
        w += term;
        slope += term * (growth + (k > 0 ? k / left : 0));
      }
      EXPECT_NEAR(found.w[i], w, 1e-10 * w) << points[i];
      EXPECT_NEAR(found.w_derivatives[i], slope, 1e-9 * w) << points[i];
    }
  }
}

// The transform of W is 1 / (psi - rate), and those of W' and Z follow from it.
TEST(GeneralScaleFunctionsTest, HasTheRightLaplaceTransforms) {
  constexpr double kRate = 0.04;
  constexpr double kZ = 12;
  const auto& rule = LegendreRule<kModes>::Get();
  std::vector<double> points;
  std::vector<double> weights;
  for (Interval panel{0, 1e-12}; panel.lower < 4;
       panel = {panel.upper, panel.upper + std::min(panel.upper, 0.05)}) {
    for (int j = 0; j < kModes; ++j) {
      points.push_back(PointOf(panel, rule.nodes[j]));
      weights.push_back(0.5 * panel.Width() * rule.weights[j] * std::exp(-kZ * points.back()));
    }
  }
  for (const Jumps& jumps :
       {Jumps{2, TruncatedExponentialReturns{0, 0, 4}},
        Jumps{300, TruncatedExponentialReturns{0, 0, 150}}, Jumps{0, VarianceGamma{0, 0.3, -0.2}},
        Jumps{0.5, DiscreteReturns{{-1}, {1}}}}) {
    for (const double volatility : {0.0, 1e-3, 0.25}) {
      const Levy levy{.rate = kRate, .volatility = volatility, .jumps = jumps};
      const Regime regime(levy);
      const ScaleFunctions found = Evaluate(levy, points);
      double w = 0;
      double z = 0;
      double slope = volatility > 0 ? 0 : 1 / regime.drift;
      for (size_t i = 0; i < points.size(); ++i) {
        w += weights[i] * found.w[i];
        z += weights[i] * found.z[i];
        slope += weights[i] * found.w_derivatives[i];
      }
      const double expected = 1 / (regime.Exponent(kZ) - kRate);
      SCOPED_TRACE(testing::Message() << LawName(jumps.law) << " " << volatility);
      EXPECT_NEAR(w, expected, 1e-9 * expected);
      EXPECT_NEAR(slope, kZ * expected, 1e-9 * kZ * expected);
      EXPECT_NEAR(z, (1 + kRate * expected) / kZ, 1e-10);
    }
  }
}

// The omega scale functions solve f = f_0 + W_0 * (rate f), where W_0 is for rate 0.
TEST(GeneralScaleFunctionsTest, DiscountFunctionsSolveTheRenewalEquation) {
  constexpr int kIntervals = 4000;
  constexpr double kEnd = 1.5;
  constexpr double kOrigin = 0.4;
  std::vector<double> points(kIntervals + 1);
  for (int i = 0; i <= kIntervals; ++i) points[i] = kEnd * i / kIntervals;
  Levy levy{.volatility = 0.3,
            .jumps = Jumps{1.5, DiscreteReturns{{-0.3, -0.05}, {0.4, 0.6}}},
            .log_drift = 0.4};
  const std::vector<double> plain = Evaluate(levy, points).w;
  for (const Discount& discount : {Discount(PowerDiscount{0.02, 1.5, -0.01}),
                                   Discount(TableDiscount{{2, 3, 5}, {0.01, 0.3, 0.05}})}) {
    levy.discount = discount;
    const ScaleFunctions found = Evaluate(levy, points, kOrigin);
    double w = plain.back();
    double z = 1;
    for (int i = 0; i <= kIntervals; ++i) {
      const double simpson = i % kIntervals == 0 ? 1 : 2 + 2 * (i % 2);
      const double weight = simpson * kEnd / (3 * kIntervals) * plain[kIntervals - i] *
                            DiscountFunction(discount).At(kOrigin + points[i]);
      w += weight * found.w[i];
      z += weight * found.z[i];
    }
    EXPECT_NEAR(found.w.back(), w, 1e-7 * w);
    EXPECT_NEAR(found.z.back(), z, 1e-7 * z);
  }
}

TEST(GeneralScaleFunctionsTest, AnInfiniteSlopeAtZeroSpoilsNothingElse) {
  const Levy gamma{.jumps = Jumps{0, VarianceGamma{0, 1, -1}}, .log_drift = 1.1};
  Context context;
  const ScaleFunctions found = Ok(EvaluateScaleFunctions({gamma, {0, 2, 0}}, context));
  EXPECT_EQ(found.w[0], 1 / 1.1);
  EXPECT_EQ(found.w[1], Evaluate(gamma, {2}).w[0]);
  EXPECT_GT(found.w_derivatives[2], 1e308);
  EXPECT_EQ(found.warnings.size(), 1);
  EXPECT_TRUE(Ok(EvaluateScaleFunctions({gamma, {2}}, context)).warnings.empty());
}

// Below the smallest claim but one, W is an exponential less what one claim takes. Far out it
// settles at the inverse of the mean drift.
TEST(GeneralScaleFunctionsTest, ManyClaimsKeepTheirKinksWithinASmallBudget) {
  DiscreteJumps claims{{}, std::vector<double>(1024, 1.0 / 1024)};
  double mean = 0;
  for (int k = 0; k < 1024; ++k)
    mean -= claims.sizes.emplace_back(-1 - std::pow(k / 600.0, 1.5)) / 1024;
  for (const double unit : {1.0, 1e9}) {
    DiscreteJumps scaled = claims;
    for (double& size : scaled.sizes) size *= unit;
    for (const double volatility : {0.0, 1e-5}) {
      const Levy levy{
          .volatility = volatility * unit, .jumps = Jumps{1, scaled}, .log_drift = 3 * unit};
      Context context{.budget = 1e9};
      const std::vector<double> points = {1.0005 * unit, 1.77 * unit, 200 * unit};
      const ScaleFunctions found = Ok(EvaluateScaleFunctions({levy, points}, context));
      EXPECT_TRUE(found.warnings.empty());
      EXPECT_NEAR(found.w[2] * unit, 1 / (3 - mean), 1e-7);
      for (const size_t i : {0, 1}) {
        const double x = points[i] / unit;
        double w = std::exp(x / 3) / 3;
        double slope = w / 3;
        for (const double size : claims.sizes) {
          const double term = x + size > 0 ? std::exp((x + size) / 3) / (9 * 1024) : 0;
          w -= term * (x + size);
          slope -= term * (1 + (x + size) / 3);
        }
        EXPECT_NEAR(found.w[i] * unit, w, found.error_estimate * (unit == 1 ? 1 : w));
        EXPECT_NEAR(found.w_derivatives[i] * unit * unit, slope, 1e-6 * slope);
      }
    }
  }
}

TEST(GeneralScaleFunctionsTest, WarnsOfAToleranceOutOfReach) {
  const Levy gamma{.jumps = Jumps{0, VarianceGamma{0, 1, -1}}, .log_drift = 1.1};
  Context context;
  const ScaleFunctions found = Ok(EvaluateScaleFunctions({gamma, {2}, 0, 1e-16}, context));
  ASSERT_FALSE(found.warnings.empty());
  EXPECT_EQ(found.warnings.back().code, WarningCode::kToleranceNotMet);
  EXPECT_TRUE(IsInvalid(EvaluateScaleFunctions({gamma, {2}, 0, -1}, context), "tolerance"));
}

TEST(GeneralScaleFunctionsTest, FarPointsOverflowOrSettle) {
  Levy levy{.rate = 0.05, .jumps = Jumps{2, DiscreteReturns{{-0.1}, {1}}}, .log_drift = 0.3};
  EXPECT_EQ(Evaluate(levy, {1e300}).w[0], kInfinity);
  levy.rate = 0;
  for (const double w : Evaluate(levy, {1e3, 1e300}).w) {
    EXPECT_NEAR(w, 1 / (0.3 + 2 * std::log(0.9)), 1e-9);
  }
}

}  // namespace

}  // namespace perpetua
