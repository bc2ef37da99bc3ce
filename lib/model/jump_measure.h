#ifndef PERPETUA_MODEL_JUMP_MEASURE_H_
#define PERPETUA_MODEL_JUMP_MEASURE_H_

#include <complex>
#include <memory>
#include <span>

#include "absl/status/status.h"
#include "perpetua/cache/key.h"
#include "perpetua/model/field.h"
#include "perpetua/model/jumps.h"
#include "perpetua/numerics/interval.h"

namespace perpetua {

// A jump of one fixed size in log spot.
struct Atom {
  double size = 0;
  double intensity = 0;
};

// The Levy measure of the jumps in log spot: what solvers know about a jump law. Immutable. The
// measure is Density(y) dy plus Atoms(). Bankruptcy, a jump to minus infinity, is in neither.
class JumpMeasure {
 public:
  virtual ~JumpMeasure() = default;

  // The real z between which Exponent(z) is finite. It contains 0. An end itself may be a pole.
  virtual Interval Strip() const = 0;

  // log E[exp(z J_1)] for the jumps other than bankruptcy: the integral of exp(z y) - 1 against
  // the measure. A law of infinite variation uses its usual closed form, which differs from the
  // compensated integral by a multiple of z. Re z must be in the strip.
  virtual std::complex<double> Exponent(std::complex<double> z) const = 0;

  virtual double Density(double size) const = 0;
  virtual std::span<const Atom> Atoms() const { return {}; }
  virtual double BankruptcyIntensity() const { return 0; }

  // Jumps per year on each side, bankruptcy aside. Infinite for a law of infinite activity.
  virtual double UpIntensity() const = 0;
  virtual double DownIntensity() const = 0;

  // The law in phase-type form, or null. A side with intensity 0 is empty.
  virtual const PhaseType* AsPhaseType() const { return nullptr; }
};

// `field` is the path of `jumps`. `needs_finite_mean` is whether E[exp(jump)] must be finite, as
// it must when it sets the drift.
absl::Status ValidateJumps(const Jumps& jumps, const Field& field, bool needs_finite_mean);

// Null if no jump ever happens. Requires valid jumps.
std::shared_ptr<const JumpMeasure> MakeJumpMeasure(const Jumps& jumps);

void AddToKey(const Jumps& jumps, Key& key);

}  // namespace perpetua

#endif  // PERPETUA_MODEL_JUMP_MEASURE_H_
