#ifndef PERPETUA_PRICING_STRIKE_INTERPOLATION_H_
#define PERPETUA_PRICING_STRIKE_INTERPOLATION_H_

#include <span>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "perpetua/pricing/evaluation.h"
#include "perpetua/pricing/price.h"

namespace perpetua {

// Appends the prices of entries that have one strike, solved to `tolerance`.
using StrikePricer = absl::FunctionRef<absl::Status(const Entries& entries, double tolerance,
                                                    Context& context, PriceResult& result)>;

// Appends a chain that has cash dividends. They tie a solution to its strike, but only weakly: at a
// fixed moneyness the value is nearly linear in the dividends over the strike. So a few strikes are
// solved and the rest interpolated. An entry whose error would then miss the tolerance, or that is
// exercised at only some of those strikes, goes to a narrower range or gets a solve of its own.
absl::Status AppendChain(const Contract& contract, Traits traits, const Entries& chain,
                         double tolerance, StrikePricer price, Context& context,
                         PriceResult& result);

}  // namespace perpetua

#endif  // PERPETUA_PRICING_STRIKE_INTERPOLATION_H_
