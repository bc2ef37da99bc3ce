#ifndef PERPETUA_QUOTES_VOLATILITIES_H_
#define PERPETUA_QUOTES_VOLATILITIES_H_

#include <span>
#include <vector>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/pricing/price.h"
#include "perpetua/quotes/chain.h"

namespace perpetua {

inline constexpr double kDefaultVolatilityTolerance = 1e-4;

// Checks what a request with quotes has besides them, and returns it as a request for a price that
// lacks only its contract.
absl::StatusOr<PriceRequest> QuotedRequest(const Model& model, const Market& market, double spot,
                                           std::optional<int> regime, size_t quotes, size_t limit);

// A result for each quote, in the setting of `request`. It fails only if the call must end.
absl::StatusOr<std::vector<QuoteResult>> ImplyVolatilities(const PriceRequest& request,
                                                           std::span<const Quote> quotes,
                                                           double tolerance, Context& context);

}  // namespace perpetua

#endif  // PERPETUA_QUOTES_VOLATILITIES_H_
