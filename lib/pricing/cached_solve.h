#ifndef PERPETUA_PRICING_CACHED_SOLVE_H_
#define PERPETUA_PRICING_CACHED_SOLVE_H_

#include <memory>
#include <string_view>
#include <utility>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/cache/key.h"
#include "perpetua/cache/value.h"
#include "perpetua/pricing/price.h"
#include "perpetua/pricing/problem.h"
#include "perpetua/pricing/solution.h"

namespace perpetua {

// The step from a request to its solution. Each function requires a valid request in continuous
// time, and ignores the request's own spots, strikes and regime.

// A solution, and the tolerance that the request set or left to the default.
struct Solved final : CacheValue {
  Solved(SolutionPtr solution, double tolerance)
      : solution(std::move(solution)), tolerance(tolerance) {}
  size_t Bytes() const override { return sizeof(*this) + solution->Bytes(); }

  SolutionPtr solution;
  double tolerance;
};

bool DiscountDependsOnSpot(const Model& model);

// The problem that the request poses at `strike`.
Problem MakeProblem(const PriceRequest& request, double strike);

// A key that holds all that the problem depends on. It is cheaper to build than the problem.
Key ProblemKey(std::string_view kind, const PriceRequest& request, double strike);

// Solve(), extended to a maturity of 0.
absl::StatusOr<SolutionPtr> SolveAnyMaturity(const Problem& problem, Method method,
                                             Context& context);

// The solution from the context's cache, or a new one.
absl::StatusOr<std::shared_ptr<const Solved>> SolveCached(const PriceRequest& request,
                                                          double strike, Context& context);

}  // namespace perpetua

#endif  // PERPETUA_PRICING_CACHED_SOLVE_H_
