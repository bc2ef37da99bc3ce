#ifndef PERPETUA_METHODS_STEPPING_ESTIMATE_H_
#define PERPETUA_METHODS_STEPPING_ESTIMATE_H_

#include <algorithm>
#include <cmath>
#include <vector>

#include "perpetua/methods/stepping/run.h"

// A plan is run at three levels, each twice as fine as the last, and each pair is extrapolated. The
// two results differ by about the error of the coarser one, which stands as that of the finer.

namespace perpetua::stepping {

// A change between levels passes through 0 where the error does not, so a point takes the largest
// within so many nodes.
inline constexpr ptrdiff_t kNearbyNodes = 6;

// The tolerance holds for spots within this distance of the strike in y, and for values up to this
// many strikes. Larger ones are held to the same share of themselves.
inline constexpr double kNear = 10;
inline constexpr double kLargeValue = 20;

inline double Scaled(double error, double value) {
  return error / std::max(1.0, std::abs(value) / kLargeValue);
}

// Today's values, with the error at each node.
struct Estimate {
  Plan plan;
  Level level;
  std::vector<Level> levels;                  // That it comes from, without their slices.
  std::vector<Profile> rough;                 // From the two coarser levels.
  std::vector<std::vector<double>> errors{};  // For each regime.
  double worst = 0;                           // Near the strike, scaled down for large values.
  double work = 0;                            // That the levels took.
};

// From three levels, each twice as fine as the last.
Estimate EstimateFrom(const Setting& setting, Plan plan, std::vector<Level> levels);

}  // namespace perpetua::stepping

#endif  // PERPETUA_METHODS_STEPPING_ESTIMATE_H_
