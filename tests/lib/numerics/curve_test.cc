#include "perpetua/numerics/curve.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <random>
#include <vector>

#include "tests/support/instruction_sets.h"

namespace perpetua {
namespace {

std::vector<Jet> Evaluate(const Curve& curve, const std::vector<double>& points) {
  std::vector<double> values(points.size(), NAN);
  std::vector<double> firsts = values;
  std::vector<double> seconds = values;
  curve.Evaluate(points, {values, firsts, seconds});
  std::vector<Jet> jets;
  jets.reserve(points.size());
  for (size_t i = 0; i < points.size(); ++i) jets.push_back({values[i], firsts[i], seconds[i]});
  return jets;
}

Jet Wave(double x) { return {std::sin(3 * x), 3 * std::cos(3 * x), -9 * std::sin(3 * x)}; }

// Every kind of piece, with a gap from 1 to 2.
Curve MixedCurve() {
  Curve curve;
  curve.AddExponentials({.upper = -3}, {{{{0.3, -0.7}, {0.8, 5}, -3}, {2, 0.1, -3}}});
  curve.AddFit({-3, 1}, Wave, 1e-12);
  curve.AddExponentials({2, 3}, {{{{1, 1}, {-1, -2}, 2}}});
  curve.AddExponentials({3, 4}, {});
  curve.AddExponentials({.lower = 4}, {{{0.5, -2.5, 4}, {-0.1, -14, 4}, {1, 0, 0}}});
  return curve;
}

std::vector<double> RandomPoints(bool sorted) {
  std::mt19937_64 random(1);
  std::vector<double> points = {-3, 1, 2, 3, 4};
  while (points.size() < 3001) {
    const double point = std::uniform_real_distribution(-9.0, 9.0)(random);
    if (point < 1 || point > 2) points.push_back(point);
  }
  if (sorted) std::ranges::sort(points);
  return points;
}

TEST(CurveTest, VectorPathAgreesWithScalar) {
  const Curve curve = MixedCurve();
  const std::vector<double> points = RandomPoints(true);
  ForEachInstructionSet([&] {
    const std::vector<Jet> jets = Evaluate(curve, points);
    for (size_t i = 0; i < points.size(); ++i) {
      const Jet scalar = curve.At(points[i]);
      ASSERT_NEAR(jets[i].value, scalar.value, 2e-15) << points[i];
      ASSERT_NEAR(jets[i].first, scalar.first, 1e-14) << points[i];
      ASSERT_NEAR(jets[i].second, scalar.second, 5e-14) << points[i];
    }
  });
}

TEST(CurveTest, PointDoesNotDependOnItsNeighbours) {
  const Curve curve = MixedCurve();
  ForEachInstructionSet([&] {
    for (const bool sorted : {false, true}) {
      const std::vector<double> points = RandomPoints(sorted);
      const std::vector<Jet> together = Evaluate(curve, points);
      for (size_t i = 0; i < points.size(); ++i) {
        const Jet alone = Evaluate(curve, {points[i]})[0];
        ASSERT_EQ(together[i].value, alone.value) << points[i];
        ASSERT_EQ(together[i].first, alone.first) << points[i];
        ASSERT_EQ(together[i].second, alone.second) << points[i];
      }
    }
  });
}

TEST(CurveTest, ExponentialIsAccurateOverItsWholeRange) {
  Curve curve;
  curve.AddExponentials({}, {{{1, 1, 0}, {0, 1e6, 0}}});
  std::vector<double> points = {-1e300, -800, 800, 1e300};
  for (int i = 0; i < 10000; ++i) points.push_back(-708 + 0.14171 * i);
  ForEachInstructionSet([&] {
    const std::vector<Jet> jets = Evaluate(curve, points);
    for (size_t i = 0; i < 4; ++i) EXPECT_EQ(jets[i].value, std::exp(points[i]));
    // The second term is the effect of rounding the exponent.
    for (size_t i = 4; i < points.size(); ++i) {
      ASSERT_NEAR(jets[i].value / std::exp(points[i]), 1, 7e-16 + 2e-16 * std::abs(points[i]))
          << points[i];
    }
  });
}

TEST(CurveTest, FitMeetsItsTolerance) {
  Curve curve;
  EXPECT_LE(curve.AddFit({-3, 5}, Wave, 1e-11), 1e-11);
  for (int i = 0; i <= 800; ++i) {
    const double x = -3 + 0.01 * i;
    ASSERT_NEAR(curve.At(x).value, Wave(x).value, 1e-11);
    ASSERT_NEAR(curve.At(x).second, Wave(x).second, 9e-11);
  }
}

TEST(CurveTest, FitReportsTheErrorThatTooFewPanelsLeave) {
  Curve curve;
  const double reported = curve.AddFit({-3, 5}, Wave, 1e-11, 2);
  double worst = 0;
  for (int i = 0; i <= 800; ++i) {
    const double x = -3 + 0.01 * i;
    worst = std::max(worst, std::abs(curve.At(x).value - Wave(x).value));
  }
  EXPECT_GT(worst, 1e-4);
  EXPECT_NEAR(reported / worst, 1, 0.3);
}

TEST(CurveTest, GapTakesTheNearestPiece) {
  const Curve curve = MixedCurve();
  EXPECT_NEAR(curve.At(1 + 1e-15).value, Wave(1).value, 1e-12);
  EXPECT_NEAR(curve.At(2 - 1e-15).value, 1, 1e-12);
}

TEST(CurveTest, EmptyCurveIsZero) {
  EXPECT_EQ(Evaluate(Curve(), {1, 2})[1].second, 0);
  EXPECT_EQ(Curve().At(1).value, 0);
}

}  // namespace

}  // namespace perpetua
