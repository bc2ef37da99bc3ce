#include "client/boundary_chart.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "client/canvas.h"

namespace perpetua::client {
namespace {

using Moment = BoundaryChart::Moment;

// Spots that cover the money and the thresholds. A far one would squash the rest.
Canvas::Range SpotRange(const BoundaryChart& chart) {
  constexpr double kFarthest = 3;
  constexpr double kMargin = 0.1;
  double low = chart.at_the_money;
  double high = low;
  for (const Moment& moment : chart.moments) {
    for (const auto& regions : moment.regions) {
      for (const auto& [lower, upper] : regions) {
        for (const double end : {lower, upper}) {
          if (end < chart.at_the_money / kFarthest || end > kFarthest * chart.at_the_money)
            continue;
          low = std::min(low, end);
          high = std::max(high, end);
        }
      }
    }
  }
  return {"spot", low - kMargin * chart.at_the_money, high + kMargin * chart.at_the_money};
}

// A stretch is a tint, and a date a bar.
void DrawTints(const BoundaryChart& chart, int regime, Canvas& canvas) {
  constexpr double kBarWidth = 3;
  // Whole pixels leave no seams.
  const auto pixel = [&](double time) { return std::round(canvas.x(time)); };
  for (const Moment& moment : chart.moments) {
    const bool is_date = moment.start == moment.end;
    for (const auto& [lower, upper] : moment.regions[regime]) {
      if (upper < canvas.y.low || lower > canvas.y.high) continue;
      canvas.ExerciseBox(is_date ? canvas.x(moment.time) - kBarWidth / 2 : pixel(moment.start),
                         canvas.y(upper),
                         is_date ? kBarWidth : pixel(moment.end) - pixel(moment.start),
                         std::max(canvas.y(lower) - canvas.y(upper), 1.0), Canvas::Colour(regime),
                         is_date ? 0.8 : 0.3 / (chart.regimes + 1));
    }
  }
}

// Joins each threshold from one stretch to the next, while it is in the picture.
void DrawThresholds(const BoundaryChart& chart, int regime, const std::string& style,
                    Canvas& canvas) {
  std::vector<std::vector<std::pair<double, double>>> lines;
  const auto finish = [&] {
    for (const auto& line : lines) canvas.Polyline(line, style);
    lines.clear();
  };
  for (const Moment& moment : chart.moments) {
    std::vector<double> ends;
    for (const auto& [lower, upper] : moment.regions[regime])
      ends.insert(ends.end(), {lower, upper});
    std::erase_if(ends, [&](double end) {
      return moment.start == moment.end || end < canvas.y.low || end > canvas.y.high;
    });
    if (ends.size() != lines.size()) finish();
    lines.resize(ends.size());
    for (size_t i = 0; i < ends.size(); ++i) lines[i].emplace_back(moment.time, ends[i]);
  }
  finish();
}

}  // namespace

std::string DrawSvg(const BoundaryChart& chart) {
  const double horizon = chart.moments.back().end;
  Canvas canvas(chart.title, {"years from now", 0, horizon}, SpotRange(chart), 4,
                chart.regimes + 1);
  for (int regime = 0; regime < chart.regimes; ++regime) {
    const std::string style =
        absl::StrFormat(R"(stroke="%s" stroke-width="2.2")", Canvas::Colour(regime));
    DrawTints(chart, regime, canvas);
    DrawThresholds(chart, regime, style, canvas);
    canvas.Legend(regime,
                  absl::StrCat(chart.regimes > 1 ? absl::StrCat("regime ", regime, ": ") : "",
                               "exercise in the tint, or in a bar on that date alone"),
                  style);
  }
  canvas.Polyline({{0, chart.at_the_money}, {horizon, chart.at_the_money}}, Canvas::kDashed);
  canvas.Legend(chart.regimes, "at the money", Canvas::kDashed);
  return std::move(canvas).Finish();
}

}  // namespace perpetua::client
