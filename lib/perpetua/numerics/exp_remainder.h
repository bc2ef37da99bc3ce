#ifndef PERPETUA_NUMERICS_EXP_REMAINDER_H_
#define PERPETUA_NUMERICS_EXP_REMAINDER_H_

#include <cmath>

namespace perpetua {

// Below this the difference cancels, and four terms of the series are exact to rounding.
inline constexpr double kRemainderSeriesBelow = 1e-3;

// exp(x) - 1 - x.
inline double ExpRemainder(double x) {
  if (std::abs(x) > kRemainderSeriesBelow) return std::expm1(x) - x;
  return 0.5 * x * x * (1 + x / 3 * (1 + x / 4 * (1 + x / 5)));
}

}  // namespace perpetua

#endif  // PERPETUA_NUMERICS_EXP_REMAINDER_H_
