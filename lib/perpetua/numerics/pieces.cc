#include "perpetua/numerics/pieces.h"

#include <cmath>

namespace perpetua {
namespace {

// Most terms of a long sum have hardly begun to change, and up to this squared exponent a cubic is
// exact to rounding. Most of the others have died out: this far behind, a term cannot matter even
// to a second derivative.
constexpr double kCubicSquaredPower = 1e-8;
constexpr double kDeadPower = -120;

std::complex<double> QuickExp(std::complex<double> z) {
  if (std::norm(z) < kCubicSquaredPower) return 1.0 + z * (1.0 + z * (0.5 + z / 6.0));
  return z.imag() == 0 ? std::exp(z.real()) : std::polar(std::exp(z.real()), z.imag());
}

}  // namespace

Jet SumAt(std::span<const Exponential> terms, double x) {
  Jet jet;
  for (const Exponential& term : terms) {
    const std::complex<double> power = term.rate * (x - term.anchor);
    if (term.weight == 0.0 || power.real() < kDeadPower) continue;
    const std::complex<double> value = term.weight * QuickExp(power);
    const std::complex<double> first = value * term.rate;
    jet.value += value.real();
    jet.first += first.real();
    jet.second += (first * term.rate).real();
  }
  return jet;
}

}  // namespace perpetua
