#ifndef PERPETUA_METHODS_FOURIER_CONTOUR_FACTOR_H_
#define PERPETUA_METHODS_FOURIER_CONTOUR_FACTOR_H_

#include <vector>

#include "perpetua/cache/value.h"
#include "perpetua/methods/fourier/oriented_process.h"
#include "perpetua/numerics/complex_functions.h"

namespace perpetua::fourier {

// A node in the upper half plane, whose conjugate is implied. The integral of f(z) dz / (2 pi i)
// upward along the contour is 2 Re of the sum of weight * f(point).
struct ContourNode {
  Complex point;
  Complex weight;
};

// The Wiener-Hopf factor kappa for completely monotone jumps. Every singularity of log phi is then
// on the real axis, outside a `gap`. The map z = middle + half_width cos(angle - i t) takes the
// strip 0 < angle < pi onto the rest of the plane, so the trapezoid rule in t converges
// geometrically on each hyperbola of fixed angle, and reaches huge |z| in few steps.
class ContourFactor final : public CacheValue {
 public:
  struct Shape {
    Interval gap;
    double radius;  // The largest |z| on the two contours that bend left.
    double digits;  // The quadrature error is about exp(-digits).
    bool has_inner;
  };

  ContourFactor(const OrientedProcess& process, const Shape& shape);

  // The cost of construction, in the units of Context.
  static double Work(const Shape& shape);

  // kappa at a real z above process.positive.lower, and outside the gap.
  double Kappa(double z) const;

  // For inverting transforms. The weights include 1 / kappa.
  const std::vector<ContourNode>& outer() const { return outer_; }

  // To the left of outer(), for projecting transforms. The weights include kappa.
  const std::vector<ContourNode>& inner() const { return inner_; }

  size_t Bytes() const override;

 private:
  // The integral of log phi(w) (1 / (w - z) - 1 / (w - gap.lower)) dw / (2 pi i) along a contour
  // that bends right. It is log phi_up(z) to the left of that contour, and -log kappa(z) to the
  // right.
  Complex Cauchy(Complex z) const;

  OrientedProcess process_;
  Interval gap_;
  std::vector<ContourNode> source_;  // The weights include log phi(w) / (w - gap.lower).
  std::vector<ContourNode> outer_;
  std::vector<ContourNode> inner_;
};

// The sum of weight / (z - point) over the nodes and their conjugates.
Complex SumOverPoles(const std::vector<ContourNode>& nodes, Complex z);

}  // namespace perpetua::fourier

#endif  // PERPETUA_METHODS_FOURIER_CONTOUR_FACTOR_H_
