#ifndef PERPETUA_METHODS_PHASE_TYPE_KOU_H_
#define PERPETUA_METHODS_PHASE_TYPE_KOU_H_

#include "perpetua/problem/constant_problem.h"
#include "perpetua/problem/solution.h"

namespace perpetua {

// The closed form for an uncapped perpetual under Black-Scholes or Kou's model, with a positive
// rate and volatility. Null for any other problem, and for a call that is never exercised.
SolutionPtr SolveKou(const ConstantProblem& problem);

}  // namespace perpetua

#endif  // PERPETUA_METHODS_PHASE_TYPE_KOU_H_
