#ifndef PERPETUA_FLUCTUATION_STOPPING_ECHOES_H_
#define PERPETUA_FLUCTUATION_STOPPING_ECHOES_H_

#include <span>

#include "perpetua/fluctuation/stopping/motion.h"

namespace perpetua::stopping {

// Jumps of nearly fixed sizes leave paths in bunches, which a drift brings to an edge one after
// another. The value then ripples in time, too quickly for an inversion to notice at the orders up
// to `order`. The ripples are no higher than this time multiplied by the value's rate of change.
// Adds to `work`.
double RippleTime(const Process& process, std::span<const Motion> motions, double expiry, int order,
                  double tolerance, double& work);

}  // namespace perpetua::stopping

#endif  // PERPETUA_FLUCTUATION_STOPPING_ECHOES_H_
