#ifndef PERPETUA_PRICING_PROBLEM_H_
#define PERPETUA_PRICING_PROBLEM_H_

#include <optional>

#include "perpetua/model/payoff.h"
#include "perpetua/model/process.h"

namespace perpetua {

// An optimal stopping problem in continuous time, for a unit strike. Its variable is the log
// moneyness x, and the log spot is x + origin.
struct Problem {
  Process process;
  Payoff payoff;
  std::optional<double> maturity;
  // log(strike) / power when a discount rate depends on the spot. Otherwise nothing depends on it,
  // and it is 0 so that one solution serves every strike.
  double origin = 0;
  // The error wanted in the value.
  double tolerance = 0;
};

}  // namespace perpetua

#endif  // PERPETUA_PRICING_PROBLEM_H_
