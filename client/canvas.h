#ifndef PERPETUA_CLIENT_CANVAS_H_
#define PERPETUA_CLIENT_CANVAS_H_

#include <algorithm>
#include <cstddef>
#include <string>
#include <utility>
#include <vector>

// What the charts share: an SVG picture with a title, two axes and a legend.
namespace perpetua::client {

// Maps values to pixels.
struct Axis {
  double operator()(double value) const {
    return from + (to - from) * ((std::clamp(value, low, high) - low) / (high - low));
  }

  std::vector<double> Ticks() const;  // About six round values.

  double low;
  double high;
  double from;
  double to;
};

class Canvas {
 public:
  static constexpr double kLeft = 72;
  static constexpr double kTop = 48;
  static constexpr double kBottom = 368;
  static constexpr char kDashed[] = R"(stroke="#444" stroke-width="1.5" stroke-dasharray="6 4")";

  struct Range {
    std::string name;
    double low;
    double high;
    bool in_decades = false;  // Whether the values are logarithms, labelled as powers of 10.
  };

  // Draws the title and the axes. `gap` is the room, in pixels, left under the plot.
  Canvas(const std::string& title, const Range& across, const Range& up, double gap,
         size_t legend_rows);

  static std::string Colour(size_t index);

  // These take pixels.
  void Text(double left, double top, const std::string& text, const std::string& style = "");
  void Line(double x1, double y1, double x2, double y2, const std::string& style);
  void ExerciseBox(double left, double top, double width, double height, const std::string& colour,
                   double opacity);

  // These take values. A dot has a bar from `low` to `high`.
  void Dot(double across, double up, double low, double high, const std::string& colour);
  void Polyline(const std::vector<std::pair<double, double>>& points, const std::string& style);

  void Legend(size_t row, const std::string& label, const std::string& style);

  std::string Finish() && { return std::move(svg_) + "</svg>\n"; }

  const Axis x;
  const Axis y;

 private:
  double LegendY(size_t row) const;

  double plot_end_;
  std::string svg_;
};

}  // namespace perpetua::client

#endif  // PERPETUA_CLIENT_CANVAS_H_
