#ifndef PERPETUA_FLUCTUATION_DISCOUNT_WELLS_H_
#define PERPETUA_FLUCTUATION_DISCOUNT_WELLS_H_

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/fluctuation/rule_solver.h"

namespace perpetua {

// The regimes in which negative rates make the discounted time spent waiting under `rule` infinite
// in the part of the line where rates vary or levels lie. That time solves the pricing equation
// with a positive running reward, and is finite exactly when the solution is positive. A regime
// that can reach one of these explodes too, and may not be listed.
absl::StatusOr<RegimeSet> ExplodingRegimes(const Process& process, StoppingRule rule,
                                           RuleSolver::Options options, Context& context);

}  // namespace perpetua

#endif  // PERPETUA_FLUCTUATION_DISCOUNT_WELLS_H_
