#ifndef PERPETUA_METHODS_FOURIER_FOURIER_H_
#define PERPETUA_METHODS_FOURIER_FOURIER_H_

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/problem/constant_problem.h"
#include "perpetua/problem/solution.h"

namespace perpetua::fourier {

// SolveByFourier() by spectral elements alone. They share no step with the transform methods that
// it prefers for some laws, so each checks the other. Requires an activity index of at most 0.
absl::StatusOr<SolutionPtr> SolveByElements(const ConstantProblem& problem, Context& context);

}  // namespace perpetua::fourier

#endif  // PERPETUA_METHODS_FOURIER_FOURIER_H_
