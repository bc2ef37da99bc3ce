#ifndef PERPETUA_NUMERICS_LEGENDRE_PANEL_H_
#define PERPETUA_NUMERICS_LEGENDRE_PANEL_H_

#include <array>
#include <functional>
#include <vector>

#include "perpetua/numerics/interval.h"
#include "perpetua/numerics/jet.h"
#include "perpetua/numerics/legendre_polynomials.h"

// Polynomials on an interval, as sums of the Legendre polynomials P_0 to P_11 of that interval, and
// the small matrices that act on them.

namespace perpetua {

inline constexpr int kModes = 12;
using Modes = std::array<double, kModes>;
using ModeMatrix = std::array<Modes, kModes>;  // By rows.

// The point of `domain` that t in [-1, 1] stands for.
inline double PointOf(Interval domain, double t) {
  return domain.lower + 0.5 * (1 + t) * domain.Width();
}

struct LegendrePanel {
  // Interpolates at the Gauss nodes.
  static LegendrePanel Fit(Interval domain, const std::function<double(double)>& function);

  Jet At(double point) const;
  LegendrePanel Derivative() const;

  Interval domain;
  Modes modes{};
};

// Each polynomial's value, or its slope, at the lower (side = -1) or upper (side = 1) end.
Modes EndValues(double side);
Modes EndSlopes(double side, double width);

double Dot(const Modes& a, const Modes& b);

// sum += scale * a.
void AddMultiple(double scale, const Modes& a, Modes& sum);
void AddMultiple(double scale, const ModeMatrix& a, ModeMatrix& sum);
void AddMultiple(double scale, const std::vector<Modes>& a, std::vector<Modes>& sum);

// sum += scale * a * b.
void AddProduct(double scale, const ModeMatrix& a, const ModeMatrix& b, ModeMatrix& sum);
void AddProduct(double scale, const ModeMatrix& a, const Modes& b, Modes& sum);

// sum += scale * column * row.
void AddOuterProduct(double scale, const Modes& column, const Modes& row, ModeMatrix& sum);

ModeMatrix Transposed(const ModeMatrix& matrix);

// Not finite if the matrix is singular.
ModeMatrix Inverse(const ModeMatrix& matrix);

}  // namespace perpetua

#endif  // PERPETUA_NUMERICS_LEGENDRE_PANEL_H_
