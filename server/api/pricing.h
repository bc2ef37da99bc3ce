#ifndef PERPETUA_SERVER_API_PRICING_H_
#define PERPETUA_SERVER_API_PRICING_H_

#include "absl/status/status.h"
#include "perpetua/cache/context.h"
#include "perpetua/v1/pricing.pb.h"

// PricingService. Requests come from ParseStrictly().
namespace perpetua::api {

absl::Status Price(const v1::PriceRequest& request, Context& context, v1::PriceResponse& response);

absl::Status ImplyVolatility(const v1::ImplyVolatilityRequest& request, Context& context,
                             v1::ImplyVolatilityResponse& response);

}  // namespace perpetua::api

#endif  // PERPETUA_SERVER_API_PRICING_H_
