#ifndef PERPETUA_NUMERICS_GALERKIN_H_
#define PERPETUA_NUMERICS_GALERKIN_H_

#include <functional>
#include <span>

#include "perpetua/numerics/legendre_panel.h"

// Discontinuous Galerkin forms on Legendre panels. Entry [m][n] is for the test function w = P_m
// and the trial function v = P_n. The drift is upwinded and the diffusion has an interior penalty,
// so a scheme stays stable as the diffusion vanishes.

namespace perpetua {

// The integral of v w.
ModeMatrix Mass(double width);

// The integral of weight(x) v w, for a weight that is smooth but at the rising `kinks`.
ModeMatrix WeightedMass(Interval panel, const std::function<double(double)>& weight,
                        std::span<const double> kinks = {});

// The integral of diffusion v' w' - drift v' w.
ModeMatrix PanelForm(double diffusion, double drift, double width);

// With [v] the step across a break and {v'} the slopes' mean, weighted by width:
//   diffusion ({v'} [w] + {w'} [v]) + penalty [v] [w] - drift [v] w(the side that drifts into it).
// An `end` is -1 or 1: the end of its panel at which a function meets the break.
struct BreakForm {
  ModeMatrix Block(double test_end, double trial_end) const;

  // The load of a value of 1 that is given just beyond the break.
  Modes Load(double test_end) const;

  double Pull(double test_end) const;

  double span;  // The sum of the widths of the unknown panels beside it.
  double diffusion;
  double drift;
  double jump_diffusion = 0;  // Of jumps that are so many that they need a penalty too.
};

}  // namespace perpetua

#endif  // PERPETUA_NUMERICS_GALERKIN_H_
