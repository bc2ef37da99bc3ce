#ifndef PERPETUA_FLUCTUATION_DISCOUNT_WELLS_H_
#define PERPETUA_FLUCTUATION_DISCOUNT_WELLS_H_

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/fluctuation/rule_solver.h"

namespace perpetua {

// Whether negative rates make the discounted time spent waiting under `rule` infinite in the part
// of the line where rates vary or levels lie. That time solves the pricing equation with a positive
// running reward, and is finite exactly when the solution is positive.
absl::StatusOr<bool> DiscountedTimeExplodes(const Process& process, StoppingRule rule,
                                            RuleSolver::Options options, Context& context);

}  // namespace perpetua

#endif  // PERPETUA_FLUCTUATION_DISCOUNT_WELLS_H_
