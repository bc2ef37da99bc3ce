#include "perpetua/methods/stepping/implicit_step.h"

#include <algorithm>
#include <cmath>

namespace perpetua::stepping {

int StepSetting::CappedPlaces() const {
  if (!leg.may_exercise || (!setting.takes_cap && !setting.HasEdges())) return 0;
  const double sign = setting.payoff.Sign();
  const auto [outer, inner] = std::minmax({sign * setting.alive.lower, sign * setting.alive.upper});
  const double start = setting.takes_cap ? std::min(sign * setting.payoff.Kink(), inner) : inner;
  return static_cast<int>(std::ranges::count_if(mesh.nodes(), [&, outer = outer](double y) {
    return sign * y >= start && sign * y > outer;
  }));
}

Smoothed SmoothThreshold(std::span<const double> gains, int waits, int pinned) {
  for (int place = std::max({waits - 1, pinned, 2});
       place <= waits && place + 1 < std::ssize(gains); ++place) {
    const double gain = gains[place];
    // The gains drop at a cap's kink, and then their slope is no guide.
    const double rise = std::min(gains[place + 1] - gain, 2 * (gain - gains[place - 1]));
    if (std::abs(gain) < rise / 2)
      return {place, (gain + rise / 2) * (gain + rise / 2) / (2 * rise) - gain};
  }
  return {waits, 0};
}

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
