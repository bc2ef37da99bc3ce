#ifndef PERPETUA_CLIENT_BOUNDARY_CHART_H_
#define PERPETUA_CLIENT_BOUNDARY_CHART_H_

#include <string>
#include <utility>
#include <vector>

namespace perpetua::client {

// Exercise regions against time.
struct BoundaryChart {
  // The regions at `time`, which stand for the stretch from `start` to `end`. For a single date,
  // such as the eve of a dividend, all three are equal.
  struct Moment {
    double start;
    double time;
    double end;
    // For each regime. An open end is 0 or infinity.
    std::vector<std::vector<std::pair<double, double>>> regions{};
  };

  std::string title;
  double at_the_money = 0;
  int regimes = 1;
  std::vector<Moment> moments;  // In order. A date parts the stretches on either side of it.
};

std::string DrawSvg(const BoundaryChart& chart);

}  // namespace perpetua::client

#endif  // PERPETUA_CLIENT_BOUNDARY_CHART_H_
