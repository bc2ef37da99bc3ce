#ifndef PERPETUA_PRICING_SENSITIVITIES_SENSITIVITIES_H_
#define PERPETUA_PRICING_SENSITIVITIES_SENSITIVITIES_H_

#include <memory>

#include "absl/status/status.h"
#include "perpetua/cache/context.h"
#include "perpetua/methods/solve.h"
#include "perpetua/pricing/evaluation.h"
#include "perpetua/pricing/price.h"

namespace perpetua {

// Appends the vegas, rhos and thetas of the entries whose prices were appended last, from `solved`.
// The solves that they need are cached together.
absl::Status AppendSensitivities(const Problem& problem,
                                 const std::shared_ptr<const Solved>& solved,
                                 const Entries& entries, Context& context, PriceResult& result);

}  // namespace perpetua

#endif  // PERPETUA_PRICING_SENSITIVITIES_SENSITIVITIES_H_
