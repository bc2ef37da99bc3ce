#include "perpetua/fluctuation/segment.h"

#include <algorithm>
#include <cmath>

namespace perpetua {
namespace {

// Points stop short of the middle, so that those from the two ends do not meet.
constexpr double kGradedShare = 0.45;

}  // namespace

std::vector<double> GradedPoints(Interval domain, double first, double ratio, double reach) {
  std::vector<double> points;
  const double limit = std::min(reach, kGradedShare * domain.Width());
  for (double distance = std::max(first, kSliverWidth); distance < limit; distance *= ratio) {
    for (const double x : {domain.lower + distance, domain.upper - distance}) {
      if (domain.lower < x && x < domain.upper) points.push_back(x);
    }
  }
  std::ranges::sort(points);
  points.erase(std::unique(points.begin(), points.end()), points.end());
  return points;
}

}  // namespace perpetua
