#include <cmath>
#include <functional>
#include <string>
#include <vector>

#include "perpetua/model/field.h"
#include "perpetua/pricing/price.h"
#include "tests/support/status_matchers.h"

namespace perpetua {
namespace {

using Change = std::function<void(PriceRequest&)>;

RegimeSwitching& Switching(PriceRequest& request) {
  return std::get<RegimeSwitching>(request.model);
}

void ExpectRefusal(const std::string& path, const Change& change) {
  const Levy levy{.rate = 0.05, .volatility = 0.2};
  PriceRequest request{.model = RegimeSwitching{{levy, levy}, {-1, 1, 2, -2}},
                       .contract = {.strike = 100},
                       .spots = {90, 100},
                       .regime = 1};
  ASSERT_TRUE(Price(request).ok());
  change(request);
  const absl::StatusOr<PriceResult> result = Price(request);
  EXPECT_TRUE(IsInvalid(result, path));
  EXPECT_EQ(FieldOf(result.status()), path);
}

TEST(ValidationTest, NamesTheBadFieldOfAModel) {
  const std::string model = "model.regime_switching";
  ExpectRefusal(model + ".regimes[1].rate", [](auto& r) { Switching(r).regimes[1].rate = NAN; });
  ExpectRefusal(model + ".regimes[0].dividend_yield",
                [](auto& r) { Switching(r).regimes[0].dividend_yield = INFINITY; });
  ExpectRefusal(model + ".regimes[0].volatility",
                [](auto& r) { Switching(r).regimes[0].volatility = -1; });
  ExpectRefusal(model + ".regimes[0].log_drift",
                [](auto& r) { Switching(r).regimes[0].log_drift = NAN; });
  ExpectRefusal(model + ".regimes[1].discount.power.exponent",
                [](auto& r) { Switching(r).regimes[1].discount = PowerDiscount{1, NAN}; });
  ExpectRefusal(model + ".regimes", [](auto& r) { Switching(r).regimes.clear(); });
  ExpectRefusal(model + ".regimes", [](auto& r) { Switching(r).regimes.resize(33); });
  ExpectRefusal(model + ".generator", [](auto& r) { Switching(r).generator.pop_back(); });
  ExpectRefusal(model + ".generator", [](auto& r) { Switching(r).generator[0] = -1.001; });
  ExpectRefusal(model + ".generator[2]", [](auto& r) { Switching(r).generator = {0, 0, -1, 1}; });
}

TEST(ValidationTest, NamesTheBadFieldOfAContract) {
  ExpectRefusal("contract.put.strike", [](auto& r) { r.contract.strike = 0; });
  ExpectRefusal("contract.put.power", [](auto& r) { r.contract.power = -1; });
  ExpectRefusal("contract.call.cap",
                [](auto& r) { r.contract.type = OptionType::kCall, r.contract.cap = 0; });
  ExpectRefusal("contract.maturity", [](auto& r) { r.contract.maturity = -1; });
  ExpectRefusal("contract.steps", [](auto& r) { r.contract.steps = 5; });
  ExpectRefusal("spots[1]", [](auto& r) { r.spots[1] = 0; });
  ExpectRefusal("regime", [](auto& r) { r.regime = -1; });
  ExpectRefusal("regime", [](auto& r) { r.regime.reset(); });
}

}  // namespace

}  // namespace perpetua
