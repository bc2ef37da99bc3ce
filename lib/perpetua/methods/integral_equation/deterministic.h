#ifndef PERPETUA_METHODS_INTEGRAL_EQUATION_DETERMINISTIC_H_
#define PERPETUA_METHODS_INTEGRAL_EQUATION_DETERMINISTIC_H_

#include "perpetua/methods/integral_equation/unit_put.h"
#include "perpetua/model/payoff.h"
#include "perpetua/problem/solution.h"

namespace perpetua {

// A put or a call, with or without a cap, on a spot that has no volatility. `market` describes
// spot^power, and is not mirrored. `summary` gives the method and the errors.
SolutionPtr DeterministicSolution(const UnitPut& market, const Payoff& payoff,
                                  SolutionSummary summary);

}  // namespace perpetua

#endif  // PERPETUA_METHODS_INTEGRAL_EQUATION_DETERMINISTIC_H_
