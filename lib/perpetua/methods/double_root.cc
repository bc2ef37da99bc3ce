// On the very edge of an infinite value, psi(z) = rate has a double root. Under the tilt by that
// root the process has no mean drift, so it comes as near as one likes to any point. The value is
// then the least multiple of exp(z x) that lies above the payoff, and the region is where they
// touch.

#include <algorithm>
#include <cmath>
#include <complex>
#include <optional>
#include <utility>

#include "perpetua/fluctuation/growth.h"
#include "perpetua/methods/methods.h"
#include "perpetua/numerics/sign_change.h"

namespace perpetua {

namespace {

constexpr double kRounding = 1e-13;

// The search stays this share inside the strip, and within exponents that a price can show.
constexpr double kInsideStrip = 1e-9;
constexpr double kSteepestRoot = 1e9;
// The step of the difference that gives the symbol's bend.
constexpr double kBendStep = 1e-6;
// The distance over which a root's error adds up. With a larger error than the second, the root may
// not be double.
constexpr double kErrorDistance = 10;
constexpr double kMostDoubleRootError = 1e-3;

SolutionPtr OneTerm(const Exponential& term, RegionList regions, double relative_error) {
  Curve curve;
  curve.AddExponentials({}, {&term, 1});
  return MakeSolution({.method = Method::kClosedForm,
                       .regions = {std::move(regions)},
                       .relative_error = relative_error},
                      std::move(curve));
}

}  // namespace

SolutionPtr SolveAtDoubleRoot(const ConstantProblem& problem) {
  const Process& process = problem.process;
  if (process.size() > 1 || !process.HasConstantRates()) return nullptr;
  const Regime& regime = process[0];
  const Payoff& payoff = problem.payoff;
  const double rate = *regime.discount.Constant();
  const double growth = payoff.Grows() ? payoff.power : 0;
  // Jumps alone may keep to a lattice.
  if (rate >= 0 || (regime.volatility == 0 && regime.drift == 0)) return nullptr;

  constexpr double kImaginaryStep = 1e-30;  // It has no cancellation.
  const auto fall = [&](double z) {
    return -payoff.Sign() * regime.Exponent({z, kImaginaryStep}).imag() / kImaginaryStep;
  };
  // A root at the payoff's own power leaves no point of contact, and the value is only a limit.
  const double flat = 8 * ExponentRounding(regime, rate, growth) / payoff.power;
  if (payoff.Grows() && IsMartingale(regime, rate, growth) && fall(growth) <= flat &&
      regime.volatility > 0) {
    return OneTerm({1, growth}, {}, kRounding);
  }
  const double end = payoff.Sign() > 0 ? regime.Strip().upper : regime.Strip().lower;
  const std::optional<double> root = FindSignChange(
      fall, growth, std::clamp(end * (1 - kInsideStrip), -kSteepestRoot, kSteepestRoot), 0.25);
  if (!root || *root == growth) return nullptr;
  const double z = *root;
  const double rounding = 4 * ExponentRounding(regime, rate, z);
  if (!(std::abs(regime.Exponent(z) - rate) <= rounding)) return nullptr;

  const double best = std::log(z / (z - payoff.power)) / payoff.power;
  const double x = payoff.Sign() * best < payoff.Sign() * payoff.Kink() ? best : payoff.Kink();
  // Rounding moves a double root by its square root, and the value by that times a distance.
  const double bend = fall(z * (1 - kBendStep)) / (kBendStep * std::abs(z));
  const double error = kErrorDistance * std::sqrt(rounding / bend);
  if (!std::isfinite(x) || !(error < kMostDoubleRootError)) return nullptr;
  return OneTerm({payoff.At(x).value, z, x}, {{x, x}}, error);
}

}  // namespace perpetua
