#ifndef PERPETUA_METHODS_FOURIER_ORIENTED_PROCESS_H_
#define PERPETUA_METHODS_FOURIER_ORIENTED_PROCESS_H_

#include <functional>
#include <memory>
#include <optional>

#include "perpetua/model/process.h"
#include "perpetua/numerics/complex_functions.h"
#include "perpetua/numerics/interval.h"

namespace perpetua::fourier {

// The rounding of each term of a symbol, with a margin for the sum.
inline constexpr double kSymbolRounding = 4e-15;

// Y = direction * log spot, discounted at a constant rate. Every solver in this folder waits while
// Y is above a threshold, so a put has direction 1 and a call -1.
struct OrientedProcess {
  // `positive` is left for FindPositive() to fill.
  OrientedProcess(const Regime& regime, double orientation);

  // phi(z) = rate - log E[exp(z Y_1)]. It is concave on the real axis.
  Complex Symbol(Complex z) const {
    const Complex diffusive = rate - z * (drift + diffusion * z);
    return jumps ? diffusive - jumps->Exponent(direction * z) : diffusive;
  }
  double Symbol(double z) const { return Symbol(Complex(z)).real(); }
  double SymbolSlope(double z) const;

  // How far rounding may move Symbol(z) from 0.
  double SymbolRounding(double z) const;

  Interval Strip() const;

  // Sets `positive`, which lies around `growth` or below it. False if there is no such interval.
  bool FindPositive(double growth);

  // The same for -Y.
  OrientedProcess Mirrored() const;

  // Adds what the fields depend on.
  void AddToKey(const Process& source, Key& key) const;

  double direction;
  double drift;
  double diffusion;  // Half the variance rate.
  double rate;       // With the intensity of bankruptcy.
  std::shared_ptr<const JumpMeasure> jumps;

  // Where the symbol is positive. An end is a root, an end of the strip, or infinite. Far above a
  // threshold, values go as exp(positive.lower * y).
  Interval positive;
};

// The root of a concave `symbol` between `inside`, where it is positive, and `limit`, which may be
// infinite. It is `limit` if there is none.
double EdgeOfPositive(const std::function<double(double)>& symbol, double inside, double limit);

}  // namespace perpetua::fourier

#endif  // PERPETUA_METHODS_FOURIER_ORIENTED_PROCESS_H_
