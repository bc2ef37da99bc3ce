#include "client/chart.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/str_format.h"
#include "absl/strings/str_replace.h"
#include "client/text.h"

namespace perpetua::client {
namespace {

constexpr double kWidth = 760;
constexpr double kLeft = 72;
constexpr double kRight = kWidth - 24;
constexpr double kTop = 48;
constexpr double kBottom = 368;
constexpr double kBarPitch = 8;
constexpr double kLegendPitch = 20;
constexpr char kDashed[] = R"(stroke="#444" stroke-width="1.5" stroke-dasharray="6 4")";

// Okabe and Ito's colours, which colour-blind readers can tell apart, and then a wheel of hues.
std::string Colour(size_t index) {
  constexpr const char* kColours[] = {"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00"};
  if (index < std::size(kColours)) return kColours[index];
  return absl::StrCat("hsl(", index * 137 % 360, ",60%,42%)");
}

// Maps values to pixels.
struct Axis {
  double operator()(double value) const {
    return from + (to - from) * ((std::clamp(value, low, high) - low) / (high - low));
  }

  // About six round values.
  std::vector<double> Ticks() const {
    const double rough = (high - low) / 7;
    const double decade = std::pow(10, std::floor(std::log10(rough)));
    const double step = decade * (rough > 5 * decade ? 10 : rough > 2 * decade ? 5 : 2);
    std::vector<double> ticks;
    for (int i = 0; i < 12; ++i) {
      const double tick = (std::ceil(low / step) + i) * step;
      if (tick <= high) ticks.push_back(tick);
    }
    return ticks;
  }

  double low;
  double high;
  double from;
  double to;
};

class Drawing {
 public:
  explicit Drawing(const Chart& chart)
      : chart_(chart),
        x_{chart.spots.front(), chart.spots.back(), kLeft, kRight},
        y_{0, 1.05 * Highest(chart), kBottom, kTop},
        bars_end_(kBottom + 4 + kBarPitch * static_cast<double>(chart.curves.size())) {}

  std::string Draw() && {
    const double height = LegendY(chart_.curves.size() + 1);
    absl::StrAppendFormat(
        &svg_,
        R"(<svg xmlns="http://www.w3.org/2000/svg" width="%g" height="%g" viewBox="0 0 %g %g" )"
        R"(font-family="sans-serif" font-size="13" fill="#222">)"
        "\n<title>%s</title>\n"
        R"(<rect width="100%%" height="100%%" fill="white"/>)"
        "\n",
        kWidth, height, kWidth, height, Escape(chart_.title));
    Text(kLeft, 28, chart_.title, R"(font-size="16" font-weight="bold")");
    DrawAxes();
    for (size_t i = 0; i < chart_.curves.size(); ++i) DrawRegions(i);
    for (size_t i = 0; i < chart_.curves.size(); ++i) {
      const std::string style = absl::StrFormat(R"(stroke="%s" stroke-width="2.2")", Colour(i));
      DrawCurve(chart_.curves[i].values, chart_.curves[i].label, style, i);
    }
    DrawCurve(chart_.payoffs, "payoff", kDashed, chart_.curves.size());
    return std::move(svg_) + "</svg>\n";
  }

 private:
  static double Highest(const Chart& chart) {
    double highest = std::ranges::max(chart.payoffs);
    for (const auto& curve : chart.curves) {
      for (const double value : curve.values) highest = std::max(highest, value);
    }
    return highest > 0 ? highest : 1;
  }

  static std::string Escape(const std::string& text) {
    return absl::StrReplaceAll(text, {{"&", "&amp;"}, {"<=", "≤"}, {">=", "≥"}, {"<", "&lt;"}});
  }

  double LegendY(size_t row) const {
    return bars_end_ + 58 + kLegendPitch * static_cast<double>(row);
  }

  void Text(double x, double y, const std::string& text, const std::string& style = "") {
    absl::StrAppendFormat(&svg_, "<text x=\"%.1f\" y=\"%.1f\" %s>%s</text>\n", x, y, style,
                          Escape(text));
  }

  void Line(double x1, double y1, double x2, double y2, const std::string& style) {
    absl::StrAppendFormat(&svg_, "<path d=\"M%.1f %.1fL%.1f %.1f\" %s/>\n", x1, y1, x2, y2, style);
  }

  void DrawAxes() {
    const std::string grid = R"(stroke="#e4e4e4")";
    for (const double tick : x_.Ticks()) {
      Line(x_(tick), kTop, x_(tick), kBottom, grid);
      Text(x_(tick), bars_end_ + 14, Rounded(tick, 6), R"(text-anchor="middle")");
    }
    for (const double tick : y_.Ticks()) {
      Line(kLeft, y_(tick), kRight, y_(tick), grid);
      Text(kLeft - 8, y_(tick) + 4, Rounded(tick, 6), R"(text-anchor="end")");
    }
    Line(kLeft, kTop, kLeft, kBottom, R"(stroke="#888")");
    Line(kLeft, kBottom, kRight, kBottom, R"(stroke="#888")");
    Text((kLeft + kRight) / 2, bars_end_ + 34, "spot", R"(text-anchor="middle")");
    Text(-(kTop + kBottom) / 2, 18, "value",
         R"svg(text-anchor="middle" transform="rotate(-90)")svg");
    Text(kLeft - 8, (kBottom + bars_end_) / 2 + 8, "exercise",
         R"(text-anchor="end" font-size="11")");
  }

  // A region is a tint over the chart, a bar below the axis, and a line at each of its ends.
  void DrawRegions(size_t index) {
    const std::string colour = Colour(index);
    const double bar = kBottom + 4 + kBarPitch * static_cast<double>(index);
    const double tint = 0.16 / static_cast<double>(chart_.curves.size() + 1);
    for (const auto& [lower, upper] : chart_.curves[index].regions) {
      if (upper < x_.low || lower > x_.high) continue;
      const auto rectangle = [&, left = x_(lower), right = x_(upper)](double top, double height,
                                                                      double opacity) {
        absl::StrAppendFormat(&svg_,
                              R"(<rect class="exercise" x="%.1f" y="%g" width="%.1f" height="%g" )"
                              "fill=\"%s\" opacity=\"%.3g\"/>\n",
                              left, top, std::max(right - left, 2.0), height, colour, opacity);
      };
      rectangle(kTop, kBottom - kTop, tint);
      rectangle(bar, kBarPitch - 2, 1);
      for (const double end : {lower, upper}) {
        if (end <= x_.low || end >= x_.high) continue;
        Line(x_(end), kTop, x_(end), bar,
             absl::StrFormat(R"(stroke="%s" stroke-dasharray="2 3")", colour));
      }
    }
  }

  void DrawCurve(const std::vector<double>& values, const std::string& label,
                 const std::string& style, size_t row) {
    svg_ += R"(<polyline fill="none" points=")";
    for (size_t i = 0; i < values.size(); ++i) {
      absl::StrAppendFormat(&svg_, "%.1f,%.1f ", x_(chart_.spots[i]), y_(values[i]));
    }
    absl::StrAppend(&svg_, "\" ", style, "/>\n");
    Line(kLeft, LegendY(row) - 4, kLeft + 28, LegendY(row) - 4, style);
    Text(kLeft + 36, LegendY(row), label);
  }

  const Chart& chart_;
  Axis x_;
  Axis y_;
  double bars_end_;
  std::string svg_;
};

}  // namespace

std::string DrawSvg(const Chart& chart) { return Drawing(chart).Draw(); }

}  // namespace perpetua::client
