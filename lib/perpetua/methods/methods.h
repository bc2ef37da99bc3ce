#ifndef PERPETUA_METHODS_METHODS_H_
#define PERPETUA_METHODS_METHODS_H_

#include <vector>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/problem/constant_problem.h"
#include "perpetua/problem/problem.h"
#include "perpetua/problem/solution.h"

namespace perpetua {

// The methods for continuous time. Each is a pure function of its problem, and may keep parts that
// depend on the process alone in the context's cache. solve.cc chooses among them.
//
// A method gets a positive maturity or none. A perpetual problem has passed the test in
// finiteness.h, which is exact for constant rates. With a discount function the method may still
// find that the value is infinite, and then returns UnboundedError(). A method that cannot settle
// its problem returns null, and Solve() then turns to a mesh.
using Solver = absl::StatusOr<SolutionPtr> (*)(const ConstantProblem& problem, Context& context);

// Perpetual, with phase-type jumps or none.
absl::StatusOr<SolutionPtr> SolvePhaseType(const ConstantProblem& problem, Context& context);

// Perpetual, one regime, a constant rate, and any jumps.
absl::StatusOr<SolutionPtr> SolveByFourier(const ConstantProblem& problem, Context& context);

// Perpetual, one regime, a constant negative rate, and a value on the very edge of infinity. Null
// for every other perpetual.
SolutionPtr SolveAtDoubleRoot(const ConstantProblem& problem);

// Aase's formula. Refuses a problem that it does not cover, naming the request's `method`.
// `exact_solver` gives the value from which its error is measured.
absl::StatusOr<SolutionPtr> SolveByPowerLaw(const ConstantProblem& problem, Solver exact_solver,
                                            Context& context);

// A maturity, one regime, a constant rate and no jumps. A cap only without volatility.
absl::StatusOr<SolutionPtr> SolveByIntegralEquation(const ConstantProblem& problem,
                                                    Context& context);

// Any perpetual. Never null.
absl::StatusOr<SolutionPtr> SolveOnGrid(const ConstantProblem& problem, Context& context);

// The methods for a problem with a maturity or other dates, which is finite from every regime.
// Neither is ever null.

// European or everlasting, with no barrier, cash dividend or discount function. An everlasting
// one's funding outweighs every negative rate, and a call's every negative yield.
absl::StatusOr<SolutionPtr> SolveEuropean(const Problem& problem, double tolerance,
                                          Context& context);

// With a barrier, a rule or funding, in a constant market: European, or perpetual from today. See
// Solve() for `pattern`.
absl::StatusOr<SolutionPtr> SolveStopped(const Problem& problem, double tolerance,
                                         const Solution* pattern, Context& context);

// The regimes, in rising order, from which such a claim is worth infinity under `process`, whatever
// its dates. SolveStopped may still find that negative rates make it so.
std::vector<int> UnboundedWithStops(const Problem& problem, const Process& process);

// Any problem. `tail` is a perpetual's solution once its dates have passed, and null otherwise.
// See Solve() for `pattern`.
absl::StatusOr<SolutionPtr> SolveByStepping(const Problem& problem, double tolerance,
                                            SolutionPtr tail, const Solution* pattern,
                                            Context& context);

// The `tail` from which SolveByStepping made `solution`, or null.
const Solution* TailOf(const Solution* solution);

// For the many solves that a chain of quotes needs: a plain option with a maturity, under
// Black-Scholes with one positive volatility and any other dates. The solution gives values and
// MeasuredError() alone, in the money as far as the log moneyness `deepest`. `tolerance` sets the
// effort, and is not checked. Null if the mesh would be too large.
absl::StatusOr<SolutionPtr> SolveByTrinomial(const Problem& problem, double tolerance,
                                             double deepest, Context& context);

}  // namespace perpetua

#endif  // PERPETUA_METHODS_METHODS_H_
