#ifndef PERPETUA_PRICING_SENSITIVITIES_SENSITIVITIES_H_
#define PERPETUA_PRICING_SENSITIVITIES_SENSITIVITIES_H_

#include "absl/status/status.h"
#include "perpetua/cache/context.h"
#include "perpetua/pricing/evaluation.h"
#include "perpetua/pricing/price.h"

namespace perpetua {

// Appends the vegas, rhos and thetas of the entries whose prices were appended last, by `method`.
// The solves that they need are cached together.
absl::Status AppendSensitivities(const Problem& problem, Method method, const Entries& entries,
                                 Context& context, PriceResult& result);

}  // namespace perpetua

#endif  // PERPETUA_PRICING_SENSITIVITIES_SENSITIVITIES_H_
