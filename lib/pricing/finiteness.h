#ifndef PERPETUA_PRICING_FINITENESS_H_
#define PERPETUA_PRICING_FINITENESS_H_

#include <vector>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/pricing/problem.h"

namespace perpetua {

// The regimes, in rising order, from which the contract is certainly worth infinity. With constant
// rates or phase-type jumps no others are. Otherwise a discount function is judged by its limits
// alone, so a dip between them can still make the value infinite.
absl::StatusOr<std::vector<int>> UnboundedRegimes(const Problem& problem, Context& context);

// Whether the perpetual would be finite in every regime even at each regime's lowest discount rate.
// It is then finite as it is.
bool IsFiniteAtLowestRates(const Problem& problem);

}  // namespace perpetua

#endif  // PERPETUA_PRICING_FINITENESS_H_
