#ifndef PERPETUA_MODEL_POWER_LAW_EXPONENT_H_
#define PERPETUA_MODEL_POWER_LAW_EXPONENT_H_

#include <optional>

#include "perpetua/model/jump_measure.h"
#include "perpetua/model/process.h"

// The equation of Aase (2005), Theorem 1, for a put worth a multiple of spot^-exponent.

namespace perpetua {

// The integral of (1 + return)^-exponent - 1 against the measure, for a positive exponent. Nothing
// if it diverges. For returns that reach down to -1 it does so from an exponent of 1. But if a
// return below -0.9 has a probability under 1e-15, such a law is cut at that quantile.
std::optional<double> PowerLawMoment(const JumpMeasure& measure, double exponent);

// The positive root of psi(-exponent) = rate, with the jumps' part as above, if there is one.
// Requires a constant discount rate of 0 or more.
std::optional<double> PowerLawExponent(const Regime& regime);

}  // namespace perpetua

#endif  // PERPETUA_MODEL_POWER_LAW_EXPONENT_H_
