#ifndef PERPETUA_PRICING_REQUEST_H_
#define PERPETUA_PRICING_REQUEST_H_

#include "absl/status/statusor.h"
#include "perpetua/model/field.h"
#include "perpetua/pricing/price.h"

namespace perpetua {

// Checks every field of the request at `field`, and returns today's regime.
absl::StatusOr<int> ValidateRequest(const PriceRequest& request, const Field& field);

}  // namespace perpetua

#endif  // PERPETUA_PRICING_REQUEST_H_
