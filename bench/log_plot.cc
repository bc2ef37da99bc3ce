#include "bench/log_plot.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/str_format.h"

namespace perpetua::bench {
namespace {

constexpr int kWidth = 720;
constexpr int kHeight = 440;

// Whole decades, spread between two pixel positions.
struct Axis {
  void Cover(double number) {
    lowest = std::min(lowest, static_cast<int>(std::floor(std::log10(number))));
    highest = std::max(highest, static_cast<int>(std::ceil(std::log10(number))));
  }
  double AtDecade(double decade) const {
    return from + (to - from) * (decade - lowest) / (highest - lowest);
  }
  double At(double number) const { return AtDecade(std::log10(number)); }

  double from;
  double to;
  int lowest = 400;
  int highest = -400;
};

std::string Text(double x, double y, const std::string& attributes, const std::string& text) {
  return absl::StrFormat("<text x='%.1f' y='%.1f' %s>%s</text>\n", x, y, attributes, text);
}

std::string Grid(const Axis& x, const Axis& y) {
  std::string svg;
  for (int decade = x.lowest; decade <= x.highest; ++decade) {
    const double at = x.AtDecade(decade);
    svg += absl::StrFormat("<path d='M%.1f %.1fV%.1f' stroke='#ddd'/>\n", at, y.from, y.to);
    svg +=
        Text(at, y.from + 18, "text-anchor='middle'", absl::StrFormat("%g", std::pow(10, decade)));
  }
  for (int decade = y.lowest; decade <= y.highest; ++decade) {
    const double at = y.AtDecade(decade);
    svg += absl::StrFormat("<path d='M%.1f %.1fH%.1f' stroke='#ddd'/>\n", x.from, at, x.to);
    svg += Text(x.from - 8, at + 4, "text-anchor='end'", absl::StrFormat("1e%d", decade));
  }
  return svg;
}

std::string Draw(const PlotSeries& series, const Axis& x, const Axis& y) {
  std::string line;
  std::string marks;
  for (const PlotPoint& point : series.points) {
    line += absl::StrFormat("%.1f,%.1f ", x.At(point.x), y.At(point.y));
    marks += absl::StrFormat("<circle cx='%.1f' cy='%.1f' r='4'/>\n", x.At(point.x), y.At(point.y));
    if (!point.label.empty()) marks += Text(x.At(point.x) + 8, y.At(point.y) - 5, "", point.label);
  }
  if (series.joined) {
    marks += absl::StrFormat("<polyline points='%s' fill='none' stroke='%s' stroke-width='2'/>\n",
                             line, series.color);
  }
  return absl::StrFormat("<g fill='%s'>\n%s</g>\n", series.color, marks);
}

}  // namespace

std::string LogPlot(const std::string& x_title, const std::string& y_title,
                    const std::vector<PlotSeries>& all_series) {
  Axis x{80, kWidth - 30};
  Axis y{kHeight - 55, 20};
  for (const PlotSeries& series : all_series) {
    for (const PlotPoint& point : series.points) {
      x.Cover(point.x);
      y.Cover(point.y);
    }
  }
  std::string svg = absl::StrFormat(
      "<svg xmlns='http://www.w3.org/2000/svg' width='%d' height='%d' font-family='sans-serif' "
      "font-size='13'>\n<rect width='100%%' height='100%%' fill='white'/>\n",
      kWidth, kHeight);
  svg += Grid(x, y);
  svg += Text((x.from + x.to) / 2, kHeight - 12, "text-anchor='middle'", x_title);
  svg += Text(-(y.from + y.to) / 2, 22, "text-anchor='middle' transform='rotate(-90)'", y_title);
  double legend = y.to;
  for (const PlotSeries& series : all_series) {
    svg += Draw(series, x, y);
    legend += 18;
    svg += Text(x.to - 8, legend,
                "text-anchor='end' font-weight='bold' fill='" + series.color + "'", series.name);
  }
  return svg + "</svg>\n";
}

}  // namespace perpetua::bench
