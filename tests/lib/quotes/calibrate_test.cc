#include "perpetua/quotes/calibrate.h"

#include <cmath>
#include <iostream>
#include <vector>

#include "gmock/gmock.h"
#include "perpetua/model/process.h"
#include "perpetua/model/validation.h"
#include "perpetua/pricing/implied_volatility.h"
#include "perpetua/pricing/price.h"
#include "perpetua/quotes/fit/knobs.h"
#include "tests/support/random_models.h"
#include "tests/support/request_json.h"
#include "tests/support/status_matchers.h"

namespace perpetua {
namespace {

using testing::Contains;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

absl::StatusOr<CalibrateResult> Fit(const CalibrateRequest& request) {
  Context context;
  return Calibrate(request, context);
}

auto Says(WarningCode code, const std::string& words) {
  return testing::AllOf(testing::Field(&Warning::code, code),
                        testing::Field(&Warning::message, HasSubstr(words)));
}

Levy Kou(double volatility = 0.15, double intensity = 2) {
  return {.rate = 0.05,
          .volatility = volatility,
          .jumps = Jumps{intensity, DoubleExponential{0.3, 25, 10}}};
}

PriceRequest RequestFor(const CalibrateRequest& fit, const Model& model, const Contract& contract) {
  return {
      .model = model, .contract = contract, .spots = {fit.spot}, .regime = 0, .market = fit.market};
}

// Out of the money, at three maturities, with the prices of `model`. That is the start too.
CalibrateRequest ChainOf(const Model& model, ExerciseStyle style = ExerciseStyle::kEuropean,
                         const Market& market = {}) {
  CalibrateRequest request{model, market, 100, 0};
  for (const double maturity : {0.08, 0.3, 1.0}) {
    for (const double deviations : {-2.2, -1.5, -0.8, -0.2, 0.3, 0.9, 1.5}) {
      const Contract contract{.type = deviations < 0 ? OptionType::kPut : OptionType::kCall,
                              .strike = 100 * std::exp(0.2 * deviations * std::sqrt(maturity)),
                              .maturity = maturity,
                              .exercise = style};
      request.quotes.push_back(
          {.contract = contract,
           .price = Ok(Price(RequestFor(request, model, contract))).prices[0]});
    }
  }
  return request;
}

Jumps MarketLikeJumps(Random& random, LawKind kind) {
  const double intensity = random.LogUniform(0.4, 4);
  const double up = random.Uniform(0.15, 0.45);
  const double up_rate = random.LogUniform(15, 50);
  const double down_rate = random.LogUniform(6, 20);
  const double mean = random.Uniform(-0.15, -0.03);
  const double spread = random.Uniform(0.05, 0.15);
  switch (kind) {
    case LawKind::kPhaseType:
      return {intensity,
              PhaseType{up, {{1}, {-up_rate}}, {{0.3, 0.7}, {-down_rate, 0, 0, -3 * down_rate}}}};
    case LawKind::kNormal:
      return {intensity, NormalJumps{mean, spread}};
    case LawKind::kDiscreteReturns:
      return {intensity, DiscreteReturns{{mean - spread, spread}, {1 - up, up}}};
    case LawKind::kTruncatedNormal:
      return {intensity, TruncatedNormalReturns{mean, spread}};
    case LawKind::kTruncatedExponential:
      return {intensity, TruncatedExponentialReturns{up, up_rate, down_rate}};
    case LawKind::kCgmy:
      return {0, Cgmy{intensity / 4, down_rate, up_rate, random.Uniform(0.2, 1)}};
    case LawKind::kVarianceGamma:
      return {0, VarianceGamma{spread, random.LogUniform(0.1, 0.5), mean}};
    case LawKind::kNormalInverseGaussian:
      return {0, NormalInverseGaussian{(up_rate + down_rate) / 2, (down_rate - up_rate) / 2,
                                       2 * spread}};
    default:
      return {intensity, DoubleExponential{up, up_rate, down_rate}};
  }
}

// Each free number is three times too large or too small, as far as that is valid.
Model Spoiled(Random& random, const Model& truth) {
  for (;;) {
    Model model = truth;
    fit::ForEachKnob(model, {}, [&](const fit::Knob& knob) {
      if (knob.is_free_by_default) knob.number *= random.Chance(0.5) ? 3 : 1.0 / 3;
    });
    fit::Rebalance(model);
    if (ValidateModel(model, Field()).ok()) return model;
  }
}

// kNone stands for two regimes with Kou's jumps.
class RecoveryTest : public testing::TestWithParam<LawKind> {};

TEST_P(RecoveryTest, RepricesFromAStartThatIsWrongByAFactorOfThree) {
  const int cases = CountFromEnvironment("PERPETUA_FIT_CASES", 1);
  int misses = 0;
  for (int seed = 0; seed < cases; ++seed) {
    Random random(100 * seed + static_cast<int>(GetParam()));
    const auto levy = [&](double low, double high) {
      return Levy{.rate = 0.04,
                  .volatility = random.Uniform(low, high),
                  .jumps = MarketLikeJumps(random, GetParam())};
    };
    Model truth = levy(0.1, 0.25);
    if (GetParam() == LawKind::kNone) {
      const double out = random.LogUniform(0.5, 4);
      const double back = random.LogUniform(0.5, 4);
      truth = RegimeSwitching{{levy(0.08, 0.15), levy(0.2, 0.4)}, {-out, out, back, -back}};
    }
    CalibrateRequest request =
        ChainOf(truth, seed % 3 == 2 ? ExerciseStyle::kEuropean : ExerciseStyle::kAmerican,
                seed % 2 == 1 ? Market{.dividends = {{0.2, 0.8}, {0.7, 0.8}}} : Market{});
    request.model = Spoiled(random, truth);
    const CalibrateResult result = Ok(Fit(request));
    if (result.rms_volatility_error <= 2e-4) continue;
    ++misses;
    std::cout << "seed " << seed << " misses by " << result.rms_volatility_error << "\n";
  }
  EXPECT_LE(misses, cases / 20);
}

INSTANTIATE_TEST_SUITE_P(, RecoveryTest, testing::ValuesIn(AllLaws()));

TEST(CalibrateTest, ReportsTruePricesAndErrorsOfAModelThatCannotFit) {
  CalibrateRequest request = ChainOf(Kou(), ExerciseStyle::kAmerican, {.dividends = {{0.2, 1}}});
  for (Quote& quote : request.quotes)
    quote = {.contract = quote.contract, .bid = 0.9 * *quote.price, .ask = 1.1 * *quote.price};
  request.quotes[4].weight = 5;
  request.model = Levy{.rate = 0.05, .volatility = 0.6};
  const CalibrateResult result = Ok(Fit(request));
  EXPECT_TRUE(result.converged);

  // Under Black-Scholes the best volatility is the weighted mean of the quotes'.
  double mean = 0;
  double squares = 0;
  double inside = 0;
  const double fitted = std::get<Levy>(result.model).volatility;
  for (size_t i = 0; i < request.quotes.size(); ++i) {
    const Quote& quote = request.quotes[i];
    const PriceRequest own = RequestFor(request, result.model, quote.contract);
    EXPECT_EQ(result.prices[i], Ok(Price(own)).prices[0]);
    Context context;
    const double implied =
        Ok(ImplyVolatility(own, (*quote.bid + *quote.ask) / 2, context)).volatility;
    EXPECT_NEAR(result.volatility_errors[i], fitted - implied, 2e-4);
    mean += quote.weight * implied / 25;
    squares += quote.weight * std::pow(fitted - implied, 2) / 25;
    inside += result.prices[i] >= *quote.bid && result.prices[i] <= *quote.ask;
  }
  EXPECT_NEAR(fitted, mean, 1e-4);
  EXPECT_NEAR(result.rms_volatility_error, std::sqrt(squares), 1e-4);
  EXPECT_EQ(result.share_inside_spread, inside / 21);
}

TEST(CalibrateTest, GivesTheSameBitsEachTime) {
  CalibrateRequest request =
      ChainOf(Levy{.rate = 0.05, .volatility = 0.2, .jumps = Jumps{1, NormalJumps{-0.1, 0.1}}});
  request.model = Kou();
  const CalibrateResult first = Ok(Fit(request));
  EXPECT_GT(first.rms_volatility_error, 1e-4);
  EXPECT_EQ(Ok(Fit(request)).prices, first.prices);
}

TEST(CalibrateTest, MovesOnlyTheNamedFieldsAndSharesAValueAmongPaths) {
  CalibrateRequest request = ChainOf(RegimeSwitching{{Kou(0.1, 3), Kou(0.3, 3)}, {-2, 2, 1, -1}});
  request.model = RegimeSwitching{{Kou(0.1, 1), Kou(0.3, 7)}, {-0.5, 0.5, 1, -1}};
  request.parameters = {{{"regime_switching.regimes[0].jumps.intensity",
                          "model.regime_switching.regimes[1].jumps.intensity"}},
                        {{"regime_switching.generator[1]"}}};
  const CalibrateResult result = Ok(Fit(request));
  const auto& [regimes, generator] = std::get<RegimeSwitching>(result.model);
  EXPECT_NEAR(regimes[0].jumps->intensity, 3, 1e-2);
  EXPECT_EQ(regimes[1].jumps->intensity, regimes[0].jumps->intensity);
  EXPECT_EQ(regimes[1].volatility, 0.3);
  EXPECT_THAT(generator, ElementsAre(-generator[1], testing::DoubleNear(2, 1e-2), 1, -1));
  EXPECT_THAT(result.warnings, IsEmpty());
}

TEST(CalibrateTest, FitsCapsPerpetualsAndADiscountFunction) {
  const auto model = [](double volatility, double coefficient) {
    return Levy{
        .rate = 0.05, .volatility = volatility, .discount = PowerDiscount{coefficient, 1, 0.02}};
  };
  CalibrateRequest request{
      .model = model(0.5, 1e-4),
      .spot = 100,
      .parameters = {{{"levy.volatility"}}, {{"levy.discount.power.coefficient"}, 0}}};
  for (const Contract& contract :
       {Contract{.strike = 90}, Contract{.strike = 105}, Contract{.strike = 100, .maturity = 0.5},
        Contract{.strike = 90, .cap = 40, .maturity = 0.2, .exercise = ExerciseStyle::kEuropean}}) {
    request.quotes.push_back(
        {.contract = contract,
         .price = Ok(Price(RequestFor(request, model(0.25, 4e-4), contract))).prices[0]});
  }
  const CalibrateResult result = Ok(Fit(request));
  EXPECT_LT(result.rms_volatility_error, 1e-4);
  EXPECT_NEAR(std::get<PowerDiscount>(*std::get<Levy>(result.model).discount).coefficient, 4e-4,
              1e-5);
}

TEST(CalibrateTest, WarnsOfAParameterOnItsBoundAndOfOneThatIsNotDetermined) {
  CalibrateRequest request = ChainOf(Kou());
  request.parameters = {{{"levy.volatility"}, 0.2, 0.5}, {{"levy.jumps.intensity"}}};
  CalibrateResult result = Ok(Fit(request));
  EXPECT_EQ(std::get<Levy>(result.model).volatility, 0.2);
  EXPECT_THAT(result.warnings, Contains(Says(WarningCode::kParameterOnBound,
                                             "levy.volatility is 0.2, on its lower")));

  // Today's regime is never left.
  request.model = RegimeSwitching{{Kou(0.3), Kou(0.3)}, {0, 0, 1, -1}};
  request.parameters = {{{"regime_switching.regimes[0].volatility"}},
                        {{"regime_switching.regimes[1].volatility"}}};
  result = Ok(Fit(request));
  EXPECT_THAT(result.warnings,
              ElementsAre(Says(WarningCode::kParameterNotDetermined, "regimes[1].volatility")));
  EXPECT_NEAR(RegimesOf(result.model)[1].volatility, 0.3, 0.01);
}

TEST(CalibrateTest, KeepsTheUsualLowerBoundUnlessTheStartOrTheUserGoesBelowIt) {
  CalibrateRequest request = ChainOf(Kou(0.002, 20));
  const auto volatility_from = [&](double start, const FitParameter& parameter) {
    request.model = Kou(start, 20);
    request.parameters = {parameter};
    return std::get<Levy>(Ok(Fit(request)).model).volatility;
  };
  EXPECT_EQ(volatility_from(0.2, {{"levy.volatility"}}), 0.01);
  EXPECT_NEAR(volatility_from(0, {{"levy.volatility"}}), 0.002, 0.001);
  EXPECT_NEAR(volatility_from(0.2, {{"levy.volatility"}, 0}), 0.002, 0.001);
  EXPECT_NEAR(volatility_from(0.2, {{"levy.volatility"}, std::nullopt, 0.005}), 0.002, 0.001);
}

TEST(CalibrateTest, LeavesOutDirtyQuotesAndSaysSo) {
  CalibrateRequest request = ChainOf(Kou());
  request.model = Kou(0.4, 0.5);
  const auto put = [](double strike, double maturity = 0.3) {
    return Contract{.strike = strike, .maturity = maturity, .exercise = ExerciseStyle::kEuropean};
  };
  request.quotes.insert(request.quotes.end(), {{.contract = put(99), .bid = 5, .ask = 4},
                                               {.contract = put(50), .bid = 0, .ask = 0.5},
                                               {.contract = put(130), .price = 20},
                                               {.contract = put(101, 0), .price = 1.1},
                                               {.contract = put(88), .price = 4},
                                               {.contract = put(-1), .price = 4},
                                               {.contract = put(93), .price = 9, .weight = 0},
                                               request.quotes[0]});
  const CalibrateResult result = Ok(Fit(request));
  EXPECT_LT(result.rms_volatility_error, 1e-4);
  EXPECT_THAT(std::vector(result.used.begin() + 20, result.used.end()),
              ElementsAre(1, 0, 0, 0, 0, 0, 0, 0, 1));
  for (const char* words : {"not valid: quotes[21], quotes[26]; for the first, quotes[21].ask is 4",
                            "without a bid: quotes[22]", "volatility: quotes[23], quotes[24]",
                            "free money: quotes[25]", "0 for them: quotes[26]"}) {
    EXPECT_THAT(result.warnings, Contains(Says(WarningCode::kQuoteLeftOut, words)));
  }
  EXPECT_THAT(result.warnings,
              Contains(Says(WarningCode::kDoubtfulQuote, "same contract: quotes[28]")));
  EXPECT_EQ(result.prices[25], Ok(Price(RequestFor(request, result.model, put(88)))).prices[0]);
}

TEST(CalibrateTest, RefusesARequestByName) {
  const CalibrateRequest good = ChainOf(Kou());
  const auto refuses = [&](const std::string& words, const auto& spoil) {
    CalibrateRequest request = good;
    spoil(request);
    EXPECT_TRUE(IsInvalid(Fit(request), words));
  };
  const auto refuses_parameters = [&](const std::string& words,
                                      const std::vector<FitParameter>& parameters) {
    refuses(words, [&](auto& request) { request.parameters = parameters; });
  };
  refuses("quotes is empty", [](auto& request) { request.quotes.clear(); });
  refuses("quotes has 4 that can be used", [](auto& request) { request.quotes.resize(4); });
  refuses("quotes[2].weight", [](auto& request) { request.quotes[2].weight = -1; });
  refuses("model.lattice", [](auto& request) { request.model = Lattice{1.1, 0.5, 0.99, 1, 1000}; });
  refuses("parameters is empty, which frees 0", [](auto& request) {
    request.model = Levy{.rate = 0.05};
    request.market.volatilities = TermCurve{{1}, {0.2}};
  });
  refuses_parameters("parameters[0].paths[0] is \"levy.jumps.normal.mean\"",
                     {{{"levy.jumps.normal.mean"}}});
  refuses_parameters("parameters[0].paths is empty", {{}});
  refuses_parameters("parameters[0] names already", {{{"levy.volatility"}}, {{"levy.volatility"}}});
  refuses_parameters("parameters[0].lower is 0.5", {{{"levy.volatility"}, 0.5, 0.2}});
  refuses_parameters("parameters[0].upper is -1", {{{"levy.volatility"}, std::nullopt, -1}});
  refuses_parameters("parameters gives no valid model",
                     {{{"levy.jumps.double_exponential.up_rate"}, 0.2, 0.9}});
  refuses_parameters("the limit is 64", std::vector<FitParameter>(65));
}

TEST(CalibrateTest, EndsWhenItsBudgetIsSpent) {
  CalibrateRequest request = ChainOf(Kou());
  request.model = Kou(0.4, 0.5);
  Context whole;
  Ok(Calibrate(request, whole));
  for (const double share : {0.01, 0.3, 0.6, 0.99}) {
    Context context{.budget = share * whole.spent};
    EXPECT_TRUE(absl::IsResourceExhausted(Calibrate(request, context).status())) << share;
  }
}

}  // namespace
}  // namespace perpetua
