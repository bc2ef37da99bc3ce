#ifndef PERPETUA_MODEL_PAYOFF_H_
#define PERPETUA_MODEL_PAYOFF_H_

#include <cmath>

#include "perpetua/model/contract.h"
#include "perpetua/numerics/interval.h"
#include "perpetua/numerics/jet.h"

namespace perpetua {

// The spot at which spot^power is `level`.
inline double SpotOfLevel(double level, double power) {
  return power == 1 ? level : std::pow(level, 1 / power);
}

// A contract's payoff per unit of strike, as a function of the log moneyness
// x = log(spot) - log(strike) / power. A put pays min(max(1 - exp(power x), 0), cap).
struct Payoff {
  OptionType type = OptionType::kPut;
  double power = 1;
  double cap = kInfinity;  // As a fraction of the strike. Infinite unless it can bind.

  // The payoff of `contract` at `strike`.
  static Payoff Of(const Contract& contract, double strike) {
    return Payoff{contract.type, contract.power, contract.cap.value_or(kInfinity)}.Per(strike);
  }

  // For a cap that is in money: the payoff at `strike`. A put's cap at or above it is dropped.
  Payoff Per(double strike) const {
    const bool idle = type == OptionType::kPut && cap >= strike;
    return {type, power, idle ? kInfinity : cap / strike};
  }

  // +1 for a call and -1 for a put: the direction in which the payoff rises.
  double Sign() const { return type == OptionType::kCall ? 1 : -1; }
  bool IsCapped() const { return cap < kInfinity; }
  bool Grows() const { return type == OptionType::kCall && !IsCapped(); }  // Without bound.

  // Where the cap begins to bind. Infinite, on the side where the payoff rises, without a cap.
  double Kink() const { return IsCapped() ? std::log1p(Sign() * cap) / power : Sign() * kInfinity; }

  // Without a cap, waiting gains Sign() (rate - yield spot^power) a year, or more. Whether that is
  // negative anywhere in the money, beyond the rounding of numbers of the size `scale`.
  bool MayPayToExercise(double rate, double yield, double scale) const {
    const double rounding = 1e-14 * (std::abs(rate) + scale);
    return type == OptionType::kPut ? rate > 0 || rate - yield > rounding
                                    : yield > rounding || yield - rate > rounding;
  }

  Jet At(double x) const {
    const double uncapped = Sign() * std::expm1(power * x);
    if (uncapped <= 0) return {};
    if (uncapped > cap) return {.value = cap};
    const double first = Sign() * power * std::exp(power * x);
    return {uncapped, first, power * first};
  }
};

}  // namespace perpetua

#endif  // PERPETUA_MODEL_PAYOFF_H_
