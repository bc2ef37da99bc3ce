#ifndef PERPETUA_METHODS_GRID_DOMAIN_H_
#define PERPETUA_METHODS_GRID_DOMAIN_H_

#include <optional>
#include <vector>

#include "perpetua/methods/grid/generator.h"
#include "perpetua/methods/grid/standard_form.h"
#include "perpetua/numerics/interval.h"

namespace perpetua::grid {

// How the value behaves toward one end of the line.
struct End {
  // Set if the value is a multiple of exp(exponent * y) there. Otherwise it has a limit.
  std::optional<double> exponent;
  // A negative rate needs cells no wider than this, on this side of the strike, to stay finite on a
  // mesh.
  double widest_cell = kInfinity;
  // For each regime: whether the last node takes the payoff. Otherwise it is a spot of 0 or
  // infinity, which stays where it is but for ruin, and at which one may wait.
  std::vector<bool> stops;
  // Near an infinite value, the least error in a rate moves the exponent far, or past existing. The
  // mesh is then made exact for that exponential, and the last node continues it.
  bool is_exact = false;
};

// The part of the line that a mesh must cover. Cells grow geometrically, so a generous span costs
// little.
struct Domain {
  Interval core;     // Holds the strike, the cap, and every change of the rates.
  Interval trusted;  // The ends of the span have no effect in here.
  // The trusted spots that are worth working for. Others are hardly ever asked for.
  Interval near;
  Interval span;
  End lower;
  End upper;
  // For each regime whose value dies out before the others': where it is taken to be 0. Its rate
  // may be too negative for the wide cells beyond.
  std::vector<double> vanishes_above;
  // What the ends may still add to the value, as a fraction of it.
  double relative_error = 0;
};

Domain FindDomain(const StandardForm& form);

ExactModes ExactModesOf(const StandardForm& form, const Domain& domain, int regime);

}  // namespace perpetua::grid

#endif  // PERPETUA_METHODS_GRID_DOMAIN_H_
