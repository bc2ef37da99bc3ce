#ifndef PERPETUA_METHODS_FOURIER_HALF_LINE_H_
#define PERPETUA_METHODS_FOURIER_HALF_LINE_H_

#include <memory>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/methods/fourier/oriented_process.h"
#include "perpetua/methods/fourier/profile.h"

namespace perpetua::fourier {

// Solves (rate - generator) v = 0 for x > 0, where v is a given `exterior` profile for x <= 0. So v
// is the discounted exterior value at the first passage below 0.
//
// Split the symbol as phi = phi_up * kappa, where kappa has neither roots nor singularities to the
// right. Then 1 / kappa is the transform of the lowest value before an exponential time, and a
// threshold is the best one when kappa(d/dx) exterior vanishes there. That is smooth fit where the
// process can fall at once, and continuous fit where it cannot.
class HalfLine {
 public:
  virtual ~HalfLine() = default;

  // A positive multiple of kappa(d/dx) exterior at 0. If it is positive, the threshold is too low.
  virtual double Misfit(const Profile& exterior) = 0;

  virtual Profile Solve(const Profile& exterior) = 0;

  // The work of the calls above since the last call of this, in the units of Context.
  virtual double TakeWork() = 0;

  // Moves to a finer resolution and returns true, unless `value`, the solution for `exterior`, is
  // good enough or effort has run out. `change` is its distance from the last resolution's.
  virtual absl::StatusOr<bool> Refine(const Profile& exterior, const Profile& value, double change,
                                      Context& context) = 0;

  // Requires the value that Refine() accepted.
  virtual Wing Finish(Profile value) const = 0;
};

struct HalfLineSetup {
  const Process& source;
  OrientedProcess process;
  // The payoff is a constant plus a multiple of exp(exponent * y).
  double exponent;
  // The exterior goes as exp(growth * y) far below 0, or the solution does far above.
  double growth;
  // Whether the exterior is the uncapped payoff throughout.
  bool plain;
  double tolerance;
};

// By Cauchy integrals on hyperbolas. Requires completely monotone jumps.
absl::StatusOr<std::unique_ptr<HalfLine>> MakeContourHalfLine(const HalfLineSetup& setup,
                                                              Context& context);

// By adaptive spectral elements. Requires jumps with an activity index of at most 0.
absl::StatusOr<std::unique_ptr<HalfLine>> MakeElementHalfLine(const HalfLineSetup& setup,
                                                              Context& context);

}  // namespace perpetua::fourier

#endif  // PERPETUA_METHODS_FOURIER_HALF_LINE_H_
