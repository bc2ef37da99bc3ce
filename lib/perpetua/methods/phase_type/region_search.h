#ifndef PERPETUA_METHODS_PHASE_TYPE_REGION_SEARCH_H_
#define PERPETUA_METHODS_PHASE_TYPE_REGION_SEARCH_H_

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/fluctuation/rule_solver.h"
#include "perpetua/fluctuation/stopped_value.h"
#include "perpetua/methods/policy.h"

namespace perpetua {

// One step of Howard's policy improvement, which finds the regions that moving ends cannot. It
// exercises where `value`, the policy's own, is below the payoff, and waits where waiting an
// instant gains. Differences below `tolerance`, over the larger of 1 and the values, are ignored.
// Returns whether the policy changed. If not, it is optimal.
absl::StatusOr<bool> ImproveRegions(const Terrain& terrain, const RuleSolver& solver,
                                    const StoppedValue& value, double tolerance, Context& context,
                                    SearchState& state);

}  // namespace perpetua

#endif  // PERPETUA_METHODS_PHASE_TYPE_REGION_SEARCH_H_
