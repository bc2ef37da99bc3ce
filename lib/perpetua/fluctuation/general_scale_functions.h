#ifndef PERPETUA_FLUCTUATION_GENERAL_SCALE_FUNCTIONS_H_
#define PERPETUA_FLUCTUATION_GENERAL_SCALE_FUNCTIONS_H_

#include <span>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/fluctuation/analytics.h"
#include "perpetua/model/process.h"

namespace perpetua {

// The scale functions of a process with one regime, whose jumps go only down and are not of phase
// type, and which is not monotone. The discount rate at distance x is the regime's at origin + x.
// Points are finite and not negative. A value too large for a double is returned as infinity.
// The error estimate is a fraction of each value.
absl::StatusOr<ScaleFunctions> GeneralScaleFunctions(const Process& process, double origin,
                                                     std::span<const double> points,
                                                     double tolerance, Context& context);

}  // namespace perpetua

#endif  // PERPETUA_FLUCTUATION_GENERAL_SCALE_FUNCTIONS_H_
