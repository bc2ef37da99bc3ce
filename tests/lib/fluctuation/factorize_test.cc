#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "perpetua/fluctuation/analytics.h"
#include "perpetua/model/process.h"
#include "perpetua/pricing/price.h"
#include "tests/support/random_models.h"
#include "tests/support/request_json.h"
#include "tests/support/status_matchers.h"

namespace perpetua {
namespace {

using testing::ElementsAre;
using testing::IsEmpty;

absl::StatusOr<Factorization> FactorizeAfresh(const Model& model) {
  Context context;
  return Factorize(model, context);
}

double RowSum(const std::vector<double>& matrix, size_t columns, size_t row) {
  return std::accumulate(matrix.begin() + row * columns, matrix.begin() + (row + 1) * columns, 0.0);
}

// Returns the largest size of a row's diagonal entry.
double ExpectProbabilistic(const LadderFactor& factor) {
  const size_t size = factor.states.size();
  EXPECT_EQ(factor.generator.size(), size * size);
  EXPECT_EQ(factor.entry.size(), size * factor.entry_states.size());
  double fastest = 1;
  for (size_t row = 0; row < size; ++row) {
    const double speed = 1 + std::abs(factor.generator[row * (size + 1)]);
    fastest = std::max(fastest, speed);
    EXPECT_LE(RowSum(factor.generator, size, row), 1e-10 * speed);
    for (size_t column = 0; column < size; ++column) {
      EXPECT_TRUE(row == column || factor.generator[row * size + column] >= 0);
    }
  }
  for (size_t row = 0; row < factor.entry_states.size(); ++row) {
    EXPECT_LE(RowSum(factor.entry, size, row), 1 + 1e-10);
  }
  EXPECT_THAT(factor.entry, testing::Each(testing::Ge(0)));
  return fastest;
}

// The residual is taken after rounding's negative entries are cleared, so a factor that is not
// probabilistic cannot pass both checks.
TEST(FactorizeTest, RandomModelsGiveProbabilisticFactors) {
  for (int seed = 1; seed <= CountFromEnvironment("PERPETUA_MODELS", 200); ++seed) {
    Random random(seed);
    Model model = RandomModel(random, {.zero_rate_chance = 0.3});
    for (Levy& levy : RegimesOf(model)) levy.log_drift = Regime(levy).drift;
    SCOPED_TRACE(ToJson(model));
    const Factorization factors = Ok(FactorizeAfresh(model));
    const double fastest =
        std::max(ExpectProbabilistic(factors.up), ExpectProbabilistic(factors.down));
    EXPECT_LT(factors.residual, 1e-9 * fastest);
  }
}

// Theorem 2(iii) of Jiang and Pistorius (2008): the side that is not sure to be passed loses mass.
TEST(FactorizeTest, RateZeroGivesTheProbabilisticFactorization) {
  for (const double mean : {0.3, 1e-8, 0.0, -1e-8, -0.3}) {
    const Levy levy{.volatility = 0.2, .log_drift = mean};
    const Factorization factors =
        Ok(FactorizeAfresh(RegimeSwitching{{levy, levy}, {-1, 1, 3, -3}}));
    for (const size_t row : {0, 1}) {
      EXPECT_NEAR(RowSum(factors.down.generator, 2, row), -std::max(0.0, mean) / 0.02, 1e-13);
      EXPECT_NEAR(RowSum(factors.up.generator, 2, row), std::min(0.0, mean) / 0.02, 1e-13);
    }
  }
}

TEST(FactorizeTest, ARegimeWithoutVolatilityIsAStateOnlyWhereItDrifts) {
  const Jumps jumps{2, DoubleExponential{0.5, 4, 5}};
  const Factorization factors =
      Ok(FactorizeAfresh(RegimeSwitching{{{.rate = 0.1, .jumps = jumps, .log_drift = 0.5},
                                          {.rate = 0.1, .log_drift = -0.2},
                                          {.rate = 0.1, .log_drift = 0}},
                                         {-2, 1, 1, 1, -2, 1, 1, 1, -2}}));
  const StateLabel phase{0, 0};
  EXPECT_THAT(factors.up.states, ElementsAre(StateLabel{0}, phase));
  EXPECT_THAT(factors.up.entry_states, ElementsAre(StateLabel{1}, StateLabel{2}, phase));
  EXPECT_THAT(factors.down.states, ElementsAre(StateLabel{1}, phase));
  EXPECT_THAT(factors.down.entry_states, ElementsAre(StateLabel{0}, StateLabel{2}, phase));
  EXPECT_LT(factors.residual, 1e-13);

  const Factorization rising = Ok(FactorizeAfresh(Levy{.rate = 0.1, .log_drift = 0.5}));
  EXPECT_THAT(rising.up.generator, ElementsAre(testing::DoubleNear(-0.2, 1e-15)));
  EXPECT_THAT(rising.down.states, IsEmpty());
}

TEST(FactorizeTest, SharesItsFactorizationWithPrices) {
  const RegimeSwitching model{
      {{.rate = 0.05, .volatility = 0.2}, {.rate = 0.04, .volatility = 0.3}}, {-1, 1, 2, -2}};
  Cache cache(1 << 20);
  Context pricing;
  pricing.cache = &cache;
  Ok(Price({.model = model, .contract = {.strike = 1}, .spots = {1}, .regime = 0}, pricing));
  Context factoring;
  factoring.cache = &cache;
  EXPECT_EQ(Ok(Factorize(model, factoring)).down.generator,
            Ok(FactorizeAfresh(model)).down.generator);
  EXPECT_EQ(factoring.misses, 0);
}

TEST(FactorizeTest, RefusesWhatHasNoFactorization) {
  EXPECT_TRUE(IsInvalid(FactorizeAfresh(Levy{.volatility = 0.2, .discount = PowerDiscount{1, 1}}),
                        "model.levy.discount"));
  EXPECT_TRUE(IsInvalid(FactorizeAfresh(Levy{.rate = -0.05, .volatility = 0.2, .log_drift = 0}),
                        "unbounded"));
}

}  // namespace

}  // namespace perpetua
