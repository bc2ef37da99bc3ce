#ifndef PERPETUA_BENCH_LOG_PLOT_H_
#define PERPETUA_BENCH_LOG_PLOT_H_

#include <string>
#include <vector>

namespace perpetua::bench {

struct PlotPoint {
  double x;
  double y;
  std::string label{};
};

struct PlotSeries {
  std::string name;
  std::string color;
  std::vector<PlotPoint> points{};
  bool joined = true;
};

// An SVG image with both axes logarithmic.
std::string LogPlot(const std::string& x_title, const std::string& y_title,
                    const std::vector<PlotSeries>& all_series);

}  // namespace perpetua::bench

#endif  // PERPETUA_BENCH_LOG_PLOT_H_
