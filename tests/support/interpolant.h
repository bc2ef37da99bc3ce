#ifndef PERPETUA_TESTS_SUPPORT_INTERPOLANT_H_
#define PERPETUA_TESTS_SUPPORT_INTERPOLANT_H_

#include <array>
#include <functional>
#include <span>
#include <vector>

#include "perpetua/numerics/interval.h"
#include "perpetua/numerics/jet.h"

namespace perpetua {

inline constexpr int kNodes = 16;
using Nodes = std::array<double, kNodes>;

// The Gauss-Legendre rule on an interval. It is exact for the product of two Patches.
struct GaussRule {
  explicit GaussRule(Interval domain);
  Nodes points;
  Nodes weights;
};

// A Chebyshev series on a finite interval.
struct Patch {
  Nodes At(const Nodes& points) const;
  Jet At(double point) const;

  Interval domain;
  Nodes coefficients{};
  double largest = 0;  // Of the samples, in absolute value.
  double error = 0;    // Estimated from the last coefficients.
};

using BatchFunction = std::function<std::vector<double>(std::span<const double>)>;

// Patches between the rising `breaks`, split until `accept` takes them or a limit is reached. The
// samples include each patch's ends, so a thin layer at a break is found.
std::vector<Patch> Interpolate(const BatchFunction& function, std::span<const double> breaks,
                               const std::function<bool(const Patch&)>& accept);

// The patch that holds `point`, or the nearest.
const Patch& PatchAt(std::span<const Patch> patches, double point);

// The two ends of `range` and the `points` strictly inside it, rising and distinct.
std::vector<double> BreaksWithin(Interval range, std::vector<double> points);

}  // namespace perpetua

#endif  // PERPETUA_TESTS_SUPPORT_INTERPOLANT_H_
