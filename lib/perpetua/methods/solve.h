#ifndef PERPETUA_METHODS_SOLVE_H_
#define PERPETUA_METHODS_SOLVE_H_

#include <memory>
#include <utility>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/cache/value.h"
#include "perpetua/problem/problem.h"
#include "perpetua/problem/solution.h"

// The step from a problem, for a unit strike, to its solution.

namespace perpetua {

// A solution, and the tolerance that the problem set or left to the default.
struct Solved final : CacheValue {
  Solved(SolutionPtr solution, double tolerance)
      : solution(std::move(solution)), tolerance(tolerance) {}
  size_t Bytes() const override { return sizeof(*this) + solution->Bytes(); }

  SolutionPtr solution;
  double tolerance;
};

// Solves by the best method for the problem. Where only some regimes are worth infinity, the
// summary lists them and the rest are solved.
//
// `pattern` may be the solution of a problem whose numbers are only a little different. A method
// that plans its work then keeps that plan, so that the two differ smoothly. At a tighter
// tolerance it halves that plan instead, or fails with FAILED_PRECONDITION if that is too dear.
absl::StatusOr<Solved> Solve(const Problem& problem, Context& context,
                             const Solution* pattern = nullptr);

// The solution from the context's cache, or a new one.
absl::StatusOr<std::shared_ptr<const Solved>> SolveCached(const Problem& problem, Context& context);

// The same, but European if exercising early can never pay.
Problem Simplest(Problem problem);

// The tolerance for a problem that gives none.
double DefaultTolerance(const Problem& problem);

// Whether the time engine or the grid solves it. Only their cost depends much on the tolerance.
bool IsSolvedOnMesh(const Problem& problem);

}  // namespace perpetua

#endif  // PERPETUA_METHODS_SOLVE_H_
