#ifndef PERPETUA_TESTS_SUPPORT_FOURIER_STEPS_H_
#define PERPETUA_TESTS_SUPPORT_FOURIER_STEPS_H_

#include <vector>

#include "perpetua/pricing/price.h"

namespace perpetua {

struct IndependentPrices {
  std::vector<double> prices;
  std::vector<double> errors;  // Its own estimate for each, in price units.
};

// Its grid, in the log of the spot over that at the money: half of one width, and the part within
// which a value is whole.
inline constexpr double kFourierHalfWidth = 4.5;
inline constexpr double kFourierFarthestRead = 3.5;

// Prices a request that has a maturity by exact steps in Fourier space, on an even grid, and an
// American as the limit of Bermudans. It reads the market and the dates for itself, and shares only
// the characteristic exponent with the solvers.
//
// It is built to resolve their tolerances on market-like inputs: a volatility of 0.1 or more, a
// total variance up to 0.3, dates a week apart, and jumps whose tails fall at a rate of 6 or more.
// More `fewest_parts` between two dates resolve a spot that is closer to a threshold. The grid
// wraps around, and more `widths` pad it with zeros, so that a long fall does not reach a call's
// top.
IndependentPrices PriceByFourierSteps(const PriceRequest& request, int fewest_parts = 8,
                                      int widths = 1);

// The integral of a curve's forward values, or of their squares, from 0 to `time`.
double CurveIntegral(const TermCurve& curve, double time, int power = 1);

// The model with the forward values of the curves between two times.
Model ModelBetween(const PriceRequest& request, double start, double end);

}  // namespace perpetua

#endif  // PERPETUA_TESTS_SUPPORT_FOURIER_STEPS_H_
