#ifndef PERPETUA_PRICING_PRICE_ALONE_H_
#define PERPETUA_PRICING_PRICE_ALONE_H_

#include "perpetua/pricing/price.h"

namespace perpetua {

// Price(), for a search that reads no Greek. It spends nothing on them, and warns of none.
absl::StatusOr<PriceResult> PriceAlone(const PriceRequest& request, Context& context);

}  // namespace perpetua

#endif  // PERPETUA_PRICING_PRICE_ALONE_H_
