#ifndef PERPETUA_METHODS_PARTIAL_SOLUTION_H_
#define PERPETUA_METHODS_PARTIAL_SOLUTION_H_

#include <span>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/methods/methods.h"
#include "perpetua/problem/constant_problem.h"
#include "perpetua/problem/solution.h"

namespace perpetua {

// The most parts into which the regimes fall, with no switch from one part to another.
std::vector<std::vector<int>> UnlinkedParts(const Process& process);

// Those of `size` regimes that are not `excluded`, rising.
std::vector<int> RegimesOtherThan(std::span<const int> excluded, int size);

// Solves each of the `parts` of a problem by itself. A part is a rising list of regimes that lead
// to no others. The problem is worth infinity from any regime that is in no part, or in one that
// `solver` finds unbounded. The solution keeps the problem's numbering of the regimes.
absl::StatusOr<SolutionPtr> SolveInParts(const ConstantProblem& problem,
                                         std::vector<std::vector<int>> parts, Solver solver,
                                         Context& context);

// The same for any problem with `size` regimes, given a function that solves some of them.
absl::StatusOr<SolutionPtr> SolveInParts(
    int size, std::vector<std::vector<int>> parts,
    absl::FunctionRef<absl::StatusOr<SolutionPtr>(std::span<const int>)> solve);

}  // namespace perpetua

#endif  // PERPETUA_METHODS_PARTIAL_SOLUTION_H_
