#ifndef PERPETUA_METHODS_FOURIER_REWARD_H_
#define PERPETUA_METHODS_FOURIER_REWARD_H_

#include <cmath>

#include "perpetua/model/payoff.h"
#include "perpetua/numerics/interval.h"

namespace perpetua::fourier {

// The payoff where it is positive, as a function of y = -Payoff::Sign() * log moneyness, in which
// it falls. It is net of `level`, the value of waiting for bankruptcy.
struct Reward {
  Reward(const Payoff& payoff, double bankruptcy_value)
      : level(bankruptcy_value),
        constant(-payoff.Sign() - level),
        weight(payoff.Sign()),
        exponent(-payoff.Sign() * payoff.power),
        flat(payoff.cap - level),
        kink(-payoff.Sign() * payoff.Kink()) {}

  bool IsCapped() const { return kink > -kInfinity; }

  // The reward goes as exp(Growth() * y) as y falls.
  double Growth() const { return IsCapped() || exponent > 0 ? 0 : exponent; }

  // Where it reaches 0.
  double End() const { return std::log(-constant / weight) / exponent; }

  double level;
  // Above the kink it is constant + weight * exp(exponent * y), and below it is flat.
  double constant;
  double weight;
  double exponent;
  double flat;
  double kink;
};

}  // namespace perpetua::fourier

#endif  // PERPETUA_METHODS_FOURIER_REWARD_H_
