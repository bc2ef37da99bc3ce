#ifndef PERPETUA_PRICING_PARTIAL_SOLUTION_H_
#define PERPETUA_PRICING_PARTIAL_SOLUTION_H_

#include <vector>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/pricing/methods.h"
#include "perpetua/pricing/problem.h"
#include "perpetua/pricing/solution.h"

namespace perpetua {

// Solves a problem that is worth infinity from all its regimes but `finite`, which are rising and
// lead to no others. The solution keeps the problem's numbering of the regimes.
absl::StatusOr<SolutionPtr> SolveInRegimes(const Problem& problem, std::vector<int> finite,
                                           Solver solver, Context& context);

}  // namespace perpetua

#endif  // PERPETUA_PRICING_PARTIAL_SOLUTION_H_
