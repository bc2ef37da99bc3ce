#ifndef PERPETUA_NUMERICS_INTERVAL_SETS_H_
#define PERPETUA_NUMERICS_INTERVAL_SETS_H_

#include <algorithm>
#include <functional>
#include <span>
#include <vector>

#include "perpetua/numerics/interval.h"

namespace perpetua {

// Its lower end is above its upper one if they do not meet.
inline Interval Overlap(Interval a, Interval b) {
  return {std::max(a.lower, b.lower), std::min(a.upper, b.upper)};
}

inline Interval Hull(Interval a, Interval b) {
  return {std::min(a.lower, b.lower), std::max(a.upper, b.upper)};
}

inline void SortUnique(std::vector<double>& points) {
  std::ranges::sort(points);
  points.erase(std::unique(points.begin(), points.end()), points.end());
}

// From x on, down (side = -1) or up (side = 1).
inline Interval Ray(double x, int side) {
  return side > 0 ? Interval{.lower = x} : Interval{.upper = x};
}

// The end below (side = -1) or above (side = 1).
inline double EndOf(Interval interval, int side) {
  return side > 0 ? interval.upper : interval.lower;
}

// Rising, with those that touch joined.
std::vector<Interval> UnionOf(std::vector<Interval> intervals);

// The parts of `domain` in which `excess` is positive, found from the rising `points` inside it. A
// part that holds the first or last point runs to that end of the domain.
std::vector<Interval> PositiveParts(const std::function<double(double)>& excess, Interval domain,
                                    std::span<const double> points);

}  // namespace perpetua

#endif  // PERPETUA_NUMERICS_INTERVAL_SETS_H_
