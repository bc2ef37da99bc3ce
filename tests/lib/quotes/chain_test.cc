#include "perpetua/quotes/chain.h"

#include <cmath>
#include <stop_token>
#include <vector>

#include "gmock/gmock.h"
#include "perpetua/model/process.h"
#include "perpetua/pricing/implied_volatility.h"
#include "perpetua/pricing/price.h"
#include "perpetua/pricing/volatility_scale.h"
#include "tests/support/fourier_steps.h"
#include "tests/support/random_markets.h"
#include "tests/support/random_models.h"
#include "tests/support/request_json.h"
#include "tests/support/status_matchers.h"

namespace perpetua {
namespace {

using testing::Contains;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

constexpr OptionType kPut = OptionType::kPut;
constexpr OptionType kCall = OptionType::kCall;

absl::StatusOr<ImplyChainResult> Imply(const ImplyChainRequest& request) {
  Context context;
  return ImplyChain(request, context);
}

auto Says(const std::string& words) { return testing::Field(&Warning::message, HasSubstr(words)); }

Contract Option(OptionType type, double strike, double maturity = 0.5) {
  return {.type = type, .strike = strike, .maturity = maturity};
}

PriceRequest RequestAt(const ImplyChainRequest& chain, const Contract& contract,
                       double volatility) {
  PriceRequest request{.model = chain.model,
                       .contract = contract,
                       .spots = {chain.spot},
                       .regime = chain.regime,
                       .market = chain.market};
  Ok(VolatilityScale::Of(request, chain.regime.value_or(0), Field())).Apply(volatility, request);
  return request;
}

double PriceAt(const ImplyChainRequest& chain, const Contract& contract, double volatility) {
  return Ok(Price(RequestAt(chain, contract, volatility))).prices[0];
}

// Calls and puts from 80 to 120, at a volatility of 0.25 with a skew.
void AddSmile(double maturity, ImplyChainRequest& chain, double step = 5) {
  for (double strike = 80; strike <= 120; strike += step) {
    for (const OptionType type : {kPut, kCall}) {
      const Contract contract = Option(type, strike, maturity);
      chain.quotes.push_back({.contract = contract,
                              .price = PriceAt(chain, contract, 0.25 * std::sqrt(100 / strike))});
    }
  }
}

// The volatility gives the price back, to what is promised, and the Greeks are Price's.
void ExpectReprices(const ImplyChainRequest& chain, const Quote& quote, const QuoteResult& result,
                    double solve_tolerance) {
  ASSERT_EQ(result.status, QuoteStatus::kOk) << result.message;
  if (std::ranges::count(result.warnings, WarningCode::kToleranceNotMet, &Warning::code) > 0)
    return;
  PriceRequest request = RequestAt(chain, quote.contract, *result.volatility);
  request.tolerance = solve_tolerance;
  request.sensitivities = true;
  SCOPED_TRACE(ToJson(request));
  const PriceResult truth = Ok(Price(request));
  const double strike = *quote.contract.strike;
  const double vega = std::abs(truth.vegas[0]);
  EXPECT_NEAR(
      truth.prices[0], *quote.price,
      std::max(chain.tolerance.value_or(1e-4) * vega, 1e-7 * strike) + truth.error_estimate);
  EXPECT_NEAR(*result.delta, truth.deltas[0], 2e-3 * std::max(1.0, std::abs(truth.deltas[0])));
  EXPECT_NEAR(*result.vega, truth.vegas[0], 5e-3 * vega + 5e-4 * strike);
}

TEST(ChainTest, FindsTheVolatilitiesOfAnIndependentSolver) {
  for (int seed = 0; seed < 6; ++seed) {
    Random random(seed);
    PriceRequest request =
        MarketLikeRequest(random, seed % 4 == 0 ? LawKind::kDoubleExponential : LawKind::kNone);
    AddRandomExercise(random, *request.contract.maturity, request);
    request.spots = {*request.contract.strike * random.Uniform(0.97, 1.03)};
    const IndependentPrices independent = PriceByFourierSteps(request);
    const QuoteResult result =
        Ok(Imply({request.model,
                  request.market,
                  request.spots[0],
                  request.regime,
                  {{.contract = request.contract, .price = independent.prices[0]}}}))
            .results[0];
    SCOPED_TRACE(ToJson(request));
    ASSERT_EQ(result.status, QuoteStatus::kOk);
    const double maturity = *request.contract.maturity;
    const auto& curve = request.market.volatilities;
    EXPECT_NEAR(*result.volatility,
                curve ? std::sqrt(CurveIntegral(*curve, maturity, 2) / maturity)
                      : RegimesOf(request.model)[0].volatility,
                1e-4 + independent.errors[0] / *result.vega);
  }
}

// Prices are spread between the least and that of a high volatility, so that many are beside a
// threshold or far in a tail. A few of each chain are checked.
TEST(ChainTest, RepricesWideBlackScholesChains) {
  // The first has a deviation of 2.5, at which slopes are the hardest part.
  constexpr int kFirstSeed = 27;
  for (int seed = kFirstSeed; seed < kFirstSeed + CountFromEnvironment("PERPETUA_CHAIN_CASES", 6);
       ++seed) {
    SCOPED_TRACE(seed);
    Random random(seed);
    const double maturity = random.LogUniform(0.002, 3);
    const double volatility = random.LogUniform(0.06, 1);
    ImplyChainRequest chain{
        .model = Levy{.rate = random.Uniform(-0.01, 0.1),
                      .dividend_yield = random.Chance(0.5) ? 0 : random.Uniform(-0.01, 0.1)},
        .spot = random.LogUniform(1, 5000)};
    if (random.Chance(0.75)) {
      const double amount = chain.spot * random.LogUniform(0.001, 0.02);
      for (double time = random.LogUniform(1e-4, 0.25); time < 3; time += 0.25)
        chain.market.dividends.push_back(seed % 7 == 0 ? Dividend{time, 0, amount / chain.spot}
                                                       : Dividend{time, amount});
    }
    if (random.Chance(0.2)) chain.tolerance = random.LogUniform(1e-6, 1e-3);
    PriceRequest terms{chain.model, Option(random.Chance(0.6) ? kPut : kCall, 1, maturity), {}};
    if (random.Chance(0.3)) AddRandomExercise(random, maturity, terms);
    for (int i = 0; i < 40; ++i) {
      Contract contract = terms.contract;
      contract.strike = chain.spot * std::exp(std::min(volatility * std::sqrt(maturity), 0.3) *
                                              random.Uniform(-4, 4));
      PriceRequest rough = RequestAt(chain, contract, volatility * random.LogUniform(0.7, 2));
      rough.tolerance = 1e-3;
      chain.quotes.push_back(
          {.contract = contract,
           .price = Ok(Price(rough)).prices[0] + *contract.strike * random.LogUniform(1e-9, 1e-4)});
    }
    const std::vector<QuoteResult> results = Ok(Imply(chain)).results;
    for (size_t i = 0; i < results.size(); i += 8) {
      if (results[i].status == QuoteStatus::kBelowMinimum) {
        EXPECT_NEAR(*results[i].min_price, PriceAt(chain, chain.quotes[i].contract, 0),
                    1e-6 * *chain.quotes[i].contract.strike);
        continue;
      }
      EXPECT_THAT(results[i].warnings, testing::Not(Contains(Says("tolerance"))));
      ExpectReprices(chain, chain.quotes[i], results[i], 5e-8);
    }
  }
}

TEST(ChainTest, RepricesUnderJumpsRegimesAndCurves) {
  for (int seed = 0; seed < CountFromEnvironment("PERPETUA_MODEL_CHAIN_CASES", 6); ++seed) {
    Random random(seed);
    const LawKind law = AllLaws()[seed % AllLaws().size()];
    const PriceRequest request = MarketLikeRequest(random, law, seed % 3 == 0 ? 2 : 1);
    ImplyChainRequest chain{request.model, request.market, *request.contract.strike,
                            request.regime};
    for (const double moneyness : {0.9, 1.0, 1.04}) {
      Contract contract = request.contract;
      contract.strike = chain.spot * moneyness;
      chain.quotes.push_back(
          {.contract = contract, .price = PriceAt(chain, contract, random.Uniform(0.2, 0.3))});
    }
    const std::vector<QuoteResult> results = Ok(Imply(chain)).results;
    ExpectReprices(chain, chain.quotes[1], results[1], 2e-6);
  }
}

TEST(ChainTest, AgreesWithImplyVolatilityOnEveryContract) {
  RandomOptions options;
  options.max_regimes = 2;
  options.max_phases = 2;
  options.volatility = {0.05, 0.8};
  options.zero_volatility_chance = 0;
  options.powers_and_caps = true;
  int found = 0;
  for (int seed = 0; seed < CountFromEnvironment("PERPETUA_CONTRACT_CHAIN_CASES", 60); ++seed) {
    Random random(seed);
    PriceRequest request = RandomRequest(seed, options);
    request.spots.resize(1);
    if (seed % 3 == 0) {
      request.contract.maturity = random.LogUniform(0.01, 3);
      request.contract.exercise = ExerciseStyle::kEuropean;
    }
    const absl::StatusOr<PriceResult> priced = Price(request);
    if (!priced.ok()) {
      EXPECT_THAT(priced.status().message(), testing::HasSubstr("unbounded")) << seed;
      continue;
    }
    const double price = priced->prices[0] * random.Pick<double>({1, 1, 0.5, 3});
    SCOPED_TRACE(ToJson(request) + " at " + NumberText(price));
    Context context;
    const absl::StatusOr<ImpliedVolatility> alone = ImplyVolatility(request, price, context);
    const QuoteResult result = Ok(Imply({request.model,
                                         {},
                                         request.spots[0],
                                         request.regime,
                                         {{.contract = request.contract, .price = price}}}))
                                   .results[0];
    if (result.status == QuoteStatus::kOk &&
        std::abs(*result.vega) < 1e-3 * *request.contract.strike)
      continue;
    // A search may still find a root in the rounding of a price that has no time value.
    if (result.status == QuoteStatus::kNotUnique && alone.ok()) {
      RegimesOf(request.model)[0].volatility = 0;
      EXPECT_NEAR(Ok(Price(request)).prices[0], price, 1e-14 * *request.contract.strike);
      continue;
    }
    ASSERT_EQ(result.status == QuoteStatus::kOk, alone.ok()) << alone.status() << result.message;
    if (!alone.ok()) continue;
    ++found;
    EXPECT_NEAR(*result.volatility, alone->volatility, 1e-4);
  }
  EXPECT_GT(found, 10);
}

TEST(ChainTest, GivesTheVolatilitiesOfTheBidAndTheAsk) {
  ImplyChainRequest chain{Levy{.rate = 0.05}, {.dividends = {{0.1, 1}}}, 100};
  const Contract near = Option(kPut, 102);
  const Contract deep = Option(kPut, 140);
  chain.quotes = {{.id = "near",
                   .contract = near,
                   .bid = PriceAt(chain, near, 0.2),
                   .ask = PriceAt(chain, near, 0.24)},
                  {.contract = deep, .bid = 30, .ask = PriceAt(chain, deep, 0.4)}};
  const std::vector<QuoteResult> results = Ok(Imply(chain)).results;
  EXPECT_EQ(results[0].id, "near");
  EXPECT_NEAR(*results[0].bid_volatility, 0.2, 1e-4);
  EXPECT_NEAR(*results[0].ask_volatility, 0.24, 1e-4);
  EXPECT_NEAR(*results[0].volatility, 0.22, 2e-4);
  EXPECT_EQ(results[1].status, QuoteStatus::kBelowMinimum);
  // Without volatility it is exercised just after the dividend.
  EXPECT_NEAR(*results[1].min_price, 141 * std::exp(-0.005) - 100, 1e-12);
  EXPECT_FALSE(results[1].volatility || results[1].bid_volatility || results[1].delta);
  EXPECT_NEAR(*results[1].ask_volatility, 0.4, 1e-4);
}

TEST(ChainTest, GivesEachDirtyQuoteItsStatusAndSpoilsNoOther) {
  for (const Levy& levy :
       {Levy{.rate = 0.05},
        Levy{.rate = 0.05, .jumps = Jumps{0.5, DoubleExponential{0.3, 25, 12}}}}) {
    ImplyChainRequest chain{.model = levy, .spot = 100};
    AddSmile(0.5, chain);
    const std::vector<QuoteResult> clean = Ok(Imply(chain)).results;
    const std::vector<std::tuple<Quote, QuoteStatus, std::string>> dirty = {
        {{.contract = Option(kPut, 101), .bid = 6, .ask = 5}, QuoteStatus::kInvalid, "crossed"},
        {{.contract = Option(kPut, 101), .bid = 6}, QuoteStatus::kInvalid, ".ask is missing"},
        {{.contract = Option(kPut, 101)}, QuoteStatus::kInvalid, ".price is missing"},
        {{.contract = Option(kPut, 101), .price = 5, .ask = 6},
         QuoteStatus::kInvalid,
         ".price is 5"},
        {{.contract = Option(kPut, 101), .price = NAN}, QuoteStatus::kInvalid, "finite"},
        {{.contract = Option(kPut, 101, -1), .price = 5},
         QuoteStatus::kInvalid,
         ".contract.maturity"},
        {{.contract = {.maturity = 1}, .price = 5}, QuoteStatus::kInvalid, ".strike is missing"},
        {{.contract = Option(kPut, 150), .price = 49.9}, QuoteStatus::kBelowMinimum, "below 50,"},
        {{.contract = Option(kPut, 151.1), .price = 51.1}, QuoteStatus::kNotUnique, "whole range"},
        {{.contract = Option(kCall, 99), .price = 100.5}, QuoteStatus::kAboveMaximum, "above 100,"},
        {{.contract = Option(kPut, 105, 0), .price = 5}, QuoteStatus::kNotUnique, "expires now"},
        {{.contract = Option(kPut, 106, 0), .price = 6.2},
         QuoteStatus::kAboveMaximum,
         "expires now"},
        {{.contract = Option(kPut, 107, 0), .price = 6.9},
         QuoteStatus::kBelowMinimum,
         "expires now"}};
    for (const auto& [quote, status, words] : dirty) chain.quotes.push_back(quote);
    chain.quotes.push_back({.contract = Option(kCall, 150), .bid = 0, .ask = 0.2});
    chain.quotes.push_back(chain.quotes[3]);
    chain.quotes.push_back({.contract = Option(kPut, 97.5), .bid = 7, .ask = 7.1});

    const std::vector<QuoteResult> results = Ok(Imply(chain)).results;
    for (size_t i = 0; i < clean.size(); ++i) {
      ASSERT_EQ(results[i].status, clean[i].status) << i;
      EXPECT_NEAR(results[i].volatility.value_or(0), clean[i].volatility.value_or(0), 1e-4);
      EXPECT_THAT(results[i].warnings, IsEmpty()) << i;
    }
    for (size_t i = clean.size(); const auto& [quote, status, words] : dirty) {
      EXPECT_EQ(results[i].status, status) << words;
      EXPECT_THAT(results[i++].message, HasSubstr(words));
    }
    EXPECT_THAT(results.end()[-3].warnings, ElementsAre(Says("no bid")));
    EXPECT_FALSE(results.end()[-3].bid_volatility);
    EXPECT_THAT(results.end()[-2].warnings, ElementsAre(Says("repeats the contract of quotes[3]")));
    EXPECT_THAT(results.end()[-1].warnings, ElementsAre(Says("stale")));
  }
}

TEST(ChainTest, RefusesARequestByName) {
  const ImplyChainRequest good{.model = Levy{.rate = 0.05},
                               .spot = 100,
                               .quotes = {{.contract = Option(kPut, 100), .price = 5}}};
  const auto refuses = [&](const std::string& words, const auto& spoil) {
    ImplyChainRequest request = good;
    spoil(request);
    EXPECT_TRUE(IsInvalid(Imply(request), words));
  };
  refuses("quotes is empty", [](auto& request) { request.quotes.clear(); });
  refuses("the limit is 200000", [](auto& request) { request.quotes.resize(200'001); });
  refuses("spot is 0", [](auto& request) { request.spot = 0; });
  refuses("tolerance is 0", [](auto& request) { request.tolerance = 0; });
  refuses("model.lattice", [](auto& request) { request.model = Lattice{1.1, 0.5, 0.99, 1, 1000}; });
  refuses("regimes[0].volatility", [](auto& request) {
    request.model = RegimeSwitching{{Levy{}, Levy{.volatility = 0.2}}, {-1, 1, 1, -1}};
    request.regime = 0;
  });
  refuses("imply_yields", [](auto& request) {
    request.model = Levy{.dividend_yield = 0.01};
    request.imply_yields = true;
  });
}

TEST(ChainTest, EndsWhenItsBudgetIsSpentOrItIsStopped) {
  ImplyChainRequest chain{Levy{.rate = 0.05}, {.dividends = {{0.1, 1}}}, 100};
  AddSmile(0.5, chain, 20);
  chain.quotes.push_back({.contract = {.strike = 100, .cap = 30, .maturity = 0.05}, .price = 2});
  Context whole;
  Ok(ImplyChain(chain, whole));
  for (const double share : {0.01, 0.3, 0.6, 0.99}) {
    Context context{.budget = share * whole.spent};
    EXPECT_TRUE(absl::IsResourceExhausted(ImplyChain(chain, context).status())) << share;
  }
  std::stop_source source;
  source.request_stop();
  Context stopped{.stop = source.get_token()};
  EXPECT_TRUE(absl::IsCancelled(ImplyChain(chain, stopped).status()));
}

TEST(ChainTest, ImpliesYieldsInSpiteOfStaleAndOneSidedQuotes) {
  const TermCurve yields{{0.05, 0.4, 1.5}, {-0.02, 0.08, 0.03}};
  ImplyChainRequest chain{Levy{.rate = 0.05}, {.yields = yields, .dividends = {{0.2, 1}}}, 100};
  for (const double maturity : yields.times) AddSmile(maturity, chain, 2.5);
  for (size_t i = 0; i < chain.quotes.size(); ++i) {
    Quote& quote = chain.quotes[i];
    if (i % 9 == 0) *quote.price += 0.6;
    if (i % 13 == 0) quote = {.contract = quote.contract, .bid = 0, .ask = quote.price};
  }
  chain.quotes.push_back({.contract = Option(kPut, 100, 0.7), .price = 7});
  chain.quotes.push_back({.contract = Option(kCall, 100, 0.7), .bid = 0, .ask = 9});
  chain.market.yields.reset();
  chain.imply_yields = true;

  const ImplyChainResult result = Ok(Imply(chain));
  EXPECT_EQ(result.yields->times, yields.times);
  EXPECT_THAT(result.yields->values, testing::Pointwise(testing::DoubleNear(2e-4), yields.values));
  EXPECT_NEAR(result.forwards[0], 100 * std::exp(0.07 * 0.05), 1e-3);
  // The yield's forward rate after the first point is 0.033 / 0.35.
  const double growth = 0.05 - 0.033 / 0.35;
  EXPECT_NEAR(result.forwards[1],
              (100 * std::exp(0.07 * 0.05 + growth * 0.15) - 1) * std::exp(growth * 0.2), 5e-3);
  EXPECT_THAT(result.warnings, ElementsAre(Says("near the money: 0.7")));
  EXPECT_NEAR(*result.results[16].volatility, 0.25, 2e-4);
  EXPECT_NEAR(*result.results[17].volatility, 0.25, 2e-4);
}

TEST(ChainTest, TakesNoYieldFromPairsThatDisagree) {
  ImplyChainRequest chain{.model = Levy{.rate = 0.05}, .spot = 100, .imply_yields = true};
  for (const double strike : {99.0, 101.0}) {
    for (const OptionType type : {kPut, kCall})
      chain.quotes.push_back(
          {.contract = Option(type, strike), .price = PriceAt(chain, Option(type, strike), 0.2)});
  }
  EXPECT_NEAR(Ok(Imply(chain)).yields->values[0], 0, 1e-4);
  *chain.quotes[0].price += 2;
  const ImplyChainResult result = Ok(Imply(chain));
  EXPECT_FALSE(result.yields);
  EXPECT_THAT(result.warnings, Contains(Says("no maturity has a usable pair")));
}

}  // namespace
}  // namespace perpetua
