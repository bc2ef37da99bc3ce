#ifndef PERPETUA_METHODS_INTEGRAL_EQUATION_UNIT_PUT_H_
#define PERPETUA_METHODS_INTEGRAL_EQUATION_UNIT_PUT_H_

#include <cmath>

namespace perpetua {

// The put that pays 1 - exp(x), where exp(x) follows Black and Scholes. Every contract that this
// method covers is one of these in other coordinates.
struct UnitPut {
  double Drift() const { return rate - yield - volatility * volatility / 2; }
  // The drift of x when the asset is the numeraire.
  double AssetDrift() const { return rate - yield + volatility * volatility / 2; }

  // In the money, exercising gains the carry, rate - yield exp(x), a year over waiting.
  bool IsEverExercised() const { return rate > 0 || yield < rate; }
  // Whether waiting also pays at very low spots. Requires that it is ever exercised.
  bool HasLowerBoundary() const { return rate < 0; }

  // The same market with cash and asset swapped, in which x becomes -x.
  UnitPut Mirrored() const { return {yield, rate, volatility, maturity}; }

  double rate;
  double yield;
  double volatility;
  double maturity;
};

// A value and its derivatives by x. The curvature is the second derivative less the first. It is
// gamma times the squared spot, and is kept apart so that it keeps its sign.
struct Shape {
  double value = 0;
  double first = 0;
  double curvature = 0;
};

inline Shape ExerciseShape(double x) { return {-std::expm1(x), -std::exp(x), 0}; }

}  // namespace perpetua

#endif  // PERPETUA_METHODS_INTEGRAL_EQUATION_UNIT_PUT_H_
