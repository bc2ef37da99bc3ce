#ifndef PERPETUA_PRICING_FINITENESS_H_
#define PERPETUA_PRICING_FINITENESS_H_

#include <vector>

#include "perpetua/pricing/problem.h"

namespace perpetua {

// The regimes, in rising order, from which the contract is certainly worth infinity. With constant
// rates no others are. A discount function is judged by its limits alone, so a dip between them can
// still make the value infinite.
std::vector<int> UnboundedRegimes(const Problem& problem);

}  // namespace perpetua

#endif  // PERPETUA_PRICING_FINITENESS_H_
