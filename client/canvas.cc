#include "client/canvas.h"

#include <cmath>

#include "absl/strings/str_format.h"
#include "absl/strings/str_replace.h"
#include "client/text.h"

namespace perpetua::client {
namespace {

constexpr double kWidth = 760;
constexpr double kRight = kWidth - 24;
constexpr double kLegendPitch = 20;

std::string Escape(const std::string& text) {
  return absl::StrReplaceAll(text, {{"&", "&amp;"}, {"<=", "≤"}, {">=", "≥"}, {"<", "&lt;"}});
}

std::vector<std::pair<double, std::string>> Labelled(const Axis& axis, bool in_decades) {
  std::vector<std::pair<double, std::string>> labels;
  for (const double tick : axis.Ticks()) {
    if (in_decades && tick != std::round(tick)) continue;
    labels.emplace_back(tick, Rounded(in_decades ? std::pow(10, tick) : tick, 6));
  }
  return labels;
}

}  // namespace

std::vector<double> Axis::Ticks() const {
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

// Okabe and Ito's colours, which colour-blind readers can tell apart, and then a wheel of hues.
std::string Canvas::Colour(size_t index) {
  constexpr const char* kColours[] = {"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00"};
  if (index < std::size(kColours)) return kColours[index];
  return absl::StrCat("hsl(", index * 137 % 360, ",60%,42%)");
}

Canvas::Canvas(const std::string& title, const Range& across, const Range& up, double gap,
               size_t legend_rows)
    : x{across.low, across.high, kLeft, kRight},
      y{up.low, up.high, kBottom, kTop},
      plot_end_(kBottom + gap) {
  const double height = LegendY(legend_rows);
  absl::StrAppendFormat(
      &svg_,
      R"(<svg xmlns="http://www.w3.org/2000/svg" width="%g" height="%g" viewBox="0 0 %g %g" )"
      R"(font-family="sans-serif" font-size="13" fill="#222">)"
      "\n<title>%s</title>\n"
      R"(<rect width="100%%" height="100%%" fill="white"/>)"
      "\n",
      kWidth, height, kWidth, height, Escape(title));
  Text(kLeft, 28, title, R"(font-size="16" font-weight="bold")");
  const std::string grid = R"(stroke="#e4e4e4")";
  for (const auto& [tick, label] : Labelled(x, across.in_decades)) {
    Line(x(tick), kTop, x(tick), kBottom, grid);
    Text(x(tick), plot_end_ + 14, label, R"(text-anchor="middle")");
  }
  for (const auto& [tick, label] : Labelled(y, up.in_decades)) {
    Line(kLeft, y(tick), kRight, y(tick), grid);
    Text(kLeft - 8, y(tick) + 4, label, R"(text-anchor="end")");
  }
  Line(kLeft, kTop, kLeft, kBottom, R"(stroke="#888")");
  Line(kLeft, kBottom, kRight, kBottom, R"(stroke="#888")");
  Text((kLeft + kRight) / 2, plot_end_ + 34, across.name, R"(text-anchor="middle")");
  Text(-(kTop + kBottom) / 2, 18, up.name, R"svg(text-anchor="middle" transform="rotate(-90)")svg");
}

double Canvas::LegendY(size_t row) const {
  return plot_end_ + 58 + kLegendPitch * static_cast<double>(row);
}

void Canvas::Text(double left, double top, const std::string& text, const std::string& style) {
  absl::StrAppendFormat(&svg_, "<text x=\"%.1f\" y=\"%.1f\" %s>%s</text>\n", left, top, style,
                        Escape(text));
}

void Canvas::Line(double x1, double y1, double x2, double y2, const std::string& style) {
  absl::StrAppendFormat(&svg_, "<path d=\"M%.1f %.1fL%.1f %.1f\" %s/>\n", x1, y1, x2, y2, style);
}

void Canvas::ExerciseBox(double left, double top, double width, double height,
                         const std::string& colour, double opacity) {
  absl::StrAppendFormat(&svg_,
                        R"(<rect class="exercise" x="%.1f" y="%g" width="%.1f" height="%g" )"
                        "fill=\"%s\" opacity=\"%.3g\"/>\n",
                        left, top, width, height, colour, opacity);
}

void Canvas::Dot(double across, double up, double low, double high, const std::string& colour) {
  if (y(low) - y(high) > 4)
    Line(x(across), y(low), x(across), y(high),
         absl::StrCat("stroke=\"", colour, R"(" opacity="0.4")"));
  absl::StrAppendFormat(&svg_, "<circle cx=\"%.1f\" cy=\"%.1f\" r=\"2\" fill=\"%s\"/>\n", x(across),
                        y(up), colour);
}

void Canvas::Polyline(const std::vector<std::pair<double, double>>& points,
                      const std::string& style) {
  svg_ += R"(<polyline fill="none" points=")";
  for (const auto& [across, up] : points)
    absl::StrAppendFormat(&svg_, "%.1f,%.1f ", x(across), y(up));
  absl::StrAppend(&svg_, "\" ", style, "/>\n");
}

void Canvas::Legend(size_t row, const std::string& label, const std::string& style) {
  Line(kLeft, LegendY(row) - 4, kLeft + 28, LegendY(row) - 4, style);
  Text(kLeft + 36, LegendY(row), label);
}

}  // namespace perpetua::client
