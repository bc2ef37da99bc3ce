#ifndef PERPETUA_METHODS_INTEGRAL_EQUATION_SLOPES_H_
#define PERPETUA_METHODS_INTEGRAL_EQUATION_SLOPES_H_

#include <array>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/methods/integral_equation/boundary.h"
#include "perpetua/model/payoff.h"
#include "perpetua/problem/derivatives.h"

namespace perpetua {

// How each of a unit put's numbers changes with the problem's volatility, and with its rate.
using Directions = std::array<UnitPut, 2>;

// The derivatives of `payoff`, which is worth `put` in other coordinates. `region` is solved at
// `level`, or null if there is none. Null if the region cannot follow a shift.
absl::StatusOr<DerivativesPtr> SlopesOf(const UnitPut& put, const Directions& directions,
                                        const Region* region, int level, const Payoff& payoff,
                                        Context& context);

}  // namespace perpetua

#endif  // PERPETUA_METHODS_INTEGRAL_EQUATION_SLOPES_H_
