#ifndef PERPETUA_PROBLEM_CONSTANT_PROBLEM_H_
#define PERPETUA_PROBLEM_CONSTANT_PROBLEM_H_

#include <optional>

#include "perpetua/model/payoff.h"
#include "perpetua/model/process.h"

namespace perpetua {

// A Problem that is American and has no dates, with its process worked out.
struct ConstantProblem {
  Process process;
  Payoff payoff;
  std::optional<double> maturity;
  double origin = 0;
  // The error wanted in the value.
  double tolerance = 0;
};

}  // namespace perpetua

#endif  // PERPETUA_PROBLEM_CONSTANT_PROBLEM_H_
