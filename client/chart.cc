#include "client/chart.h"

#include <algorithm>

#include "absl/strings/str_format.h"
#include "client/canvas.h"

namespace perpetua::client {
namespace {

constexpr double kBarGap = 4;
constexpr double kBarPitch = 8;

double Highest(const Chart& chart) {
  double highest = std::ranges::max(chart.payoffs);
  for (const auto& curve : chart.curves) {
    for (const double value : curve.values) highest = std::max(highest, value);
  }
  return highest > 0 ? highest : 1;
}

// A region is a tint over the chart, a bar below the axis, and a line at each of its ends.
void DrawRegions(const Chart& chart, size_t index, Canvas& canvas) {
  const Axis& x = canvas.x;
  const std::string colour = Canvas::Colour(index);
  const double bar = Canvas::kBottom + kBarGap + kBarPitch * static_cast<double>(index);
  const double tint = 0.16 / static_cast<double>(chart.curves.size() + 1);
  for (const auto& [lower, upper] : chart.curves[index].regions) {
    if (upper < x.low || lower > x.high) continue;
    const double width = std::max(x(upper) - x(lower), 2.0);
    canvas.ExerciseBox(x(lower), Canvas::kTop, width, Canvas::kBottom - Canvas::kTop, colour, tint);
    canvas.ExerciseBox(x(lower), bar, width, kBarPitch - 2, colour, 1);
    for (const double end : {lower, upper}) {
      if (end <= x.low || end >= x.high) continue;
      canvas.Line(x(end), Canvas::kTop, x(end), bar,
                  absl::StrFormat(R"(stroke="%s" stroke-dasharray="2 3")", colour));
    }
  }
}

}  // namespace

std::string DrawSvg(const Chart& chart) {
  const size_t count = chart.curves.size();
  const double gap = kBarGap + kBarPitch * static_cast<double>(count);
  Canvas canvas(chart.title, {"spot", chart.spots.front(), chart.spots.back()},
                {"value", 0, 1.05 * Highest(chart)}, gap, count + 1);
  canvas.Text(Canvas::kLeft - 8, Canvas::kBottom + gap / 2 + 8, "exercise",
              R"(text-anchor="end" font-size="11")");
  for (size_t i = 0; i < count; ++i) DrawRegions(chart, i, canvas);
  const auto draw = [&](const std::vector<double>& values, const std::string& label,
                        const std::string& style, size_t row) {
    std::vector<std::pair<double, double>> points(values.size());
    for (size_t i = 0; i < values.size(); ++i) points[i] = {chart.spots[i], values[i]};
    canvas.Polyline(points, style);
    canvas.Legend(row, label, style);
  };
  for (size_t i = 0; i < count; ++i) {
    draw(chart.curves[i].values, chart.curves[i].label,
         absl::StrFormat(R"(stroke="%s" stroke-width="2.2")", Canvas::Colour(i)), i);
  }
  draw(chart.payoffs, "payoff", Canvas::kDashed, count);
  return std::move(canvas).Finish();
}

}  // namespace perpetua::client
