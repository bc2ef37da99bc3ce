#ifndef PERPETUA_NUMERICS_JET_H_
#define PERPETUA_NUMERICS_JET_H_

#include <span>

namespace perpetua {

// A function's value and its first two derivatives at a point.
struct Jet {
  double value = 0;
  double first = 0;
  double second = 0;
};

// The same at many points.
struct JetColumns {
  std::span<double> values;
  std::span<double> firsts;
  std::span<double> seconds;
};

}  // namespace perpetua

#endif  // PERPETUA_NUMERICS_JET_H_
