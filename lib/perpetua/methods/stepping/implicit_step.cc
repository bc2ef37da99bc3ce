#include "perpetua/methods/stepping/implicit_step.h"

#include <algorithm>
#include <cmath>

namespace perpetua::stepping {

// With the threshold at the share t of the way to the waiting node, that node's excess is
// depth (1 - t)^2, of which response * depth t^2 comes from the lift.
Lift Lift::Of(double loss, double coupling, double excess, double response) {
  // Beyond these shares, another node would be the last to stop.
  constexpr Interval kShares = {-0.5, 0.6};
  if (!(loss > 0 && coupling > 0)) return {};
  const double depth = loss / coupling;
  const double gap = 1 - excess / depth;
  const double share = std::clamp(gap / (1 + std::sqrt(std::max(1 - (1 - response) * gap, 0.0))),
                                  kShares.lower, kShares.upper);
  return {depth * share * share, share < 0};
}

}  // namespace perpetua::stepping
