#ifndef PERPETUA_PRICING_SENSITIVITIES_DIFFERENCES_H_
#define PERPETUA_PRICING_SENSITIVITIES_DIFFERENCES_H_

#include <memory>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/pricing/sensitivities/derivatives.h"
#include "perpetua/problem/problem.h"

namespace perpetua {

// For a problem with dates. The nearby problems are solved by the plan of this one, so its errors
// cancel and the steps can be short.
absl::StatusOr<std::shared_ptr<const Derivatives>> DifferOnOnePlan(const Problem& problem,
                                                                   int regime, Context& context);

}  // namespace perpetua

#endif  // PERPETUA_PRICING_SENSITIVITIES_DIFFERENCES_H_
