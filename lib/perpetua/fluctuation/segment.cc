#include "perpetua/fluctuation/segment.h"

#include <algorithm>
#include <cmath>

namespace perpetua {

std::vector<double> GradedPoints(Interval domain, double first, double ratio, double reach) {
  std::vector<double> points;
  const double limit = std::min(reach, 0.45 * domain.Width());
  for (double distance = std::max(first, 1e-12); distance < limit; distance *= ratio) {
    for (const double x : {domain.lower + distance, domain.upper - distance}) {
      if (domain.lower < x && x < domain.upper) points.push_back(x);
    }
  }
  std::ranges::sort(points);
  points.erase(std::unique(points.begin(), points.end()), points.end());
  return points;
}

}  // namespace perpetua
