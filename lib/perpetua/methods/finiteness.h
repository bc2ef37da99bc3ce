#ifndef PERPETUA_METHODS_FINITENESS_H_
#define PERPETUA_METHODS_FINITENESS_H_

#include <vector>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/methods/methods.h"
#include "perpetua/problem/constant_problem.h"

// Every verdict on whether a plain contract is worth infinity. The methods rely on it.

namespace perpetua {

// The regimes, in rising order, from which the contract is certainly worth infinity. With constant
// rates or phase-type jumps no others are. Otherwise a discount function is judged by its limits
// alone, so a dip between them can still make the value infinite.
absl::StatusOr<std::vector<int>> UnboundedRegimes(const ConstantProblem& problem, Context& context);

// For such a dip, which `solver` has met: the regimes, in rising order, from which the value is
// still finite. Each is solved roughly, with those that it can lead to.
absl::StatusOr<std::vector<int>> FiniteByTrial(const ConstantProblem& problem, Solver solver,
                                               Context& context);

// The regimes, in rising order, from which a perpetual put is worth infinity once the spot is 0.
std::vector<int> UnboundedAtSpotZero(const Process& process);

// Whether the perpetual would be finite in every regime even at each regime's lowest discount rate.
// It is then finite as it is.
bool IsFiniteAtLowestRates(const ConstantProblem& problem);

}  // namespace perpetua

#endif  // PERPETUA_METHODS_FINITENESS_H_
