#ifndef PERPETUA_PRICING_LATTICE_PRICES_H_
#define PERPETUA_PRICING_LATTICE_PRICES_H_

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/pricing/price.h"

namespace perpetua {

// Prices a request whose model is a lattice. The model, contract, spots and strikes have passed
// the checks that all models share. Fills everything but `cache_hit`.
absl::StatusOr<PriceResult> PriceOnLattice(const PriceRequest& request, Context& context);

}  // namespace perpetua

#endif  // PERPETUA_PRICING_LATTICE_PRICES_H_
