#ifndef PERPETUA_METHODS_STOPPED_BEST_POLICY_H_
#define PERPETUA_METHODS_STOPPED_BEST_POLICY_H_

#include "perpetua/methods/stopped/stopped_solution.h"

namespace perpetua::stopped {

// For a perpetual American with a barrier, and a finite value.
absl::StatusOr<SolutionPtr> SolveForBestPolicy(const Problem& problem, const Process& process,
                                               double tolerance, Context& context);

}  // namespace perpetua::stopped

#endif  // PERPETUA_METHODS_STOPPED_BEST_POLICY_H_
