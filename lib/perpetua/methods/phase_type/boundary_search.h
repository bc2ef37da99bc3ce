#ifndef PERPETUA_METHODS_PHASE_TYPE_BOUNDARY_SEARCH_H_
#define PERPETUA_METHODS_PHASE_TYPE_BOUNDARY_SEARCH_H_

#include "absl/status/statusor.h"
#include "perpetua/fluctuation/rule_solver.h"
#include "perpetua/fluctuation/stopped_value.h"
#include "perpetua/methods/policy.h"

namespace perpetua {

struct FittedPolicy {
  StoppedValue value;
  // The most that any boundary still gains by moving one step, over the larger of 1 and the payoff.
  double residual = 0;
  bool converged = false;
};

struct FitOptions {
  double tolerance;  // For the ends, as a fraction of the strike.
  // Whether a region must shrink to nothing before it is dropped. Otherwise its ends may cross.
  bool cautious;
};

// Moves the ends of the policy's regions until each meets smooth or continuous fit, or rests on
// the cap's kink. Regions that meet are joined.
absl::StatusOr<FittedPolicy> FitBoundaries(const Terrain& terrain, RuleSolver& solver,
                                           FitOptions options, SearchState& state);

}  // namespace perpetua

#endif  // PERPETUA_METHODS_PHASE_TYPE_BOUNDARY_SEARCH_H_
