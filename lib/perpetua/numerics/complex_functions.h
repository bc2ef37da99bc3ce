#ifndef PERPETUA_NUMERICS_COMPLEX_FUNCTIONS_H_
#define PERPETUA_NUMERICS_COMPLEX_FUNCTIONS_H_

#include <cmath>
#include <complex>

// Functions of a complex argument that the standard library and Boost.Math lack.

namespace perpetua {

// Below this, exp() is lost in rounding beside 1.
inline constexpr double kExponentOfRounding = 40;

using Complex = std::complex<double>;

// exp(z) - 1, with a small relative error near 0.
inline Complex Expm1(Complex z) {
  if (z.imag() == 0) return std::expm1(z.real());
  if (z.real() < -kExponentOfRounding) return -1;
  const double grown = std::expm1(z.real());
  const double sine = std::sin(0.5 * z.imag());
  const double cosine = std::cos(0.5 * z.imag());
  return {grown - 2 * sine * sine * (1 + grown), 2 * sine * cosine * (1 + grown)};
}

// log(1 + z), with a small relative error near 0.
inline Complex Log1p(Complex z) {
  const double x = z.real();
  const double y = z.imag();
  const double size =
      std::norm(z) < 0.25 ? 0.5 * std::log1p(x * (2 + x) + y * y) : std::log(std::hypot(1 + x, y));
  return {size, std::atan2(y, 1 + x)};
}

// (exp(a z) - 1) / a, which is z when a is 0.
inline Complex Expm1Over(Complex a, Complex z) { return a == 0.0 ? z : Expm1(a * z) / a; }

// A logarithm of the gamma function, for Re z > 0. The imaginary part is right modulo 2 pi.
Complex LogGamma(Complex z);

// The integral of (1 + t)^(a - 1) exp(-x t) over t > 0, for x > 0. It is the upper incomplete gamma
// function times exp(x) x^-a.
Complex ScaledUpperGamma(Complex a, double x);

}  // namespace perpetua

#endif  // PERPETUA_NUMERICS_COMPLEX_FUNCTIONS_H_
