#ifndef PERPETUA_METHODS_GRID_FAR_VALUE_H_
#define PERPETUA_METHODS_GRID_FAR_VALUE_H_

#include <span>
#include <vector>

#include "perpetua/methods/grid/standard_form.h"

namespace perpetua::grid {

// A slower growth or decay, per unit of y, is taken for none.
inline constexpr double kLeastDecay = 1e-8;

// How a perpetual's value behaves far below the strike (side -1) or far above it (side 1). There it
// is the least solution of the equation without a payoff: the exponential that grows least among
// those that discounting keeps in check. A regime takes on any faster growth from those that it
// leads to.
struct FarValue {
  FarValue(const StandardForm& form, double side);

  std::vector<double> rates;    // Each regime's discount rate, in the limit.
  std::vector<double> growths;  // For each regime, per unit of distance outward.
  double gap = kInfinity;       // The least by which a regime's next solution grows faster.
};

// For each regime: whether, at a spot that does not move, the discount factor grows within its
// class at a rate above `least`.
std::vector<bool> GrowsAtRest(const StandardForm& form, std::span<const double> rates,
                              double least);

// Whether a value that goes as exp(exponent * y) is near enough to infinity to need an ExactMode,
// and simple enough to have one.
bool SuitsExactMode(const StandardForm& form, const FarValue& far, double exponent);

// A low estimate of the pace at which the regimes settle on that exponential, per unit of distance.
double SettlingPace(const StandardForm& form, double exponent);

}  // namespace perpetua::grid

#endif  // PERPETUA_METHODS_GRID_FAR_VALUE_H_
