#ifndef PERPETUA_METHODS_EUROPEAN_KERNELS_H_
#define PERPETUA_METHODS_EUROPEAN_KERNELS_H_

#include <array>
#include <cstddef>
#include <span>

#include "perpetua/numerics/jet.h"

// The vector loops of European prices. Their columns are padded to a multiple of kMaxLanes.

namespace perpetua::european {

// Which side of the strike pays in the spot, and which in money: 1 above and -1 below. A call is
// {1, 1}, a put {-1, -1}, and minus the lesser of the spot and the strike {-1, 1}.
struct Sides {
  double spot;
  double money;
};

// spot exp(y + log_forward) Phi(spot d1) - money exp(log_discount) Phi(money d2), with its
// derivatives by y, for a positive `deviation`.
struct NormalTerms {
  Sides sides;
  double log_forward;
  double log_discount;
  double deviation;
};
void NormalPrices(const NormalTerms& terms, std::span<const double> points, JetColumns out);

// Three complex polynomials f on the frequencies center + half_width t, for t from -1 to 1, ready
// to be integrated against exp(i frequency s) for any s (Filon's method). With w = half_width s,
// that integral is exp(i center s) times either sum below.
struct Panel {
  static constexpr int kDegrees = 16;
  // Below this w, the Bessel functions' recurrence is unstable, and the series has converged.
  static constexpr double kLeastForBessel = 2.5;
  static constexpr int kPowers = 24;
  using Coefficient = std::array<double, 6>;  // The real and imaginary part for each polynomial.

  double center;
  double half_width;
  std::array<Coefficient, kDegrees> of_bessels;  // Of the spherical j_k(w).
  std::array<Coefficient, kPowers> of_powers;    // Of w^k.
};

// The real parts of the three integrals over all panels, in the three columns.
void IntegratePanels(std::span<const Panel> panels, std::span<const double> points, JetColumns out);

}  // namespace perpetua::european

#endif  // PERPETUA_METHODS_EUROPEAN_KERNELS_H_
