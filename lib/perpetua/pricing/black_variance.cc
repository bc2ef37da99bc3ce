#include "perpetua/pricing/black_variance.h"

#include <algorithm>
#include <cmath>

#include "perpetua/numerics/interval.h"
#include "perpetua/numerics/standard_normal.h"

namespace perpetua {

// The log of the time value is concave in the deviation, so Newton's method rises to the root.
double BlackVariance(double forward, double strike, double time_value) {
  constexpr int kMostSteps = 60;      // Enough for bisection alone.
  constexpr double kLastStep = 1e-7;  // Relative. It leaves about its square.
  const auto [low, high] = std::minmax(forward, strike);
  const double share = time_value / low;
  if (!(share > 0)) return 0;
  if (share >= 1) return kInfinity;
  const double distance = std::log(high / low);
  // Both are below the root.
  double deviation = std::max(share / StandardNormalDensity(0),
                              distance / std::sqrt(distance - 2 * std::log(share)) / 2);
  for (int i = 0; i < kMostSteps; ++i) {
    const double d = distance / deviation - deviation / 2;
    const double value = StandardNormalTail(d) - high / low * StandardNormalTail(d + deviation);
    const double step =
        value > 0 ? std::log(share / value) * value / StandardNormalDensity(d) : deviation / 2;
    deviation += step;
    if (!(std::abs(step) > kLastStep * deviation)) break;
  }
  return deviation * deviation;
}

}  // namespace perpetua
