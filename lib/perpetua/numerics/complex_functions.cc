#include "perpetua/numerics/complex_functions.h"

#include <array>
#include <numbers>

namespace perpetua {
namespace {

constexpr int kMaxTerms = 20'000;  // Far more than a convergent fraction takes.
constexpr double kNegligibleSquared = 1e-33;

// A fraction ends within ten roundings, which its own noise allows.
constexpr double kSquaredRoundings = 100;
// The factorial then exceeds the digits of a double.
constexpr int kGammaTerms = 20;
// From this squared size, seven terms of Stirling's series are exact to rounding.
constexpr double kStirlingSquare = 100;

// Legendre's continued fraction, by Lentz's method. It needs x of about 1 or more.
Complex UpperGammaByFraction(Complex a, double x) {
  Complex denominator = x + 1 - a;
  Complex fraction = denominator;
  Complex forward = denominator;
  Complex backward = 0;
  for (int k = 1; k < kMaxTerms; ++k) {
    const Complex numerator = static_cast<double>(k) * (a - static_cast<double>(k));
    denominator += 2;
    backward = 1.0 / (denominator + numerator * backward);
    forward = denominator + numerator / forward;
    const Complex factor = forward * backward;
    fraction *= factor;
    if (!(std::norm(factor - 1.0) > kSquaredRoundings * kNegligibleSquared)) break;
  }
  return 1.0 / fraction;
}

// The complete function less the lower one, whose terms fall from the start when |a| > x.
Complex UpperGammaByComplement(Complex a, double x) {
  Complex term = 1.0 / a;
  Complex lower = term;
  for (int k = 1; k < kMaxTerms && std::norm(term) > kNegligibleSquared * std::norm(lower); ++k) {
    term *= x / (a + static_cast<double>(k));
    lower += term;
  }
  return std::exp(LogGamma(a) + x - a * std::log(x)) - lower;
}

// The value at 1, plus the integral from x to 1 term by term.
Complex UpperGammaBelowOne(Complex a, double x) {
  const double span = -std::log(x);
  Complex sum = std::exp(a * span - 1.0) * UpperGammaByFraction(a, 1);
  double factorial = 1;
  for (int k = 0; k < kGammaTerms; ++k) {
    const Complex order = a + static_cast<double>(k);
    const Complex part = order.real() > 0 ? std::exp(a * span) * Expm1Over(-order, span)
                                          : std::pow(x, k) * Expm1Over(order, span);
    sum += part / factorial;
    factorial *= -(k + 1);
  }
  return std::exp(x) * sum;
}

}  // namespace

Complex LogGamma(Complex z) {
  // Stirling's series, after the recurrence has moved z away from 0.
  static constexpr std::array kSeries = {1.0 / 156,  -691.0 / 360360, 1.0 / 1188, -1.0 / 1680,
                                         1.0 / 1260, -1.0 / 360,      1.0 / 12};
  Complex product = 1;
  for (; std::norm(z) < kStirlingSquare; z += 1) product *= z;
  const Complex inverse = 1.0 / z;
  Complex series = 0;
  for (const double coefficient : kSeries) series = series * inverse * inverse + coefficient;
  return (z - 0.5) * std::log(z) - z + 0.5 * std::log(2 * std::numbers::pi) + series * inverse -
         std::log(product);
}

Complex ScaledUpperGamma(Complex a, double x) {
  if (a.real() > 0 && std::abs(a) > x + 0.5) return UpperGammaByComplement(a, x);
  return x < 1 ? UpperGammaBelowOne(a, x) : UpperGammaByFraction(a, x);
}

}  // namespace perpetua
