#ifndef PERPETUA_PRICING_SOLVE_H_
#define PERPETUA_PRICING_SOLVE_H_

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/pricing/problem.h"
#include "perpetua/pricing/solution.h"

namespace perpetua {

// The tolerance for a request that gives none.
double DefaultTolerance(const Process& process, bool has_maturity);

// Solves by the best method for the problem, or by the power law if `requested` is that.
//
// Where only some regimes are worth infinity, the summary lists them and the rest are solved.
absl::StatusOr<SolutionPtr> Solve(const Problem& problem, Method requested, Context& context);

}  // namespace perpetua

#endif  // PERPETUA_PRICING_SOLVE_H_
