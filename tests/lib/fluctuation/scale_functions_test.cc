#include <boost/math/quadrature/gauss.hpp>
#include <cmath>
#include <vector>

#include "perpetua/fluctuation/analytics.h"
#include "perpetua/model/discount_function.h"
#include "tests/support/status_matchers.h"

namespace perpetua {
namespace {

absl::StatusOr<ScaleFunctions> Evaluate(const Levy& levy, std::vector<double> points,
                                        double origin = 0) {
  Context context;
  return EvaluateScaleFunctions({levy, std::move(points), origin}, context);
}

TEST(ScaleFunctionsTest, MatchBrownianMotion) {
  const std::vector<double> points = {0, 1e-6, 0.3, 7, 40};
  for (const double volatility : {0.01, 0.3, 2.0}) {
    for (const double rate : {0.0, 0.05, 0.4}) {
      const ScaleFunctions scale =
          Ok(Evaluate({.rate = rate, .volatility = volatility, .log_drift = 0.1}, points));
      const double variance = volatility * volatility;
      const double root = std::sqrt(0.01 + 2 * variance * rate);
      const double up = 2 * rate / (root + 0.1);
      const double down = -(root + 0.1) / variance;
      for (size_t k = 0; k < points.size(); ++k) {
        const double rising = std::exp(up * points[k]);
        const double falling = std::exp(down * points[k]);
        EXPECT_NEAR(scale.w[k], (rising - falling) / root, 1e-12 * rising / root);
        EXPECT_NEAR(scale.z[k], (up * falling - down * rising) / (up - down), 1e-12 * rising);
        const double slope = (up * rising - down * falling) / root;
        EXPECT_NEAR(scale.w_derivatives[k], slope, 1e-11 * (1 + slope));
      }
    }
  }
}

TEST(ScaleFunctionsTest, AreLinearWithoutDriftOrDiscounting) {
  const ScaleFunctions scale = Ok(Evaluate({.volatility = 0.5, .log_drift = 0}, {0.5, 1e6}));
  EXPECT_NEAR(scale.w[0], 4, 1e-12);
  EXPECT_NEAR(scale.w[1], 8e6, 1e-3);
  EXPECT_NEAR(scale.z[1], 1, 1e-9);
}

// Equations (11) and (12) of Al-Hadad and Palmowski (2021).
void ExpectIntegralEquations(Levy levy, const Discount& discount, double origin) {
  using Rule = boost::math::quadrature::gauss<double, 20>;
  constexpr double kEnd = 1.5;
  constexpr int kCells = 60;
  std::vector<double> points;
  std::vector<double> weights;
  for (int cell = 0; cell < kCells; ++cell) {
    for (size_t k = 0; k < 2 * Rule::abscissa().size(); ++k) {
      const double node = (k % 2 == 0 ? 1 : -1) * Rule::abscissa()[k / 2];
      points.push_back(kEnd / kCells * (cell + 0.5 + 0.5 * node));
      weights.push_back(0.5 * kEnd / kCells * Rule::weights()[k / 2]);
    }
  }
  points.push_back(kEnd);
  std::vector<double> remaining = points;
  for (double& x : remaining) x = kEnd - x;
  remaining.back() = kEnd;
  levy.discount = ConstantDiscount{0};
  const std::vector<double> kernel = Ok(Evaluate(levy, remaining)).w;
  levy.discount = discount;
  const ScaleFunctions omega = Ok(Evaluate(levy, points, origin));
  double w = kernel.back();
  double z = 1;
  for (size_t k = 0; k < weights.size(); ++k) {
    const double weight =
        weights[k] * kernel[k] * DiscountFunction(discount).At(origin + points[k]);
    w += weight * omega.w[k];
    z += weight * omega.z[k];
  }
  EXPECT_NEAR(omega.w.back(), w, 1e-10 * std::abs(w));
  EXPECT_NEAR(omega.z.back(), z, 1e-10 * std::abs(z));
}

TEST(ScaleFunctionsTest, SatisfyTheirIntegralEquations) {
  const Jumps exponential{6, DoubleExponential{0, 0, 2}};
  const Jumps erlang{2, PhaseType{0, {}, {{1, 0, 0}, {-9, 9, 0, 0, -9, 9, 0, 0, -9}}}};
  // The table's kinks fall on ends of the quadrature's cells.
  const TableDiscount table{{std::exp(0.5), std::exp(1.0)}, {0.8, -0.02}};
  for (const Levy& levy :
       {Levy{.rate = 0.05, .volatility = 0.2, .jumps = exponential},
        Levy{.rate = 0.05, .jumps = exponential},
        Levy{.rate = 0.05, .volatility = 0.3, .jumps = erlang}, Levy{.rate = 0.05, .jumps = erlang},
        Levy{.rate = 0.05, .volatility = 0.4, .log_drift = -0.2}}) {
    ExpectIntegralEquations(levy, ConstantDiscount{0.3}, 0);
    ExpectIntegralEquations(levy, PowerDiscount{0.1, 1}, 2);
    ExpectIntegralEquations(levy, PowerDiscount{0.5, -2, 0.01}, -1);
    ExpectIntegralEquations(levy, ArctanDiscount{0.5, -0.1}, 0);
    ExpectIntegralEquations(levy, table, 0.25);
  }
}

TEST(ScaleFunctionsTest, AValueDoesNotDependOnTheOtherPoints) {
  const Levy levy{.rate = 0.05, .volatility = 0.2, .discount = ArctanDiscount{0.1}};
  EXPECT_EQ(Ok(Evaluate(levy, {3.9})).w[0], Ok(Evaluate(levy, {3.9, 90})).w[0]);
}

TEST(ScaleFunctionsTest, NameThePointThatOverflows) {
  Levy levy{.rate = 0.05, .volatility = 0.2};
  EXPECT_NEAR(std::log(Ok(Evaluate(levy, {690})).w[0]), 690 - std::log(0.07), 1e-10);
  EXPECT_TRUE(IsError(Evaluate(levy, {1, 800}).status(), absl::StatusCode::kOutOfRange,
                      "points[1] is 800"));
  levy.discount = PowerDiscount{0.1, 1};
  EXPECT_TRUE(
      IsError(Evaluate(levy, {1e300}).status(), absl::StatusCode::kOutOfRange, "points[0]"));
}

TEST(ScaleFunctionsTest, RefuseWhatHasNone) {
  const Levy kou{.rate = 0.05, .volatility = 0.2, .jumps = Jumps{1, DoubleExponential{0.1, 9, 9}}};
  EXPECT_TRUE(IsInvalid(Evaluate(kou, {1}), "upward jumps"));
  EXPECT_TRUE(IsInvalid(Evaluate({.rate = 0.05, .log_drift = -1}, {1}), "levy.volatility"));
  EXPECT_TRUE(IsInvalid(Evaluate({.rate = 0.05, .volatility = 0.2}, {-1}), "points[0]"));
}

// With a falling drift W grows fast, and Z must not pick up any of it.
TEST(ScaleFunctionsTest, ZIsOneForAsLongAsTheRateIsZero) {
  const Levy constant{
      .volatility = 0.2, .jumps = Jumps{1, DoubleExponential{0, 0, 1}}, .log_drift = 0.05};
  const Levy table{
      .volatility = 0.1, .log_drift = -0.05, .discount = TableDiscount{{100, 200}, {0, 0.05}}};
  Context context;
  EXPECT_EQ(Ok(EvaluateScaleFunctions({constant, {1, 3, 10}}, context)).z, std::vector(3, 1.0));
  EXPECT_EQ(Ok(EvaluateScaleFunctions({table, {1, 3, 4.5}}, context)).z, std::vector(3, 1.0));

  // W is (exp(10 x) - 1) / 0.05 to first order in the rate, and Z is 1 plus the rate times its
  // integral.
  const Levy slight{.rate = 1e-13, .volatility = 0.1, .log_drift = -0.05};
  EXPECT_NEAR(Ok(EvaluateScaleFunctions({slight, {3}}, context)).z[0],
              1 + 1e-13 * (std::expm1(30) / 10 - 3) / 0.05, 1e-7);
}

}  // namespace

}  // namespace perpetua
