#ifndef PERPETUA_PRICING_LATER_REGIONS_H_
#define PERPETUA_PRICING_LATER_REGIONS_H_

#include "absl/status/status.h"
#include "perpetua/cache/context.h"
#include "perpetua/pricing/price.h"
#include "perpetua/problem/problem.h"

namespace perpetua {

// Sets the result's regions at the request's region_times. Each time has a solve of its own, of the
// problem as it will stand then, so its regions are as accurate as today's and the prices are the
// same with or without them. `problem` is the request's, for a unit strike.
absl::Status AddLaterRegions(const PriceRequest& request, const Problem& problem, double strike,
                             Context& context, PriceResult& result);

}  // namespace perpetua

#endif  // PERPETUA_PRICING_LATER_REGIONS_H_
