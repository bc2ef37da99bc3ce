#ifndef PERPETUA_METHODS_PHASE_TYPE_ROUNDING_H_
#define PERPETUA_METHODS_PHASE_TYPE_ROUNDING_H_

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/fluctuation/rule_solver.h"
#include "perpetua/methods/policy.h"

namespace perpetua {

// Measures the rounding error in `value`, the value of `policy` at constant rates, over the larger
// of 1 and its size. The same process on a faster clock has the same value and different rounding
// throughout, so the two are compared. That is far sharper than the segments' own bound when
// regimes switch very fast.
absl::StatusOr<double> MeasureRounding(const Process& process, const Terrain& terrain,
                                       const Policy& policy, const RuleSolver::Options& options,
                                       const StoppedValue& value, Context& context);

}  // namespace perpetua

#endif  // PERPETUA_METHODS_PHASE_TYPE_ROUNDING_H_
