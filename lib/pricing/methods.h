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
// find that the value is infinite, and then returns UnboundedError(). A method that cannot settle
// its problem returns null, and Solve() then turns to the grid.
using Solver = absl::StatusOr<SolutionPtr> (*)(const Problem& problem, Context& context);

// Perpetual, with phase-type jumps or none.
absl::StatusOr<SolutionPtr> SolvePhaseType(const Problem& problem, Context& context);

// Perpetual, one regime, a constant rate, and any jumps.
absl::StatusOr<SolutionPtr> SolveByFourier(const Problem& problem, Context& context);

// Perpetual, one regime, a constant negative rate, and a value on the very edge of infinity. Null
// for every other problem.
SolutionPtr SolveAtDoubleRoot(const Problem& problem);

// Aase's formula. Refuses a problem that it does not cover, naming the request's `method`.
// `exact_solver` gives the value from which its error is measured.
absl::StatusOr<SolutionPtr> SolveByPowerLaw(const Problem& problem, Solver exact_solver,
                                            Context& context);

// A maturity, one regime, a constant rate and no jumps. A cap only without volatility.
absl::StatusOr<SolutionPtr> SolveByIntegralEquation(const Problem& problem, Context& context);

// Any problem. Never null.
absl::StatusOr<SolutionPtr> SolveOnGrid(const Problem& problem, Context& context);

}  // namespace perpetua

#endif  // PERPETUA_PRICING_METHODS_H_
