#ifndef PERPETUA_FLUCTUATION_GROWTH_H_
#define PERPETUA_FLUCTUATION_GROWTH_H_

#include <span>
#include <vector>

#include "perpetua/model/process.h"
#include "perpetua/numerics/interval.h"

namespace perpetua {

// How a reward may grow: like exp(at_high x) as x rises, and like exp(at_low x) as x falls. The
// defaults describe a reward that vanishes on that side.
struct Growth {
  double at_high = -kInfinity;
  double at_low = kInfinity;
};

// Whether E[exp(z * jump)] is finite in `regime`, bankruptcy aside.
bool HasMoment(const Regime& regime, double z);

// The rounding error in psi(z) - rate.
double ExponentRounding(const Regime& regime, double rate, double z);

// Whether the discounted exp(z X) neither grows nor shrinks on average in `regime`, to rounding.
bool IsMartingale(const Regime& regime, double rate, double z);

// The z at which the discounted exp(z X) does not grow on average, while the chain stays in a
// class.
struct HarmlessExponents {
  // If there are none, this is the z at which it grows least, and `excess` is that growth rate.
  Interval range;
  double excess = 0;
};

// For the communicating class `members`, at the constant `rates` of all regimes. The search starts
// from the exponent `likely`.
HarmlessExponents FindHarmlessExponents(const Process& process, std::span<const int> members,
                                        std::span<const double> rates, double likely);

// For each regime: whether a reward of that growth, taken at the best stopping time and discounted
// at the constant `rates`, has a finite mean. In an irreducible chain it does exactly when the
// Perron root of generator + diag(psi(z) - rates) is at most 0 for some z from at_high to at_low.
std::vector<bool> FiniteRegimes(const Process& process, std::span<const double> rates,
                                Growth growth);

// The same for a constant that is paid once nothing moves, as after bankruptcy.
std::vector<bool> FiniteAfterBankruptcy(const Process& process, std::span<const double> rates);

// Whether some regime's discount rate is negative at some spot.
bool HasNegativeRate(const Process& process);

// A rate so large that it acts as an infinite one.
inline constexpr double kLargestRate = 1e8;

// Each regime's discount rate far up (side = 1) or far down (side = -1). An infinite limit is
// replaced by kLargestRate, with its sign.
std::vector<double> LimitingRates(const Process& process, double side);

}  // namespace perpetua

#endif  // PERPETUA_FLUCTUATION_GROWTH_H_
