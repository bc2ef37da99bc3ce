#include "perpetua/model/jump_measure.h"

#include <gtest/gtest.h>

#include <cmath>
#include <set>
#include <string>
#include <vector>

#include "perpetua/model/keys.h"
#include "perpetua/numerics/complex_functions.h"
#include "tests/support/status_matchers.h"

namespace perpetua {
namespace {

// Phase 1 of the upward side is slow, and cannot be reached. The downward side has a cycle.
PhaseType AwkwardPhases() {
  return {0.4, {{0.7, 0, 0.3}, {-9, 0, 4, 0.1, -0.5, 0, 0, 0, -6}}, {{0.5, 0.5}, {-7, 5, 2, -4}}};
}

std::vector<Jumps> Laws() {
  return {{3, DoubleExponential{0.3, 25, 12}},
          {2, AwkwardPhases()},
          {0.1, NormalJumps{-0.9, 0.45}},
          {3, DiscreteReturns{{-0.2, 0.08, 0, -0.2}, {0.1, 0.4, 0.3, 0.2}}},
          {1.5, TruncatedNormalReturns{-0.02, 0.1}},
          {1.5, TruncatedNormalReturns{0.1, 0.08}},
          {1.5, TruncatedNormalReturns{-0.3, 0.9}},
          {100, TruncatedNormalReturns{0.01, 0.02}},
          {2, TruncatedExponentialReturns{0.4, 15, 10}},
          {2, TruncatedExponentialReturns{0.4, 0.6, 0.2}},
          {2, TruncatedExponentialReturns{1, 1.2, 0}},
          {250, TruncatedExponentialReturns{0.45, 350, 81}},
          {0, Cgmy{1, 5, 7, 0.5}},
          {0, Cgmy{1, 5, 7, 0}},
          {0, Cgmy{0.3, 5, 7, 1}},
          {0, Cgmy{0.1, 5, 7, 1.4}},
          {0, Cgmy{9, 5, 7, -1.5}},
          {0, VarianceGamma{0.2, 0.5, -0.2}},
          {0, VarianceGamma{0, 0.5, -0.2}},
          {0, NormalInverseGaussian{15, -5, 0.5}}};
}

// The integral of exp(z y) - 1 - z (exp(y) - 1) against the measure, which no convention for small
// jumps affects, by the trapezoid rule after y = +-log(1 + exp(t)) / 20.
Complex CompensatedIntegral(const JumpMeasure& measure, Complex z) {
  const auto kernel = [z](double y) {
    if (std::abs(y) * (1 + std::abs(z)) > 1e-4) return Expm1(z * y) - z * std::expm1(y);
    return 0.5 * y * y * (z * z - z + y / 3 * (z * z * z - z));
  };
  Complex sum = 0;
  for (const Atom& atom : measure.Atoms()) sum += atom.intensity * kernel(atom.size);
  constexpr double kStep = 0.125;
  for (int k = -360; k * kStep < 700; ++k) {
    const double t = k * kStep;
    const double y = std::log1p(std::exp(t)) / 20;
    const double weight = kStep / 20 / (1 + std::exp(-t));
    for (const double size : {y, -y}) {
      const double density = measure.Density(size);
      if (density > 0) sum += weight * density * kernel(size);
    }
  }
  return sum;
}

TEST(JumpMeasureTest, ExponentIsTheIntegralOfTheDensity) {
  for (const Jumps& jumps : Laws()) {
    ASSERT_TRUE(ValidateJumps(jumps, Field("jumps"), true).ok());
    const auto measure = MakeJumpMeasure(jumps);
    for (const Complex z : {Complex(-0.2), Complex(2), Complex(1e-9, 2e-9), Complex(0.5, 1),
                            Complex(-0.1, 9), Complex(0, 17), Complex(1.5, -60), Complex(0, 150)}) {
      const Complex expected = CompensatedIntegral(*measure, z);
      const Complex actual = measure->Exponent(z) - z * measure->Exponent(1.0);
      EXPECT_LT(std::abs(actual - expected), 1e-9 * std::abs(expected))
          << LawName(jumps.law) << " at " << z << ": " << actual << " and " << expected;
    }
  }
}

TEST(JumpMeasureTest, FiniteActivityShowsFarUpTheImaginaryAxis) {
  for (const Jumps& jumps : Laws()) {
    const auto measure = MakeJumpMeasure(jumps);
    const double intensity = measure->UpIntensity() + measure->DownIntensity();
    if (!measure->Atoms().empty() || intensity == kInfinity) continue;
    EXPECT_NEAR(std::abs(measure->Exponent({0.3, 1e13}) + intensity), 0, 1e-9 * intensity)
        << LawName(jumps.law);
  }
}

TEST(JumpMeasureTest, TiltShiftsTheExponent) {
  int tilted_laws = 0;
  for (const Jumps& jumps : Laws()) {
    for (const double tilt : {-0.7, 1.3}) {
      const std::optional<Jumps> tilted = TiltJumps(jumps, tilt);
      EXPECT_EQ(!tilted, LawName(jumps.law).starts_with("truncated"));
      if (!tilted) continue;
      ++tilted_laws;
      ASSERT_TRUE(ValidateJumps(*tilted, Field("jumps"), false).ok());
      const auto measure = MakeJumpMeasure(jumps);
      const Complex z(0.4, 3);
      const Complex expected = measure->Exponent(z + tilt) - measure->Exponent(tilt);
      EXPECT_LT(std::abs(MakeJumpMeasure(*tilted)->Exponent(z) - expected), 1e-12)
          << LawName(jumps.law);
    }
  }
  EXPECT_GT(tilted_laws, 20);
  EXPECT_FALSE(TiltJumps({1, DiscreteReturns{{-1, 0.1}, {0.5, 0.5}}}, 0.5));
}

TEST(JumpMeasureTest, UnreachablePhasesKeepTheirNumbersAndSpareTheStrip) {
  const auto measure = MakeJumpMeasure({2, AwkwardPhases()});
  EXPECT_EQ(measure->Strip().upper, 6);
  EXPECT_NEAR(measure->Strip().lower, -2, 1e-14);
  EXPECT_EQ(measure->AsPhaseType()->up.initial.size(), 3);
  EXPECT_TRUE(std::isfinite(measure->Exponent(0.5).real()));
}

TEST(JumpMeasureTest, StiffPhasesHaveTheirDensity) {
  const auto measure = MakeJumpMeasure({1, PhaseType{1, {{1, 0}, {-1e6, 1e6, 0, -2}}, {}}});
  EXPECT_NEAR(measure->Density(1), 2 * std::exp(-2) * 1e6 / (1e6 - 2), 1e-9);
}

TEST(JumpMeasureTest, CgmyIsContinuousInItsIndex) {
  for (const double y : {0.0, 0.9, 1.0}) {
    const auto at = [](double index) {
      return MakeJumpMeasure({0, Cgmy{1, 4, 9, index}})->Exponent({0.5, 2});
    };
    EXPECT_LT(std::abs(at(y + 1e-12) - at(y)) + std::abs(at(y - 1e-12) - at(y)), 1e-10);
  }
}

TEST(JumpMeasureTest, DegenerateLaws) {
  EXPECT_EQ(MakeJumpMeasure({0, NormalJumps{0.1, 0.2}}), nullptr);
  EXPECT_EQ(MakeJumpMeasure({1, NormalJumps{0, 0}}), nullptr);
  EXPECT_EQ(MakeJumpMeasure({1, DiscreteReturns{{0}, {1}}}), nullptr);
  EXPECT_EQ(MakeJumpMeasure({0, Cgmy{0, 5, 5, 0.5}}), nullptr);
  EXPECT_EQ(MakeJumpMeasure({2, NormalJumps{-0.1, 0}})->Atoms()[0].size, -0.1);
  EXPECT_EQ(MakeJumpMeasure({2, TruncatedNormalReturns{0.1, 0}})->UpIntensity(), 2);
  const auto ruin = MakeJumpMeasure({2, DiscreteReturns{{-1, 0.1}, {0.25, 0.750000001}}});
  EXPECT_DOUBLE_EQ(ruin->BankruptcyIntensity() + ruin->UpIntensity(), 2);
  EXPECT_EQ(ruin->DownIntensity(), 0);
}

TEST(JumpMeasureTest, KeysTellLawsApart) {
  std::set<std::string> keys;
  for (const Jumps& jumps : Laws()) {
    Key key("test");
    key.Add(jumps);
    EXPECT_TRUE(keys.emplace(key.bytes()).second);
  }
}

TEST(JumpMeasureTest, RefusesByName) {
  const PhaseTypeSide one{{1}, {-5}};
  const std::vector<std::pair<Jumps, std::string>> cases = {
      {{-1, NormalJumps{}}, "jumps.intensity is -1"},
      {{1, Cgmy{1, 5, 5, 0.5}}, "jumps.intensity is 1; it must be left out"},
      {{1, DoubleExponential{0.5, 0.9, 3}},
       "jumps.double_exponential.up_rate is 0.9; it must exceed 1, or the mean jump is infinite"},
      {{1, DoubleExponential{0.5, 3, 0}}, "down_rate is 0"},
      {{1, DoubleExponential{1.5, 3, 3}}, "up_probability is 1.5"},
      {{1, PhaseType{0.5, one, {}}}, "phase_type.down is missing"},
      {{1, PhaseType{1, {{0.5}, {-5}}, {}}}, "up.initial sums to 0.5"},
      {{1, PhaseType{1, {{1}, {-5, 1}}, {}}}, "up.subgenerator has 2 entries"},
      {{1, PhaseType{1, {{1}, {5}}, {}}}, "up.subgenerator[0] is 5"},
      {{1, PhaseType{1, {{1, 0}, {-5, -1, 0, -5}}, {}}}, "up.subgenerator[1] is -1"},
      {{1, PhaseType{1, {{1, 0}, {-5, 6, 0, -5}}, {}}}, "row 0 summing to 1"},
      {{1, PhaseType{0, {}, {{1, 0}, {-5, 5, 5, -5}}}}, "down.subgenerator never ends"},
      {{1, PhaseType{1, {{1, 0}, {-5, 5, 4.5, -5}}, {}}}, "the mean jump is infinite"},
      {{1, NormalJumps{0, -1}}, "normal.stddev is -1"},
      {{1, NormalJumps{0, 1e3}}, "normal has a mean jump that is infinite"},
      {{1, DiscreteReturns{{0.1, -1.5}, {0.5, 0.5}}}, "returns[1] is -1.5"},
      {{1, DiscreteReturns{{0.1, 0.2}, {0.5, 0.25}}}, "probabilities sums to 0.75"},
      {{1, DiscreteReturns{{0.1, 0.2}, {1}}}, "probabilities has 1 entries"},
      {{1, DiscreteReturns{}}, "returns is empty"},
      {{1, TruncatedNormalReturns{-5, 0.1}}, "truncated_normal_returns.mean is -5"},
      {{1, TruncatedExponentialReturns{0.5, 0, 1}}, "truncated_exponential_returns.up_rate is 0"},
      {{0, Cgmy{1, 5, 0.5, 0.5}}, "cgmy.m is 0.5"},
      {{0, Cgmy{1, 5, 5, 2}}, "cgmy.y is 2"},
      {{0, VarianceGamma{0.2, 5, 0.3}}, "variance_gamma.nu is 5"},
      {{0, NormalInverseGaussian{3, -4, 1}}, "normal_inverse_gaussian.beta is -4"},
      {{0, NormalInverseGaussian{3, 2.5, 1}}, "normal_inverse_gaussian.alpha is 3"}};
  for (const auto& [jumps, words] : cases) {
    EXPECT_TRUE(IsError(ValidateJumps(jumps, Field("jumps"), true),
                        absl::StatusCode::kInvalidArgument, words));
  }
  EXPECT_TRUE(ValidateJumps({1, DoubleExponential{1, 0.9, 0}}, Field("jumps"), false).ok());
}

}  // namespace

}  // namespace perpetua
