#ifndef PERPETUA_MEASURE_EQUITY_PREMIUM_H_
#define PERPETUA_MEASURE_EQUITY_PREMIUM_H_

#include <optional>
#include <variant>
#include <vector>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/model/jumps.h"

namespace perpetua {

struct PremiumMarket {
  struct Asset {
    double volatility = 0;
    std::vector<double> returns{};  // One per source of jumps.
    double relative_premium = 1;    // Its premium over the first asset's.
  };

  std::vector<double> intensities;  // One per source of jumps.
  std::vector<Asset> assets;
};

// The market price of a perpetual put.
struct PutQuote {
  double strike = 0;
  double spot = 0;
  double price = 0;
};

struct EquityPremiumRequest {
  double rate = 0;
  double volatility = 0;
  std::variant<JumpLaw, PremiumMarket> risks;
  // With a jump law: match this price in place of the power law's exponent.
  std::optional<PutQuote> quote{};
};

struct EquityPremium {
  double intensity = 0;
  double risk_neutral_intensity = 0;
  double equity_premium = 0;  // The rate minus the expected return.
};

// The calibration of Aase (2005).
absl::StatusOr<EquityPremium> ImplyEquityPremium(const EquityPremiumRequest& request,
                                                 Context& context);

}  // namespace perpetua

#endif  // PERPETUA_MEASURE_EQUITY_PREMIUM_H_
