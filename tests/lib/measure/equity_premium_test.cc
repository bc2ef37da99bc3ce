// The figures are those of Aase (2005), with their misprints corrected.

#include "perpetua/measure/equity_premium.h"

#include <cmath>

#include "perpetua/measure/risk_adjustment.h"
#include "perpetua/pricing/price.h"
#include "tests/support/status_matchers.h"

namespace perpetua {
namespace {

constexpr double kVolatility = 0.165;

absl::StatusOr<EquityPremium> Imply(double rate, std::variant<JumpLaw, PremiumMarket> risks,
                                    std::optional<PutQuote> quote = {}) {
  Context context;
  return ImplyEquityPremium({rate, kVolatility, std::move(risks), quote}, context);
}

// A figure in print, which may be cut off and not rounded: it holds to one unit of its last digit.
void ExpectPrinted(double value, const std::string& printed) {
  const auto digits = static_cast<double>(printed.size() - printed.find('.') - 1);
  EXPECT_NEAR(value, std::stod(printed), std::pow(10, -digits));
}

void ExpectPrinted(const EquityPremium& result, const char* intensity, const char* adjusted,
                   const char* premium) {
  ExpectPrinted(result.intensity, intensity);
  ExpectPrinted(result.risk_neutral_intensity, adjusted);
  ExpectPrinted(result.equity_premium, premium);
}

EquityPremium SingleReturn(double size) { return Ok(Imply(0.01, DiscreteReturns{{size}, {1}})); }

TEST(Aase, Example1) {
  ExpectPrinted(SingleReturn(0.01), "272.25", "274.73", ".0248");
  ExpectPrinted(SingleReturn(0.1), "2.7225", "2.970", ".0248");
  ExpectPrinted(SingleReturn(1), ".0272", ".0517", ".0245");
}

TEST(Aase, Example2) {
  ExpectPrinted(SingleReturn(-0.01), "272.25", "269.77", ".0248");
  ExpectPrinted(SingleReturn(-0.1), "2.7225", "2.473", ".0249");
  ExpectPrinted(SingleReturn(-0.5), ".1089", ".0585", ".0252");
}

// The adjustment of the market in which the assets have the implied premium.
RiskAdjustment AdjustAt(double rate, const PremiumMarket& market, double premium) {
  CompleteMarket real{rate, market.intensities, {}};
  for (const PremiumMarket::Asset& asset : market.assets) {
    real.assets.push_back(
        {rate - asset.relative_premium * premium, asset.volatility, asset.returns});
  }
  Context context;
  return Ok(AdjustCompleteMarket(real, context));
}

TEST(Aase, Example3) {
  const PremiumMarket market{{2.7125}, {{0.01, {0.1}}, {0.1642, {0.01}}}};
  const EquityPremium low = Ok(Imply(0.01, market));
  ExpectPrinted(low, "2.7125", "2.9593", ".0261");
  EXPECT_THAT(AdjustAt(0.01, market, low.equity_premium).market_prices_of_risk,
              testing::Pointwise(testing::DoubleNear(0.005), {-0.14, -0.09}));
  const EquityPremium high = Ok(Imply(0.04, market));
  ExpectPrinted(high, "2.7125", "3.1658", ".048");
  EXPECT_THAT(AdjustAt(0.04, market, high.equity_premium).market_prices_of_risk,
              testing::Pointwise(testing::DoubleNear(0.005), {-0.26, -0.17}));
}

TEST(Aase, Example4) {
  const PremiumMarket market{{54.45, 54.45},
                             {{0, {0.02, -0.01}}, {0, {0.04, -0.01}, std::sqrt(3.4)}}};
  const double premium = Ok(Imply(0.01, market)).equity_premium;
  ExpectPrinted(premium, ".0226");
  ExpectPrinted(Ok(Imply(0.04, market)).equity_premium, ".041");
  // The first asset's power law then has the Black-Scholes threshold.
  const PriceResult put = Ok(Price({.model = AdjustAt(0.01, market, premium).models[0],
                                    .contract = {.strike = 100},
                                    .spots = {100},
                                    .method = Method::kPowerLaw}));
  EXPECT_NEAR(put.exercise_regions.at(0).upper.value(),
              100 * 0.02 / (0.02 + kVolatility * kVolatility), 1e-7);
}

// His alpha only scales the returns.
EquityPremium Normal(double rate, double alpha, double mean, double stddev) {
  return Ok(Imply(rate, TruncatedNormalReturns{alpha * mean, alpha * stddev}));
}

// The two columns with a wide deviation do not reproduce.
TEST(Aase, Table1) {
  ExpectPrinted(Normal(0.01, 1, 0.1, 0.1), "1.36", "1.60", ".024");
  ExpectPrinted(Normal(0.01, 0.01, 10, 10), "1.36", "1.60", ".024");
  ExpectPrinted(Normal(0.01, 0.8, 0.01, 0.01), "212.70", "215.78", ".025");
  ExpectPrinted(Normal(0.01, 3, 0.01, 0.01), "15.13", "15.94", ".024");
}

TEST(Aase, Table2) {
  ExpectPrinted(Normal(0.04, 1, 0.1, 0.1), "1.36", "1.79", ".043");
  ExpectPrinted(Normal(0.04, 1, -0.01, 0.01), "136.13", "131.62", ".045");
  ExpectPrinted(Normal(0.04, 1, 1, 0.1), ".027", ".076", ".049");
  ExpectPrinted(Normal(0.04, 0.9, 0.01, 0.01), "168.06", "173.01", ".045");
  ExpectPrinted(Normal(0.04, 2, 0.011, 0.01), "30.80", "32.91", ".046");
  ExpectPrinted(Normal(0.04, 10, 0.01, 0.01), "1.36", "1.79", ".043");
}

struct Column {
  double alpha;
  double down_probability;
  double down_rate;
  double up_rate;
  double adjusted;
  const char* premium;
};

// The rates are printed to five digits, or to three where alpha is 0.01, and the intensity of 250
// reproduces only as well as that.
void ExpectTable(double rate, const std::vector<Column>& columns) {
  for (const auto& [alpha, down_probability, down_rate, up_rate, adjusted, premium] : columns) {
    const EquityPremium result =
        Ok(Imply(rate, TruncatedExponentialReturns{1 - down_probability, up_rate / alpha,
                                                   down_rate / alpha}));
    const double allowed = alpha == 1 ? 0.025 : 3;
    EXPECT_NEAR(result.intensity, 250, allowed);
    EXPECT_NEAR(result.risk_neutral_intensity, adjusted, allowed);
    ExpectPrinted(result.equity_premium, premium);
  }
}

TEST(Aase, Table3) {
  ExpectTable(0.01, {{1, 0.45, 350.23, 104.07, 255.92, ".024"},
                     {1, 0.55, 104.07, 350.23, 243.92, ".024"},
                     {1, 0.60, 110.34, 278.21, 244.55, ".022"},
                     {0.01, 0.40, 3.76, 1.08, 255.85, ".026"},
                     {0.01, 0.45, 3.50, 1.04, 255.9, ".024"},
                     {0.01, 0.60, 5.54, 0.87, 257.41, ".026"}});
}

TEST(Aase, Table4) {
  ExpectTable(0.04, {{1, 0.40, 87.29, 554.30, 236.24, ".048"},
                     {1, 0.45, 93.62, 420.88, 237.53, ".044"},
                     {1, 0.60, 113.58, 224.41, 241.29, ".030"},
                     {0.01, 0.40, 3.76, 1.08, 260.54, ".047"},
                     {0.01, 0.45, 3.50, 1.04, 260.67, ".043"},
                     {0.01, 0.60, 5.54, 0.87, 263.38, ".047"}});
}

TEST(EquityPremium, RecoversTheIntensityBehindAQuote) {
  for (const JumpLaw& law : std::vector<JumpLaw>{
           DoubleExponential{0.3, 25, 12}, NormalJumps{-0.05, 0.1}, DiscreteReturns{{-0.1}, {1}},
           DiscreteReturns{{-1, 0.1}, {0.01, 0.99}}, TruncatedNormalReturns{-0.1, 0.3}}) {
    for (const double intensity : {0.3, 8.0}) {
      const Levy levy{.rate = 0.04, .jumps = Jumps{intensity, law}};
      const double price = Ok(Price({levy, {.strike = 100}, {105}})).prices[0];
      const EquityPremium result = Ok(Imply(0.04, law, PutQuote{100, 105, price}));
      EXPECT_NEAR(result.risk_neutral_intensity, intensity, 1e-6 * intensity) << law.index();
    }
  }
}

TEST(EquityPremium, MatchesTheExponentOrItsPriceAlikeWithoutDownwardJumps) {
  const double price =
      Ok(Price({Levy{.rate = 0.01, .volatility = kVolatility}, {.strike = 100}, {90}})).prices[0];
  const EquityPremiumRequest request{0.01, kVolatility, DiscreteReturns{{0.1}, {1}},
                                     PutQuote{100, 90, price}};
  Cache cache(1 << 20);
  Context context;
  context.cache = &cache;
  EXPECT_NEAR(Ok(ImplyEquityPremium(request, context)).equity_premium,
              SingleReturn(0.1).equity_premium, 1e-7);
  EXPECT_EQ(cache.Stats().entries, 1);
  context.cached_only = true;
  EXPECT_TRUE(ImplyEquityPremium(request, context).ok());
}

TEST(EquityPremium, RefusesByName) {
  const JumpLaw up = DiscreteReturns{{0.1}, {1}};
  EXPECT_TRUE(IsInvalid(Imply(0, up), "rate is 0"));
  EXPECT_TRUE(IsInvalid(Imply(0.01, up, PutQuote{100, 90, 10}), "quote.price"));
  EXPECT_TRUE(IsInvalid(Imply(0.01, up, PutQuote{100, 90, 100}), "quote.price"));
  EXPECT_TRUE(IsInvalid(Imply(0.01, Cgmy{1, 5, 5, 0.5}), "jumps.cgmy"));
  EXPECT_TRUE(IsInvalid(Imply(0.01, DoubleExponential{0.5, 1.5, 10}), "infinite variance"));
  EXPECT_TRUE(IsInvalid(Imply(0.04, DoubleExponential{0.5, 10, 2}), "jumps.double_exponential"));
  EXPECT_TRUE(IsInvalid(Imply(0.01, DiscreteReturns{{0}, {1}}), "jumps.discrete_returns"));
  EXPECT_TRUE(IsInvalid(Imply(0.01, DiscreteReturns{{-1}, {1}}), "jumps.discrete_returns"));
  EXPECT_TRUE(IsInvalid(Imply(0.04, TruncatedNormalReturns{0, 0.3}), "jumps.truncated_normal"));
  EXPECT_TRUE(IsInvalid(Imply(0.01, PremiumMarket{{1}, {{0.1, {0.1}}}}), "incomplete"));
  EXPECT_TRUE(IsInvalid(Imply(0.01, PremiumMarket{{1}, {{0, {0.1}, 2}}}), "relative_premium"));
  EXPECT_TRUE(
      IsInvalid(Imply(0.01, PremiumMarket{{1}, {{0, {0.1}}}}, PutQuote{1, 1, 0.5}), "quote"));
}

}  // namespace

}  // namespace perpetua
