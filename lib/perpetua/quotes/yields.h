#ifndef PERPETUA_QUOTES_YIELDS_H_
#define PERPETUA_QUOTES_YIELDS_H_

#include <span>

#include "absl/status/status.h"
#include "perpetua/cache/context.h"
#include "perpetua/pricing/price.h"
#include "perpetua/quotes/chain.h"

namespace perpetua {

// Fills the result's yields and forwards, and warns of maturities that get no point. `request` has
// no yield. It fails only if the call must end.
absl::Status ImplyYields(const PriceRequest& request, std::span<const Quote> quotes,
                         double tolerance, Context& context, ImplyChainResult& result);

}  // namespace perpetua

#endif  // PERPETUA_QUOTES_YIELDS_H_
