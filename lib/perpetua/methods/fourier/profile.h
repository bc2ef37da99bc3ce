#ifndef PERPETUA_METHODS_FOURIER_PROFILE_H_
#define PERPETUA_METHODS_FOURIER_PROFILE_H_

#include <functional>
#include <vector>

#include "perpetua/numerics/curve.h"
#include "perpetua/numerics/legendre_panel.h"

namespace perpetua::fourier {

// A sum of exponentials on `domain` or, if there are no terms, a polynomial.
struct Segment {
  bool IsPolynomial() const { return terms.empty(); }
  Jet At(double x) const;

  Interval domain;
  std::vector<Exponential> terms{};
  Modes modes{};
};

// A function of the distance x above a threshold, in adjoining segments from left to right. The
// solvers transform these formulas term by term, and the result is stored as a Curve.
using Profile = std::vector<Segment>;

Jet ValueAt(const Profile& profile, double x);

// The function of x that `profile` has at mirror - x.
Profile Reflected(const Profile& profile, double mirror);

// The value on one side of an exercise region, by distance from the threshold, ready to be stored.
struct Wing {
  std::vector<double> breaks;  // From 0 to the tail's anchor.
  std::function<Jet(double)> function;
  // Between breaks up to here, one panel is enough. Beyond, panels are fitted.
  double fitted_from = 0;
  Exponential tail;
  double error = 0;  // Relative to the larger of 1 and the value.
  double work_per_value = 100;
};

// Adds level + wing(direction * (x - threshold)) to `curve`, whose variable is x. Returns the
// wing's error plus that of storing it, and adds to `work`.
double AppendWing(const Wing& wing, double threshold, double direction, double level,
                  double tolerance, Curve& curve, double& work);

}  // namespace perpetua::fourier

#endif  // PERPETUA_METHODS_FOURIER_PROFILE_H_
