#ifndef PERPETUA_NUMERICS_INTERVAL_H_
#define PERPETUA_NUMERICS_INTERVAL_H_

#include <limits>

namespace perpetua {

inline constexpr double kInfinity = std::numeric_limits<double>::infinity();

// An interval of the real line. Either end may be infinite.
struct Interval {
  double lower = -kInfinity;
  double upper = kInfinity;

  bool Contains(double x) const { return lower <= x && x <= upper; }
  double Width() const { return upper - lower; }
  bool operator==(const Interval&) const = default;
};

}  // namespace perpetua

#endif  // PERPETUA_NUMERICS_INTERVAL_H_
