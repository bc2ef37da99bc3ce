#include "perpetua/methods/fourier/oriented_process.h"

#include <algorithm>
#include <cmath>

#include "perpetua/numerics/sign_change.h"

namespace perpetua::fourier {
namespace {

// A root beyond this stands for a layer thinner than the spacing of doubles.
constexpr double kFarthestRoot = 1e18;

// A symbol above this is well clear of rounding.
constexpr double kClearSymbol = 1e-3;

}  // namespace

OrientedProcess::OrientedProcess(const Regime& regime, double orientation)
    : direction(orientation),
      drift(orientation * regime.drift),
      diffusion(0.5 * regime.volatility * regime.volatility),
      rate(*regime.discount.Constant() + (regime.jumps ? regime.jumps->BankruptcyIntensity() : 0)),
      jumps(regime.jumps) {}

double OrientedProcess::SymbolSlope(double z) const {
  constexpr double kStep = 1e-30;  // An imaginary step has no cancellation.
  return Symbol(Complex(z, kStep)).imag() / kStep;
}

double OrientedProcess::SymbolRounding(double z) const {
  const double of_jumps = jumps ? std::abs(jumps->Exponent(direction * z)) : 0;
  return kSymbolRounding * (std::abs(rate) + std::abs(z * drift) + diffusion * z * z + of_jumps);
}

Interval OrientedProcess::Strip() const {
  const Interval strip = jumps ? jumps->Strip() : Interval{};
  return direction > 0 ? strip : Interval{-strip.upper, -strip.lower};
}

bool OrientedProcess::FindPositive(double growth) {
  const Interval strip = Strip();
  double inside = growth;
  if (!(Symbol(inside) > SymbolRounding(inside))) {
    // Climb until the peak, or until the symbol is well clear of 0. The climb may end at a pole too
    // weak to show in the slope, so keep the best point met.
    const double clear = std::max(std::abs(rate), kClearSymbol);
    double best = 0;
    const auto climbs = [&](double z) {
      const double value = Symbol(z);
      if (value > best && z > strip.lower) {
        best = value;
        inside = z;
      }
      return best > clear ? 0 : (std::isfinite(value) ? -SymbolSlope(z) : value);
    };
    FindSignChange(climbs, growth, std::max(strip.lower, -kFarthestRoot), 0.25);
    if (!(Symbol(inside) > SymbolRounding(inside))) return false;
  }
  const auto symbol = [this](double z) { return Symbol(z); };
  positive = {EdgeOfPositive(symbol, inside, strip.lower),
              EdgeOfPositive(symbol, inside, strip.upper)};
  if (std::abs(Symbol(growth)) <= SymbolRounding(growth)) positive.upper = growth;
  return true;
}

OrientedProcess OrientedProcess::Mirrored() const {
  OrientedProcess mirrored = *this;
  mirrored.direction = -direction;
  mirrored.drift = -drift;
  mirrored.positive = {-positive.upper, -positive.lower};
  return mirrored;
}

void OrientedProcess::AddToKey(const Process& source, Key& key) const {
  source.AddToKey(key);
  key.Add(direction).Add(positive.lower).Add(positive.upper);
}

double EdgeOfPositive(const std::function<double(double)>& symbol, double inside, double limit) {
  return FindSignChange(symbol, inside, std::clamp(limit, -kFarthestRoot, kFarthestRoot), 1)
      .value_or(limit);
}

}  // namespace perpetua::fourier
