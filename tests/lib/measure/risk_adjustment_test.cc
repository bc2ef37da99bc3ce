#include "perpetua/measure/risk_adjustment.h"

#include <algorithm>
#include <cmath>

#include "perpetua/model/process.h"
#include "perpetua/model/validation.h"
#include "tests/support/dynamics.h"
#include "tests/support/random_models.h"
#include "tests/support/request_json.h"
#include "tests/support/simulation.h"
#include "tests/support/status_matchers.h"

namespace perpetua {
namespace {

using testing::DoubleNear;
using testing::Pointwise;

absl::StatusOr<RiskAdjustment> Esscher(const Model& model) {
  Context context;
  return AdjustByEsscher(model, context);
}

absl::StatusOr<RiskAdjustment> IntensityOnly(const Levy& levy) {
  Context context;
  return AdjustIntensity(levy, context);
}

absl::StatusOr<RiskAdjustment> Complete(const CompleteMarket& market) {
  Context context;
  return AdjustCompleteMarket(market, context);
}

Levy RealKou() {
  return {.rate = 0.05,
          .volatility = 0.2,
          .jumps = {{3, DoubleExponential{0.3, 25, 12}}},
          .log_drift = 0.2};
}

// A real-world model whose spot grows a little faster or slower than the rate.
Model RealModel(int seed, const RandomOptions& options) {
  Random random(seed);
  Model model = RandomModel(random, options);
  for (Levy& levy : RegimesOf(model)) {
    levy.log_drift = RegimeDynamics(levy).drift + random.Uniform(-0.03, 0.08);
  }
  return model;
}

TEST(Esscher, TiltsTheJumpsAndTheGenerator) {
  const Levy second{.rate = 0.02,
                    .volatility = 0.35,
                    .jumps = {{1, DoubleExponential{0.2, 10, 6}}},
                    .log_drift = 0.03};
  const RiskAdjustment result =
      Ok(Esscher(RegimeSwitching{{RealKou(), second}, {-0.5, 0.5, 1, -1}}));
  EXPECT_THAT(result.market_prices_of_risk,
              Pointwise(DoubleNear(1e-12), {-0.6473699697666947, 0.12877161999095296}));
  const auto& model = std::get<RegimeSwitching>(result.models.at(0));
  EXPECT_NEAR(model.regimes[0].jumps->intensity, 3.0970328900286255, 1e-12);
  EXPECT_THAT(model.generator,
              Pointwise(DoubleNear(1e-12), {-0.5049450790305137, 0.5049450790305137,
                                            0.9902066992315126, -0.9902066992315126}));
}

TEST(Esscher, GivesTheSharpeRatioOverTheVolatilityWithoutJumps) {
  const Levy levy{.rate = 0.05, .dividend_yield = 0.01, .volatility = 0.2, .log_drift = 0.1};
  EXPECT_NEAR(Ok(Esscher(levy)).market_prices_of_risk.at(0), -0.08 / 0.04, 1e-14);
}

// The adjusted model's drift makes its discounted spot a martingale. That it is the tilted process,
// drift included, shows in its exponent: psi(z + tilt) - psi(tilt).
TEST(Esscher, GivesTheTiltedProcessAndItIsAMartingale) {
  using enum LawKind;
  const RandomOptions options{
      .max_regimes = 5,
      .laws = {kNone, kDoubleExponential, kPhaseType, kNormal, kDiscreteReturns, kCgmy,
               kVarianceGamma, kNormalInverseGaussian},
      .volatility = {0.05, 1},
      .zero_volatility_chance = 0.05};
  int adjusted_models = 0;
  for (int seed = 0; seed < 500; ++seed) {
    const Model model = RealModel(seed, options);
    SCOPED_TRACE(ToJson(model));
    const auto result = Esscher(model);
    if (!result.ok()) {
      EXPECT_THAT(std::string(result.status().message()),
                  testing::ContainsRegex("arbitrage|bankruptcy|no Esscher measure"));
      continue;
    }
    ++adjusted_models;
    ASSERT_TRUE(ValidateModel(result->models[0], Field()).ok());
    const OwnDynamics real(model);
    const OwnDynamics adjusted(result->models[0]);
    for (int i = 0; i < real.size(); ++i) {
      EXPECT_FALSE(RegimesOf(result->models[0])[i].log_drift);
      const double tilt = result->market_prices_of_risk[i];
      for (const double z : {0.3, 1.0}) {
        const double tilted = real.regimes[i].Exponent(tilt + z) - real.regimes[i].Exponent(tilt);
        EXPECT_NEAR(adjusted.regimes[i].Exponent(z), tilted, 1e-9);
      }
      for (int j = 0; j < real.size(); ++j) {
        EXPECT_EQ(adjusted.Switching(i, j) > 0, real.Switching(i, j) > 0);
      }
    }
  }
  EXPECT_GT(adjusted_models, 350);
}

// (G + diag psi) h = root h says that psi_i + G_ii - (the new G_ii) is the same in every regime.
TEST(Esscher, WeighsRegimesByThePerronVector) {
  for (int seed = 0; seed < 200; ++seed) {
    auto model = std::get<RegimeSwitching>(RealModel(seed, {.min_regimes = 2,
                                                            .max_regimes = 12,
                                                            .max_phases = 2,
                                                            .volatility = {0.03, 1},
                                                            .zero_volatility_chance = 0}));
    const size_t n = model.regimes.size();
    for (size_t i = 0; i < n; ++i) {
      model.generator[i * n + (i + 1) % n] += 0.01;
      model.generator[i * n + i] -= 0.01;
    }
    const RiskAdjustment result = Ok(Esscher(model));
    const std::vector<double>& generator = std::get<RegimeSwitching>(result.models[0]).generator;
    const auto root = [&](size_t i) {
      return RegimeDynamics(model.regimes[i]).Exponent(result.market_prices_of_risk[i]) +
             model.generator[i * n + i] - generator[i * n + i];
    };
    for (size_t i = 1; i < n; ++i) EXPECT_NEAR(root(i), root(0), 1e-9) << ToJson(model);
  }
}

TEST(Esscher, KeepsAnAbsorbingRegimeInReach) {
  const Levy calm{.rate = 0.05, .volatility = 0.2, .log_drift = 0.03};  // Its tilt is 0.
  const Levy rich{.rate = 0.05, .volatility = 0.2, .log_drift = 0.11};  // psi(-2) = -0.14.
  const auto leaving = [](const Levy& from, const Levy& to, double rate) {
    const RiskAdjustment result = Ok(Esscher(RegimeSwitching{{from, to}, {-rate, rate, 0, 0}}));
    return std::get<RegimeSwitching>(result.models[0]).generator[1];
  };
  EXPECT_NEAR(leaving(rich, calm, 1), 1.14, 1e-12);
  EXPECT_NEAR(leaving(calm, rich, 1), 0.86, 1e-12);
  EXPECT_NEAR(leaving(calm, rich, 0.1), 0.1, 1e-12);  // No eigenvector is positive.
}

TEST(Esscher, MakesASimulatedSpotAMartingale) {
  const Model model = Ok(Esscher(RealKou())).models[0];
  Simulator simulator(model, 1);
  const Estimate spot = Average(40000, [&] {
    const PathEnd end = simulator.Run(0, 0, {{}}, 2);
    return end.reason == PathEnd::kKilled ? 0 : std::exp(end.x);
  });
  EXPECT_NEAR(spot.mean, 1, 4 * spot.standard_error);
}

TEST(Esscher, FindsAMeasureForJumpsWithAnInfiniteMean) {
  Levy levy = RealKou();
  levy.jumps->law = DoubleExponential{0.3, 0.8, 12};
  EXPECT_LT(Ok(Esscher(levy)).market_prices_of_risk[0], -0.2);
  levy.jumps->law = DoubleExponential{0.3, 0.4, 0.4};
  EXPECT_TRUE(IsInvalid(Esscher(levy), "no Esscher measure"));
}

TEST(Esscher, RefusesByName) {
  Levy levy = RealKou();
  levy.log_drift.reset();
  EXPECT_TRUE(IsInvalid(Esscher(RegimeSwitching{{RealKou(), levy}, {0, 0, 0, 0}}),
                        "esscher.regime_switching.regimes[1].log_drift"));
  levy = RealKou();
  levy.jumps->law = TruncatedNormalReturns{0, 0.1};
  EXPECT_TRUE(IsInvalid(Esscher(levy), "esscher.levy.jumps.truncated_normal_returns"));
  levy.jumps->law = DiscreteReturns{{-1, 0.1}, {0.1, 0.9}};
  EXPECT_TRUE(IsInvalid(Esscher(levy), "bankruptcy"));
  levy.jumps->law = DiscreteReturns{{0.1}, {1}};
  levy.volatility = 0;
  EXPECT_TRUE(IsInvalid(Esscher(levy), "arbitrage"));
  EXPECT_TRUE(IsInvalid(Esscher(Levy{.rate = 0.05, .log_drift = 0.04}), "arbitrage"));
  EXPECT_TRUE(IsInvalid(Esscher(Lattice{1.1, 0.5, 0.9, 1, 100}), "esscher.lattice"));
}

TEST(IntensityOnly, KeepsTheDriftAndMakesAMartingale) {
  using enum LawKind;
  const RandomOptions options{.max_regimes = 1,
                              .laws = {kDoubleExponential, kPhaseType, kNormal, kDiscreteReturns,
                                       kTruncatedNormal, kTruncatedExponential}};
  int adjusted_models = 0;
  for (int seed = 0; seed < 300; ++seed) {
    const Levy levy = std::get<Levy>(RealModel(seed, options));
    const auto result = IntensityOnly(levy);
    if (!result.ok()) {
      EXPECT_TRUE(IsInvalid(result, "arbitrage"));
      continue;
    }
    ++adjusted_models;
    const Levy& adjusted = std::get<Levy>(result->models[0]);
    EXPECT_FALSE(adjusted.log_drift);
    EXPECT_NEAR(RegimeDynamics(adjusted).drift, *levy.log_drift, 1e-9) << ToJson(levy);
    EXPECT_DOUBLE_EQ(adjusted.jumps->intensity,
                     (1 - result->market_prices_of_risk[0]) * levy.jumps->intensity);
  }
  EXPECT_GT(adjusted_models, 150);
}

absl::StatusOr<RiskAdjustment> WithLaw(const Levy& levy, const JumpLaw& law) {
  Context context;
  return AdjustLawAndIntensity(levy, law, context);
}

TEST(RiskNeutralLaw, KeepsTheDriftAndMakesAMartingale) {
  const Levy levy{0.03, 0.01, 0.15, Jumps{2, DoubleExponential{0.3, 25, 12}}, 0.12};
  const RiskAdjustment result = Ok(WithLaw(levy, NormalJumps{-0.06, 0.08}));
  const Levy& adjusted = std::get<Levy>(result.models[0]);
  const double intensity = (0.02 - 0.12 - 0.15 * 0.15 / 2) / std::expm1(-0.06 + 0.08 * 0.08 / 2);
  EXPECT_EQ(std::get<NormalJumps>(adjusted.jumps->law).mean, -0.06);
  EXPECT_NEAR(adjusted.jumps->intensity, intensity, 1e-12);
  EXPECT_NEAR(result.market_prices_of_risk[0], 1 - intensity / 2, 1e-12);
  EXPECT_NEAR(RegimeDynamics(adjusted).drift, 0.12, 1e-12);
  EXPECT_EQ(Ok(WithLaw(levy, levy.jumps->law)).market_prices_of_risk,
            Ok(IntensityOnly(levy)).market_prices_of_risk);
}

TEST(RiskNeutralLaw, RefusesByName) {
  Levy levy{0.03, 0, 0.15, Jumps{2, DoubleExponential{0.3, 25, 12}}, 0.12};
  EXPECT_TRUE(
      IsInvalid(WithLaw(levy, DoubleExponential{0, 0, 12}), "risk_neutral_law allows other"));
  EXPECT_TRUE(IsInvalid(WithLaw(levy, Cgmy{1, 5, 5, 0.5}), "risk_neutral_law.cgmy"));
  EXPECT_TRUE(IsInvalid(WithLaw(levy, NormalJumps{0, -1}), "risk_neutral_law.normal.stddev"));
  EXPECT_TRUE(IsInvalid(WithLaw(levy, NormalJumps{0.1, 0.1}), "arbitrage"));
  levy.jumps->law = DiscreteReturns{{-0.1, 0.1}, {0.5, 0.5}};
  EXPECT_TRUE(WithLaw(levy, DiscreteReturns{{0.1, -0.1}, {0.2, 0.8}}).ok());
  EXPECT_TRUE(IsInvalid(WithLaw(levy, DiscreteReturns{{0.1, -0.2}, {0.2, 0.8}}), "allows other"));
  EXPECT_TRUE(IsInvalid(WithLaw(levy, levy.jumps->law), "risk_neutral_law has a mean return of 0"));
}

TEST(IntensityOnly, RefusesByName) {
  Levy levy = RealKou();
  levy.jumps->law = DiscreteReturns{{-0.1, 0.1}, {0.5, 0.5}};
  EXPECT_TRUE(IsInvalid(IntensityOnly(levy), "mean return of 0"));
  levy.jumps->law = DoubleExponential{0.3, 0.9, 12};
  EXPECT_TRUE(IsInvalid(IntensityOnly(levy), "intensity_only.jumps.double_exponential.up_rate"));
  levy.jumps = Jumps{0, Cgmy{1, 5, 5, 0.5}};
  EXPECT_TRUE(IsInvalid(IntensityOnly(levy), "intensity_only.jumps.cgmy"));
  levy.jumps.reset();
  EXPECT_TRUE(IsInvalid(IntensityOnly(levy), "intensity_only.jumps is missing"));
  levy.log_drift.reset();
  EXPECT_TRUE(IsInvalid(IntensityOnly(levy), "intensity_only.log_drift"));
}

TEST(CompleteMarket, RecoversThePricesOfRiskAndMakesMartingales) {
  for (int seed = 0; seed < 100; ++seed) {
    Random random(seed);
    const int diffusions = seed % 2;
    const int sources = random.Integer(1 - diffusions, 12);
    CompleteMarket market{.rate = 0.03, .intensities = {}, .assets = {}};
    std::vector<double> thetas(diffusions + sources);
    for (double& theta : thetas) theta = random.Uniform(-2, 0.9);
    for (int j = 0; j < sources; ++j) market.intensities.push_back(random.LogUniform(0.01, 500));
    // Some markets have assets to spare.
    for (int i = 0; i < diffusions + sources + seed % 3; ++i) {
      CompleteMarket::Asset asset{.volatility = diffusions * random.Uniform(-0.2, 0.5)};
      asset.expected_return = market.rate + asset.volatility * thetas[0];
      for (int j = 0; j < sources; ++j) {
        asset.returns.push_back(random.Uniform(-0.5, 0.5));
        asset.expected_return += market.intensities[j] * asset.returns[j] * thetas[diffusions + j];
      }
      market.assets.push_back(asset);
    }
    const RiskAdjustment result = Ok(Complete(market));
    EXPECT_THAT(result.market_prices_of_risk, Pointwise(DoubleNear(1e-7), thetas));
    ASSERT_EQ(result.models.size(), market.assets.size());
    for (size_t i = 0; i < market.assets.size(); ++i) {
      // Between jumps, only the diffusion's price of risk changes the drift.
      const auto& [expected_return, volatility, returns] = market.assets[i];
      double drift = expected_return - volatility * (volatility / 2 + thetas[0]);
      for (int j = 0; j < sources; ++j) drift -= market.intensities[j] * returns[j];
      ASSERT_TRUE(ValidateModel(result.models[i], Field()).ok());
      EXPECT_NEAR(OwnDynamics(result.models[i]).regimes[0].drift, drift, 1e-9);
    }
  }
}

TEST(CompleteMarket, SaysWhetherAMarketIsIncompleteOrAdmitsArbitrage) {
  const auto adjust = [](std::vector<CompleteMarket::Asset> assets) {
    return Complete({0.01, {2}, std::move(assets)});
  };
  EXPECT_TRUE(IsInvalid(adjust({{0.05, 0.2, {0.1}}}), "incomplete"));
  EXPECT_TRUE(IsInvalid(adjust({{0.05, 0.2, {0.1}}, {0.09, 0.4, {0.2}}}), "incomplete"));
  EXPECT_TRUE(IsInvalid(adjust({{0.05, 0.2, {0.1}}, {0.08, 0.4, {0.2}}}), "arbitrage"));
  EXPECT_TRUE(IsInvalid(adjust({{0.3, 0, {0.1}}}), "arbitrage"));
  EXPECT_TRUE(IsInvalid(adjust({{0.02, 0, {0}}}), "arbitrage"));
  EXPECT_TRUE(IsInvalid(Complete({0.01, {}, {{0.02, 0, {}}}}), "arbitrage"));
  EXPECT_TRUE(IsInvalid(adjust({{0.05, 0, {-1.5}}}), "complete_market.assets[0].returns[0]"));
  EXPECT_TRUE(IsInvalid(adjust({{0.05, 0, {0.1, 0.2}}}), "complete_market.assets[0].returns"));
  EXPECT_TRUE(IsInvalid(adjust({}), "complete_market.assets"));
}

TEST(RiskAdjustment, ChargesALargeMarketToTheBudget) {
  constexpr int kSources = 200;
  CompleteMarket market{0.01, std::vector<double>(kSources, 1), {}};
  for (int i = 0; i < kSources; ++i) {
    market.assets.push_back({0.02, 0, std::vector<double>(kSources)});
    market.assets.back().returns[i] = 0.1;
  }
  EXPECT_NEAR(Ok(Complete(market)).market_prices_of_risk.back(), 0.1, 1e-12);
  Context context;
  context.budget = 1e6;
  EXPECT_TRUE(absl::IsResourceExhausted(AdjustCompleteMarket(market, context).status()));
}

TEST(RiskAdjustment, AnswersAbsurdInputWithAValidModelOrARefusal) {
  for (int seed = 0; seed < 3000; ++seed) {
    Random random(seed);
    const auto size = [&] {
      return random.Pick<double>({1e-300, 1e-9, 0.1, 0.1, 3, 3, 1e9, 1e300});
    };
    const auto number = [&] { return random.Pick<double>({-1, 0, 1, 1}) * size(); };
    const JumpLaw law =
        random.Pick<JumpLaw>({DoubleExponential{0.5, size(), size()}, NormalJumps{number(), size()},
                              DiscreteReturns{{number()}, {1}}});
    const Levy levy{number(), 0, size(), Jumps{size(), law}, number()};
    const double rate = size();
    for (const auto& result :
         {Esscher(levy), IntensityOnly(levy),
          Esscher(RegimeSwitching{{levy, RealKou()}, {-rate, rate, 1, -1}}),
          Complete({number(),
                    {size()},
                    {{number(), number(), {size()}}, {number(), number(), {number()}}}})}) {
      if (!result.ok()) {
        EXPECT_TRUE(absl::IsInvalidArgument(result.status()) ||
                    absl::IsOutOfRange(result.status()));
        continue;
      }
      for (const double theta : result->market_prices_of_risk) EXPECT_TRUE(std::isfinite(theta));
      for (const Model& model : result->models)
        EXPECT_EQ(ValidateModel(model, Field()), absl::OkStatus());
    }
  }
}

}  // namespace

}  // namespace perpetua
