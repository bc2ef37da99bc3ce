#ifndef PERPETUA_MODEL_JUMP_MEASURE_H_
#define PERPETUA_MODEL_JUMP_MEASURE_H_

#include <complex>
#include <memory>
#include <optional>
#include <span>
#include <string_view>

#include "absl/status/status.h"
#include "perpetua/model/field.h"
#include "perpetua/model/jumps.h"
#include "perpetua/numerics/interval.h"

namespace perpetua {

// A jump of one fixed size in log spot.
struct Atom {
  double size = 0;
  double intensity = 0;
};

// Roughly the mean and the standard deviation of a bell-shaped density of jump sizes.
struct Bell {
  double center = 0;
  double width = 0;
};

// A view of a phase-type law. A side with intensity 0 is empty. Phases keep the caller's numbering,
// so some may be unreachable. `initial` sums to 1 and no row sums to more than 0.
struct PhaseSides {
  struct Side {
    std::span<const double> initial;
    std::span<const double> subgenerator;
  };

  Side up;
  Side down;
};

// The Levy measure of the jumps in log spot: what solvers know about a jump law. Immutable. The
// measure is Density(y) dy plus Atoms(). Bankruptcy, a jump to minus infinity, is in neither.
class JumpMeasure {
 public:
  JumpMeasure() = default;
  JumpMeasure(const JumpMeasure&) = delete;
  JumpMeasure& operator=(const JumpMeasure&) = delete;
  virtual ~JumpMeasure() = default;

  // The real z between which Exponent(z) is finite. It contains 0. An end itself may be a pole.
  virtual Interval Strip() const = 0;

  // log E[exp(z J_1)] for the jumps other than bankruptcy: the integral of exp(z y) - 1 against
  // the measure. A law of infinite variation uses its usual closed form, which differs from the
  // compensated integral by a multiple of z. Re z must be in the strip.
  virtual std::complex<double> Exponent(std::complex<double> z) const = 0;

  // True only if each side's density is a mixture of decaying exponentials. Exponent() may then be
  // called at every z off the real axis, and no root of psi(z) = rate lies there.
  virtual bool IsCompletelyMonotone() const { return false; }

  // The density's peak, if it is a single smooth bell.
  virtual std::optional<Bell> AsBell() const { return std::nullopt; }

  // At size 0 the density is 0, or one of its one-sided limits if they are finite.
  virtual double Density(double size) const = 0;
  // In rising order of size. No size is 0 or repeated, and no intensity is 0.
  virtual std::span<const Atom> Atoms() const { return {}; }
  virtual double BankruptcyIntensity() const { return 0; }

  // What the jumps, bankruptcy included, add to the spot's mean rate of growth.
  double ReturnPerYear() const { return Exponent(1.0).real() - BankruptcyIntensity(); }

  // Jumps per year on each side, bankruptcy aside. Infinite for a law of infinite activity.
  virtual double UpIntensity() const = 0;
  virtual double DownIntensity() const = 0;

  // The y for which the density grows as |size|^(-1 - y) toward size 0: -1 if it stays bounded.
  // The jumps have finite variation when y < 1, and Exponent() is then the plain integral.
  virtual double ActivityIndex() const { return -1; }
  bool HasFiniteVariation() const { return ActivityIndex() < 1; }

  // The law in phase-type form, or null.
  virtual const PhaseSides* AsPhaseType() const { return nullptr; }
};

// `field` is the path of `jumps`. `needs_finite_mean` is whether E[exp(jump)] must be finite, as
// it must when it sets the drift.
absl::Status ValidateJumps(const Jumps& jumps, const Field& field, bool needs_finite_mean);

// Null if no jump ever happens. Requires valid jumps.
std::shared_ptr<const JumpMeasure> MakeJumpMeasure(const Jumps& jumps);

// Whether the law is scaled by Jumps::intensity. The others carry their own.
bool TakesIntensity(const JumpLaw& law);

// The name of the law's field in a request, such as "double_exponential".
std::string_view LawName(const JumpLaw& law);

// The Esscher transform: the jumps whose measure is exp(tilt * size) times that of `jumps`, in the
// same family. Nothing if the tilt leaves the family, as it does for truncated returns and for
// bankruptcy. Requires valid jumps, and `tilt` strictly inside the strip.
std::optional<Jumps> TiltJumps(const Jumps& jumps, double tilt);

}  // namespace perpetua

#endif  // PERPETUA_MODEL_JUMP_MEASURE_H_
