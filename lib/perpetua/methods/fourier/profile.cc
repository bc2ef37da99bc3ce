#include "perpetua/methods/fourier/profile.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <span>

namespace perpetua::fourier {
namespace {

constexpr int kMaxPanelsPerBreak = 24;  // More would only chase rounding.

// The share of the tolerance for storing a wing.
constexpr double kStoringShare = 0.3;

}  // namespace

Jet Segment::At(double x) const {
  return IsPolynomial() ? LegendrePanel{domain, modes}.At(x) : SumAt(terms, x);
}

// A break belongs to the segment before it, as in AppendWing.
Jet ValueAt(const Profile& profile, double x) {
  const auto start = [](const Segment& segment) { return segment.domain.lower; };
  return profile[FindPiece(std::span(profile), std::nextafter(x, -kInfinity), start)].At(x);
}

Profile Reflected(const Profile& profile, double mirror) {
  Profile reflected(profile.rbegin(), profile.rend());
  for (Segment& segment : reflected) {
    segment.domain = {mirror - segment.domain.upper, mirror - segment.domain.lower};
    for (Exponential& term : segment.terms) term = {term.weight, -term.rate, mirror - term.anchor};
    for (int k = 1; k < kModes; k += 2) segment.modes[k] = -segment.modes[k];
  }
  return reflected;
}

double AppendWing(const Wing& wing, double threshold, double direction, double level,
                  double tolerance, Curve& curve, double& work) {
  const auto domain_of = [&](double near, double far) {
    return direction > 0 ? Interval{threshold + near, threshold + far}
                         : Interval{threshold - far, threshold - near};
  };
  const auto add_tail = [&] {
    const std::array<Exponential, 2> terms = {
        Exponential{wing.tail.weight, direction * wing.tail.rate,
                    threshold + direction * wing.tail.anchor},
        Exponential{level, 0}};
    curve.AddExponentials(domain_of(wing.tail.anchor, kInfinity), terms);
  };
  double error = 0;
  const int count = static_cast<int>(wing.breaks.size()) - 1;
  if (direction < 0) add_tail();
  for (int step = 0; step < count; ++step) {
    const int i = direction > 0 ? step : count - 1 - step;
    const Interval distances{wing.breaks[i], wing.breaks[i + 1]};
    const Interval domain = domain_of(distances.lower, distances.upper);
    if (!(domain.Width() > 0)) continue;
    const auto function = [&](double x) {
      work += wing.work_per_value;
      const Jet jet =
          wing.function(std::clamp(direction * (x - threshold),
                                   std::nextafter(distances.lower, kInfinity), distances.upper));
      return Jet{level + jet.value, direction * jet.first, jet.second};
    };
    if (distances.upper <= wing.fitted_from) {
      curve.AddPanel(domain, function);
    } else {
      error = std::max(
          error, curve.AddFit(domain, function, kStoringShare * tolerance, kMaxPanelsPerBreak));
    }
  }
  if (direction > 0) add_tail();
  return wing.error + error;
}

}  // namespace perpetua::fourier
