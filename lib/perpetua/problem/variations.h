#ifndef PERPETUA_PROBLEM_VARIATIONS_H_
#define PERPETUA_PROBLEM_VARIATIONS_H_

#include <optional>
#include <span>

#include "perpetua/problem/problem.h"

// Problems that follow from another.

namespace perpetua {

enum class Parameter { kVolatility, kRate, kMaturity };

// With every regime's parameter, or a curve's values, shifted together. A longer maturity moves
// every date that is still to come. Nothing if a variance would be negative, or a date would pass.
std::optional<Problem> Shifted(Problem problem, Parameter parameter, double shift);

// As it will stand at `time`, which is at most the maturity. A dividend of that date is still to be
// paid if one may exercise just before it.
Problem SeenFrom(Problem problem, double time);

// What is left of a perpetual once its dates have passed.
Problem AfterDates(Problem problem);

// With those regimes alone, which the chain must be unable to leave.
Problem RestrictedTo(Problem problem, std::span<const int> regimes);

}  // namespace perpetua

#endif  // PERPETUA_PROBLEM_VARIATIONS_H_
