#ifndef PERPETUA_PRICING_BARRIERS_H_
#define PERPETUA_PRICING_BARRIERS_H_

#include <span>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "perpetua/pricing/price.h"

// What barriers need no method for: spots that have hit one, and knock-ins.

namespace perpetua {

// Those that have not hit the barrier, in order.
std::vector<double> LiveSpots(const Barrier& barrier, std::span<const double> spots);

// Takes a result for the live spots, and makes it one for all.
void AddRebates(const Barrier& barrier, std::span<const double> spots, bool has_sensitivities,
                PriceResult& result);

// The plain option less the knock-out, each from `price`.
absl::Status PriceKnockIn(const PriceRequest& request,
                          absl::FunctionRef<absl::Status(const PriceRequest&, PriceResult&)> price,
                          PriceResult& result);

}  // namespace perpetua

#endif  // PERPETUA_PRICING_BARRIERS_H_
