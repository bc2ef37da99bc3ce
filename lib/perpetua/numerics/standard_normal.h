#ifndef PERPETUA_NUMERICS_STANDARD_NORMAL_H_
#define PERPETUA_NUMERICS_STANDARD_NORMAL_H_

#include <cmath>
#include <numbers>

namespace perpetua {

inline double StandardNormalDensity(double x) {
  return std::exp(-0.5 * x * x) * (std::numbers::inv_sqrtpi / std::numbers::sqrt2);
}

// The probability above x.
inline double StandardNormalTail(double x) { return 0.5 * std::erfc(x / std::numbers::sqrt2); }

}  // namespace perpetua

#endif  // PERPETUA_NUMERICS_STANDARD_NORMAL_H_
