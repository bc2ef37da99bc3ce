#ifndef PERPETUA_METHODS_PHASE_TYPE_CONCAVE_DISCOUNT_H_
#define PERPETUA_METHODS_PHASE_TYPE_CONCAVE_DISCOUNT_H_

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/problem/constant_problem.h"
#include "perpetua/problem/solution.h"

namespace perpetua {

// The case of Al-Hadad and Palmowski (2021): an uncapped put in one regime, with a discount rate
// that is concave, rising and never negative. The region is then one half-line, so with the
// decaying solutions in the cache a strike costs only a search for its end. Null for any other
// problem.
absl::StatusOr<SolutionPtr> SolveConcaveDiscount(const ConstantProblem& problem, Context& context);

}  // namespace perpetua

#endif  // PERPETUA_METHODS_PHASE_TYPE_CONCAVE_DISCOUNT_H_
