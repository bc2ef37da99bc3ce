#ifndef PERPETUA_TESTS_SUPPORT_CEILING_H_
#define PERPETUA_TESTS_SUPPORT_CEILING_H_

#include <functional>
#include <vector>

#include "perpetua/model/contract.h"
#include "perpetua/numerics/interval.h"
#include "perpetua/numerics/jet.h"
#include "tests/support/dynamics.h"

namespace perpetua {

// A contract's payoff in strikes, as a function of the log spot.
struct Reward {
  explicit Reward(const Contract& contract);

  // At a kink, the derivatives are those at x + nudge.
  Jet At(double x, double nudge = 0) const;

  // The least c with payoff <= c * exp(z (x - at_the_money)). It may be infinite.
  double Envelope(double z) const;

  double sign;  // +1 for a call.
  double strike;
  double power;
  double cap;
  double at_the_money;
  double kink;  // Where the cap begins to bind. Infinite if it never does.
};

// The value in each regime once the spot is 0.
std::vector<double> BankruptValues(const OwnDynamics& dynamics, const Reward& reward);

// An upper bound on an option's value: the least of many functions w(regime) * exp(z x) that are
// above the payoff and lose by waiting, plus the value of what bankruptcy pays. A mode that the
// value must not contain outgrows it.
class Ceiling {
 public:
  // The bound holds on `log_spots`. If that is not the whole line, outside(z) is an envelope of
  // the value outside it, in the sense of Reward::Envelope.
  Ceiling(const OwnDynamics& dynamics, const Reward& reward, Interval log_spots = {},
          const std::function<double(double)>& outside = {});

  // Infinite if no bound was found.
  double At(int regime, double x) const;

 private:
  struct Mode {
    double exponent;
    std::vector<double> weights;
  };

  double origin_;
  std::vector<double> from_bankruptcy_;
  std::vector<Mode> modes_;
};

}  // namespace perpetua

#endif  // PERPETUA_TESTS_SUPPORT_CEILING_H_
