#ifndef PERPETUA_PRICING_COMPILE_H_
#define PERPETUA_PRICING_COMPILE_H_

#include "perpetua/pricing/price.h"
#include "perpetua/problem/problem.h"

namespace perpetua {

// The problem that a valid request in continuous time poses, with its cap and cash dividends still
// in money. It leaves out what only picks from the solution: spots, strikes and today's regime.
Problem Compile(const PriceRequest& request);

}  // namespace perpetua

#endif  // PERPETUA_PRICING_COMPILE_H_
