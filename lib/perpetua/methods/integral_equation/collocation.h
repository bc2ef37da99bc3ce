#ifndef PERPETUA_METHODS_INTEGRAL_EQUATION_COLLOCATION_H_
#define PERPETUA_METHODS_INTEGRAL_EQUATION_COLLOCATION_H_

#include <array>

#include "perpetua/methods/integral_equation/scheme.h"
#include "perpetua/methods/integral_equation/unit_put.h"
#include "perpetua/numerics/interval.h"

namespace perpetua {

// The equation for a boundary b(t) below which a put is exercised, t years before expiry. With
// r the rate, q the yield, and d(s) = (b(t) - b(t - s) + AssetDrift() s) / (volatility sqrt(s)),
// smooth fit says (Andersen, Lake and Offengenden, 2016)
//
//   exp(-q t) Phi(d0) + integral of exp(-q s) q Phi(d) ds
//     = integral of exp(-q s) (r exp(-b(t - s)) - q) phi(d) / (volatility sqrt(s)) ds,
//
// over s from 0 to t. The first term comes from the payoff's kink: d0 is d(t) with the strike in
// place of b(0).
//
// With two boundaries, a path cannot pass from one waiting side to the other without stopping. So
// each obeys this equation alone: the lower one in the mirrored market, and without the kink.
struct BoundaryEquation {
  // Whether the boundary starts where the carry is 0, and not at the strike.
  bool StartsAtZeroCarry() const { return start != 0 || !has_kink; }

  // Where a boundary that falls from the strike would find the carry turning negative.
  double DeepestDepth() const {
    return has_kink && put.HasLowerBoundary() ? std::log(put.yield / put.rate) : kInfinity;
  }

  UnitPut put;
  double start;  // b(0).
  bool has_kink;
  double perpetual_depth;  // The limit of b(0) - b(t), or infinity.
};

// (b(0) - b(t)) / (volatility sqrt(t)) at each of a scheme's nodes. It varies slowly.
using ScaledDepths = std::array<double, Scheme::kMaxNodes>;

// The scaled depth at which a boundary starts off, if it starts where the carry is 0.
inline constexpr double kFlatStartDepth = 0.639;

// A first guess on times up to `horizon`, from the equation's limits for short and long times.
void GuessDepths(const BoundaryEquation& equation, const Scheme& scheme, double horizon,
                 ScaledDepths& depths);

// One step of Newton's method. Returns the largest relative change, or NaN if it broke down.
double ImproveDepths(const BoundaryEquation& equation, const Scheme& scheme, double horizon,
                     ScaledDepths& depths);

// How far the value that the boundary implies misses the payoff on the boundary itself. The solve
// does not impose this, and by the maximum principle it bounds the error on the waiting side. A
// node counts by the root of its time, since a miss that is brief fades.
double MissedPayoff(const BoundaryEquation& equation, const Scheme& scheme, double horizon,
                    const ScaledDepths& depths);

}  // namespace perpetua

#endif  // PERPETUA_METHODS_INTEGRAL_EQUATION_COLLOCATION_H_
