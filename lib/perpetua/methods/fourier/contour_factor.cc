#include "perpetua/methods/fourier/contour_factor.h"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace perpetua::fourier {
namespace {

using std::numbers::pi;

// A hyperbola needs this much of its parameter to reach its asymptotes, and cosh() must stay a
// double when squared.
constexpr double kLeastExtent = 10;
constexpr double kMostExtent = 300;
// Work, for the symbol and an exponential at one node.
constexpr double kWorkPerContourNode = 300;

// A hyperbola, and how far in angle its integrands stay analytic and bounded.
struct Course {
  double angle;
  double clearance;
};
constexpr Course kSource{pi / 3, pi / 3};
constexpr Course kOuter{2 * pi / 3, pi / 6};
constexpr Course kInner{5 * pi / 6, pi / 6};

double Step(Course course, double digits) { return 2 * pi * course.clearance / digits; }

// The range of t that takes a contour out to the radius.
double Extent(const ContourFactor::Shape& shape) {
  return std::clamp(std::log(4 * shape.radius / shape.gap.Width()), kLeastExtent, kMostExtent);
}

std::vector<ContourNode> Hyperbola(Interval gap, Course course, double extent, double digits) {
  const double step = Step(course, digits);
  const double half_width = gap.Width() / 2;
  const double cosine = half_width * std::cos(course.angle);
  const double sine = half_width * std::sin(course.angle);
  std::vector<ContourNode> nodes(static_cast<size_t>(extent / step) + 1);
  for (size_t k = 0; k < nodes.size(); ++k) {
    const double t = (static_cast<double>(k) + 0.5) * step;
    nodes[k] = {{gap.lower + half_width + cosine * std::cosh(t), sine * std::sinh(t)},
                Complex(sine * std::cosh(t), -cosine * std::sinh(t)) * (step / (2 * pi))};
  }
  return nodes;
}

}  // namespace

Complex SumOverPoles(const std::vector<ContourNode>& nodes, Complex z) {
  double real = 0;
  double imag = 0;
  for (const auto& [point, weight] : nodes) {
    const double x = z.real() - point.real();
    const double near = z.imag() - point.imag();
    const double far = z.imag() + point.imag();
    const double over_near = 1 / (x * x + near * near);
    const double over_far = 1 / (x * x + far * far);
    real += weight.real() * x * (over_near + over_far) +
            weight.imag() * (near * over_near - far * over_far);
    imag += weight.imag() * x * (over_near - over_far) -
            weight.real() * (near * over_near + far * over_far);
  }
  return {real, imag};
}

ContourFactor::ContourFactor(const OrientedProcess& process, const Shape& shape)
    : process_(process),
      gap_(shape.gap),
      source_(Hyperbola(gap_, kSource, Extent(shape) + shape.digits, shape.digits)),
      outer_(Hyperbola(gap_, kOuter, Extent(shape), shape.digits)) {
  double phase = 0;
  for (auto& [point, weight] : source_) {
    const Complex logarithm = std::log(process.Symbol(point));
    phase += std::remainder(logarithm.imag() - phase, 2 * pi);
    weight *= Complex(logarithm.real(), phase) / (point - gap_.lower);
  }
  for (auto& [point, weight] : outer_) weight *= std::exp(Cauchy(point)) / process.Symbol(point);
  if (shape.has_inner) inner_ = Hyperbola(gap_, kInner, Extent(shape), shape.digits);
  for (auto& [point, weight] : inner_) weight *= process.Symbol(point) / std::exp(Cauchy(point));
}

double ContourFactor::Work(const Shape& shape) {
  const double sources = (Extent(shape) + shape.digits) / Step(kSource, shape.digits);
  return (shape.has_inner ? 2 : 1) * Extent(shape) / Step(kOuter, shape.digits) *
         (5 * sources + kWorkPerContourNode);
}

Complex ContourFactor::Cauchy(Complex z) const {
  return (gap_.lower - z) * SumOverPoles(source_, z);
}

double ContourFactor::Kappa(double z) const {
  return (z >= gap_.upper ? 1 : process_.Symbol(z)) * std::exp(-Cauchy(z).real());
}

size_t ContourFactor::Bytes() const {
  return sizeof(*this) + (source_.size() + outer_.size() + inner_.size()) * sizeof(ContourNode);
}

}  // namespace perpetua::fourier
