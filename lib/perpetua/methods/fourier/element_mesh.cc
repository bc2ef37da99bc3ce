#include "perpetua/methods/fourier/element_mesh.h"

#include <algorithm>
#include <cmath>

#include "perpetua/numerics/quadratic.h"

namespace perpetua::fourier {
namespace {

constexpr size_t kSeededKinks = 8;  // Refinement finds any weaker ones that matter.

// Falls whose intensity is this share of the tolerance times the rate cannot show.
constexpr double kUnseenFalls = 0.01;
// The first panels end where the value has fallen to rounding, and none is lost in the rounding of
// that length.
constexpr double kFirstLengthInFolds = 35;
constexpr double kLeastShareOfLength = 1e-14;
// A new break keeps this share of its position from the others. A kink is worth a thin panel.
constexpr double kKinkClearance = 1e-3;
constexpr double kBreakClearance = 0.3;
// A growing tail takes this many panels for each e-fold, up to a limit on one stretch.
constexpr double kPanelsPerFold = 0.6;
constexpr double kMostPanelsInStretch = 100;

// The largest fall that is likely enough to show at this tolerance, and a typical one.
struct Falls {
  Falls(const JumpKernel& kernel, double negligible_intensity) {
    double mass = 0;
    double square = 0;
    for (const Atom& node : kernel.Nodes({.upper = 0})) {
      mass += node.intensity;
      square += node.intensity * node.size * node.size;
      if (largest == 0 && mass > negligible_intensity) largest = -node.size;
    }
    if (largest > 0) typical = std::sqrt(square / mass);
  }

  double largest = 0;
  double typical = 0;
};

}  // namespace

double LayerWidth(const OrientedProcess& process, double intensity) {
  const double leaving = std::abs(process.rate) + intensity;
  const double radical = std::hypot(process.drift, 2 * std::sqrt(process.diffusion * leaving));
  const double width = -1 / Quadratic(process.diffusion, process.drift, leaving, radical).Lower();
  return width > 0 ? width : kInfinity;
}

std::vector<double> FirstBreaks(const OrientedProcess& process, const JumpKernel& kernel,
                                double tail_rate, double tolerance) {
  const Falls falls(kernel, kUnseenFalls * tolerance * std::abs(process.rate));
  double first = std::min(2 * LayerWidth(process, kernel.Intensity()), 1 / std::abs(tail_rate));
  if (falls.typical > 0) first = std::min(first, falls.typical);
  double length = std::max({2 * falls.largest, 8 * falls.typical, 4 * first});
  length = std::min(length, kFirstLengthInFolds / std::abs(tail_rate));
  first = std::max(first, kLeastShareOfLength * length);

  std::vector<double> breaks = {0, length};
  const auto add_if_clear = [&](double point, double clearance) {
    const auto next = std::ranges::lower_bound(breaks, point);
    if (next == breaks.end() || next == breaks.begin()) return;
    if (std::min(*next - point, point - *(next - 1)) > clearance * point)
      breaks.insert(next, point);
  };
  std::vector<Kink> kinks = FindKinks(kernel, process.diffusion, process.drift, {0});
  kinks.resize(std::min(kinks.size(), kSeededKinks));
  for (const Kink& kink : kinks) add_if_clear(kink.position, kKinkClearance);
  for (int k = 0; std::ldexp(first, k) < length; ++k)
    add_if_clear(std::ldexp(first, k), kBreakClearance);
  std::vector<double> spaced = {0};
  for (size_t i = 1; i < breaks.size(); ++i) ExtendBreaks(breaks[i], tail_rate, spaced);
  return spaced;
}

void ExtendBreaks(double end, double tail_rate, std::vector<double>& breaks) {
  const Interval stretch{breaks.back(), end};
  const int count = static_cast<int>(std::clamp(kPanelsPerFold * tail_rate * stretch.Width(), 0.0,
                                                kMostPanelsInStretch)) +
                    1;
  for (int k = 1; k < count; ++k) breaks.push_back(PointOf(stretch, 2.0 * k / count - 1));
  breaks.push_back(end);
}

}  // namespace perpetua::fourier
