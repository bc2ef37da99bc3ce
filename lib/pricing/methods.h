#ifndef PERPETUA_PRICING_METHODS_H_
#define PERPETUA_PRICING_METHODS_H_

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/pricing/problem.h"
#include "perpetua/pricing/solution.h"

namespace perpetua {

// The methods for continuous time. Each is a pure function of its problem, and may keep parts that
// depend on the process alone in the context's cache. Solve() in solve.h chooses among them.
//
// A method gets a positive maturity or none. A perpetual problem has passed the test in
// finiteness.h, which is exact for constant rates. With a discount function the method may still
// find that the value is infinite, and then returns UnboundedError().

// Perpetual, with phase-type jumps or none.
absl::StatusOr<SolutionPtr> SolvePhaseType(const Problem& problem, Context& context);

// Perpetual, one regime, a constant rate, and any jumps.
absl::StatusOr<SolutionPtr> SolveByFourier(const Problem& problem, Context& context);

// Aase's formula. Refuses a problem that it does not cover, naming the request's `method`.
absl::StatusOr<SolutionPtr> SolveByPowerLaw(const Problem& problem, Context& context);

// A maturity, one regime, a constant rate, no jumps and no cap. Any power and any volatility.
absl::StatusOr<SolutionPtr> SolveByIntegralEquation(const Problem& problem, Context& context);

// Any problem.
absl::StatusOr<SolutionPtr> SolveOnGrid(const Problem& problem, Context& context);

// The error for a contract that is worth infinity.
absl::Status UnboundedError();

}  // namespace perpetua

#endif  // PERPETUA_PRICING_METHODS_H_
