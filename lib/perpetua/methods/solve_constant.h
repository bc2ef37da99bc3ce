#ifndef PERPETUA_METHODS_SOLVE_CONSTANT_H_
#define PERPETUA_METHODS_SOLVE_CONSTANT_H_

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/problem/constant_problem.h"
#include "perpetua/problem/solution.h"

namespace perpetua {

// The tolerance for a request that gives none.
double DefaultTolerance(const Process& process, bool has_maturity);

// For a problem with a maturity.
bool HasIntegralEquation(const ConstantProblem& problem);

// Solves by the best method for the problem, or by the power law if `requested` is that. A maturity
// must be positive, and needs an integral equation. Null if that does not converge.
absl::StatusOr<SolutionPtr> SolveConstant(const ConstantProblem& problem, Method requested,
                                          Context& context);

}  // namespace perpetua

#endif  // PERPETUA_METHODS_SOLVE_CONSTANT_H_
