#ifndef PERPETUA_CLIENT_CHART_H_
#define PERPETUA_CLIENT_CHART_H_

#include <string>
#include <utility>
#include <vector>

namespace perpetua::client {

// Values against spot. Every list of values has one entry per spot, or none.
struct Chart {
  struct Curve {
    std::string label;
    std::vector<double> values;
    std::vector<std::pair<double, double>> regions;  // Of exercise. An open end is 0 or infinity.
  };

  std::string title;
  std::vector<double> spots;  // Increasing, and at least two.
  std::vector<double> payoffs;
  std::vector<Curve> curves;
};

std::string DrawSvg(const Chart& chart);

}  // namespace perpetua::client

#endif  // PERPETUA_CLIENT_CHART_H_
