#ifndef PERPETUA_PRICING_PARTIAL_SOLUTION_H_
#define PERPETUA_PRICING_PARTIAL_SOLUTION_H_

#include <vector>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/pricing/methods.h"
#include "perpetua/pricing/problem.h"
#include "perpetua/pricing/solution.h"

namespace perpetua {

// The most parts into which the regimes fall, with no switch from one part to another.
std::vector<std::vector<int>> UnlinkedParts(const Process& process);

// Solves each of the `parts` of a problem by itself. A part is a rising list of regimes that lead
// to no others. The problem is worth infinity from any regime that is in no part, or in one that
// `solver` finds unbounded. The solution keeps the problem's numbering of the regimes.
absl::StatusOr<SolutionPtr> SolveInParts(const Problem& problem,
                                         std::vector<std::vector<int>> parts, Solver solver,
                                         Context& context);

}  // namespace perpetua

#endif  // PERPETUA_PRICING_PARTIAL_SOLUTION_H_
