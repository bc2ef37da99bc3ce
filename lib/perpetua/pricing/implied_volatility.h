#ifndef PERPETUA_PRICING_IMPLIED_VOLATILITY_H_
#define PERPETUA_PRICING_IMPLIED_VOLATILITY_H_

#include <vector>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/pricing/price.h"

namespace perpetua {

struct ImpliedVolatility {
  double volatility = 0;
  std::vector<Warning> warnings{};  // Those of the price at that volatility.
};

// The smallest volatility at which `request`, which has one spot, is worth `price`. With one regime
// the request's own volatility is ignored. With several, their ratios are kept and today's is
// returned. A curve of volatilities is scaled likewise, and its value at the maturity is returned.
// A price that no volatility gives, or that a whole range gives, is INVALID_ARGUMENT.
absl::StatusOr<ImpliedVolatility> ImplyVolatility(const PriceRequest& request, double price,
                                                  Context& context);

}  // namespace perpetua

#endif  // PERPETUA_PRICING_IMPLIED_VOLATILITY_H_
