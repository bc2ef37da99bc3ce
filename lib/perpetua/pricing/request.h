#ifndef PERPETUA_PRICING_REQUEST_H_
#define PERPETUA_PRICING_REQUEST_H_

#include <span>

#include "absl/status/statusor.h"
#include "perpetua/model/field.h"
#include "perpetua/pricing/price.h"

namespace perpetua {

// Checks every field of the request at `field`, and returns today's regime.
absl::StatusOr<int> ValidateRequest(const PriceRequest& request, const Field& field);

// A valid request's chain, or else its one strike.
inline std::span<const double> StrikesOf(const PriceRequest& request) {
  return request.strikes.empty() ? std::span(&*request.contract.strike, 1) : request.strikes;
}

}  // namespace perpetua

#endif  // PERPETUA_PRICING_REQUEST_H_
