// Models whose regimes do not all lead to one another.

#include <gtest/gtest.h>

#include <vector>

#include "perpetua/pricing/price.h"
#include "tests/support/checker.h"
#include "tests/support/status_matchers.h"

namespace perpetua {
namespace {

const Jumps kBankruptcy{0.1, DiscreteReturns{{-1, 0.1}, {0.5, 0.5}}};
const Levy kFailing{.rate = 0.05, .volatility = 0.2, .jumps = kBankruptcy};
// A put is finite here, and exercised between two thresholds.
const Levy kRising{-0.02, -0.2, 0.05, Jumps{0.2, NormalJumps{-0.03, 0.02}}};

void ExpectSameAsAlone(PriceRequest request) {
  const PriceResult result = Ok(Price(request));
  const Levy levy = std::get<RegimeSwitching>(request.model).regimes[*request.regime];
  const PriceResult alone = Ok(Price({levy, request.contract, request.spots}));
  EXPECT_TRUE(result.warnings.empty());
  for (size_t i = 0; i < request.spots.size(); ++i) {
    EXPECT_NEAR(result.prices[i], alone.prices[i], result.error_estimate + alone.error_estimate);
  }
}

TEST(UnlinkedRegimes, ArePricedAsIfEachWereAlone) {
  const RegimeSwitching model{{kFailing, kRising, {0.03, 0, 0.3}}, std::vector<double>(9)};
  for (const Contract& contract :
       {Contract{.strike = 100}, {.strike = 100, .cap = 25}, {.strike = 100, .maturity = 2}}) {
    for (int regime = 0; regime < 3; ++regime) {
      SCOPED_TRACE(regime);
      ExpectSameAsAlone({model, contract, {5, 30, 60, 85, 100, 150}, {}, regime});
    }
  }
}

TEST(UnlinkedRegimes, KeepTheirNumbersWhenPartsInterleave) {
  const Levy calm{0.05, 0, 0.1};
  const Contract put{.strike = 100, .maturity = 1};
  const RegimeSwitching three{{kFailing, kRising, calm}, {-1, 0, 1, 0, 0, 0, 2, 0, -2}};
  const PriceResult whole = Ok(Price({three, put, {90, 100}, {}, 2}));
  const RegimeSwitching two{{kFailing, calm}, {-1, 1, 2, -2}};
  const PriceResult part = Ok(Price({two, put, {90, 100}, {}, 1}));
  EXPECT_EQ(whole.prices, part.prices);
  EXPECT_EQ(whole.exercise_regions.back().regime, 2);
  EXPECT_EQ(whole.exercise_regions.back().upper, part.exercise_regions.back().upper);
}

// While the first regime lasts the discount factor grows at 2% a year, and bankruptcy then pays
// however high the spot has risen.
TEST(BankruptcyInALaterRegime, IsUnboundedOnlyIfTheNegativeRateOutweighsTheSwitch) {
  const auto request = [](double switching, int regime) {
    const RegimeSwitching model{{kRising, kFailing}, {-switching, switching, 0, 0}};
    return PriceRequest{model, {.strike = 100}, {50, 100, 200}, {}, regime};
  };
  EXPECT_TRUE(IsInvalid(Price(request(0.01, 0)), "unbounded"));
  ExpectSameAsAlone(request(0.01, 1));
  EXPECT_EQ(CheckPrice(request(0.04, 0), {1e-5, 3e-3, 0.1}), std::nullopt);
}

// At rate 0 the put is worth its strike at any spot, so until then one only waits for the switch.
TEST(BankruptcyInAnEarlierRegime, LeavesThePutWaitingForABetterRegime) {
  const Levy failing{.rate = -0.02, .volatility = 0.1, .jumps = kBankruptcy};
  const RegimeSwitching model{{failing, {.volatility = 0.2}}, {-2, 2, 0, 0}};
  const PriceResult result = Ok(Price({model, {.strike = 100}, {1e-6, 50, 100, 1e4}, {}, 0}));
  EXPECT_TRUE(result.warnings.empty());
  for (const double price : result.prices) EXPECT_NEAR(price, 200 / 1.98, result.error_estimate);
}

// No power of the spot is harmless in both of the last two regimes, but no path meets both.
TEST(BranchingRegimes, AreFiniteIfEachBranchIs) {
  const Levy start{0.04, 0, 0.25, Jumps{1, NormalJumps{0, 0.05}}};
  const Levy falling{-0.0035, 0.023, 0.12};
  const Levy rising{
      .dividend_yield = -0.2, .volatility = 0.3, .discount = ArctanDiscount{0.01, 0.01}};
  const RegimeSwitching model{{start, falling, rising}, {-0.3, 0.2, 0.1, 0, 0, 0, 0, 0, 0}};
  const PriceRequest request{model, {OptionType::kCall, 100, 1, 60}, {30, 100, 300}, {}, 0};
  EXPECT_TRUE(Ok(Price(request)).warnings.empty());
  EXPECT_EQ(CheckPrice(request, {1e-5, 3e-3, 0.1}), std::nullopt);
}

// One branch keeps its value however high the spot, and the other has a negative rate.
TEST(BranchingRegimes, MayDieOutAtDifferentPaces) {
  const Levy start{.rate = 0.01, .volatility = 0.15, .jumps = kRising.jumps};
  const RegimeSwitching model{{start, kRising, {.volatility = 0.4}},
                              {-1.5, 0.1, 1.4, 0, 0, 0, 0, 0, 0}};
  PriceRequest request{model, {.strike = 100, .cap = 40}, {1e6}, {}, 0};
  const PriceResult far = Ok(Price(request));
  EXPECT_NEAR(far.prices[0], 40 * 1.4 / 1.51, far.error_estimate);
  request.spots = {20, 70, 100, 150};
  request.regime = 1;
  ExpectSameAsAlone(request);
}

// The later regime's value grows as spot^0.16, and the first one's discount rate as the spot.
TEST(ARateWithoutBound, OutgrowsTheValueOfALaterRegime) {
  const Levy first{.dividend_yield = 0.2, .volatility = 0.3, .discount = PowerDiscount{0.01, 1}};
  const RegimeSwitching model{{first, {-0.01, 0, 0.35}}, {-0.003, 0.003, 0, 0}};
  const PriceResult result =
      Ok(Price({model, {OptionType::kCall, 2, 1, 1.5}, {1e10, 1e110, 1e200}, {}, 0}));
  EXPECT_EQ(result.prices, std::vector(3, 1.5));
  EXPECT_FALSE(result.exercise_regions.front().upper);
  EXPECT_TRUE(result.warnings.empty());
}

}  // namespace
}  // namespace perpetua
