#ifndef PERPETUA_MODEL_JUMPS_LAWS_H_
#define PERPETUA_MODEL_JUMPS_LAWS_H_

#include <cmath>
#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "perpetua/model/jump_measure.h"
#include "perpetua/numerics/safe_range.h"

// The list of jump laws. To add one, put its parameters in JumpLaw and keys.h, its RulesOf() here,
// and the definition in a file of its own in this folder.

namespace perpetua {

// A smaller spread, relative to the size, has a square that is lost in rounding.
inline constexpr double kPointSpread = 1e-8;

using JumpMeasurePtr = std::shared_ptr<const JumpMeasure>;

// What the library needs from a law. All but `validate` require a valid law.
template <typename Law>
struct LawRules {
  std::string_view name;
  bool takes_intensity;
  // `field` is the law's own path.
  absl::Status (*validate)(const Law& law, const Field& field, bool needs_finite_mean);
  // `intensity` is positive if the law takes one. Null if no jump ever happens.
  JumpMeasurePtr (*measure)(const Law& law, double intensity);
  // Null if every tilt leaves the family.
  std::optional<Jumps> (*tilt)(const Law& law, double intensity, double tilt);
};

LawRules<DoubleExponential> RulesOf(const DoubleExponential&);
LawRules<PhaseType> RulesOf(const PhaseType&);
LawRules<NormalJumps> RulesOf(const NormalJumps&);
LawRules<DiscreteReturns> RulesOf(const DiscreteReturns&);
LawRules<TruncatedNormalReturns> RulesOf(const TruncatedNormalReturns&);
LawRules<TruncatedExponentialReturns> RulesOf(const TruncatedExponentialReturns&);
LawRules<Cgmy> RulesOf(const Cgmy&);
LawRules<VarianceGamma> RulesOf(const VarianceGamma&);
LawRules<NormalInverseGaussian> RulesOf(const NormalInverseGaussian&);
LawRules<DiscreteJumps> RulesOf(const DiscreteJumps&);

// What several laws share.

// The rule for the decay rate of upward log jumps, in the words of Field::Error().
inline constexpr std::string_view kFiniteMeanRule = "exceed 1, or the mean jump is infinite";

// Checks the fields up_probability, up_rate and down_rate. A side that never jumps may have rate 0.
absl::Status ValidateTwoRates(double up_probability, double up_rate, double down_rate,
                              const Field& field);

// Whether log jumps spread so little about `size` that they are better taken as an atom. Their
// variance is then lost in rounding, and their density could not be integrated accurately.
inline bool IsPointLike(double size, double spread) {
  return spread <= kPointSpread * std::abs(size) || spread < kLeastFactor;
}

// The measure of these atoms, which may be unsorted, repeated or idle. Null if nothing is left.
JumpMeasurePtr MakeAtomicMeasure(std::vector<Atom> atoms, double bankruptcy_intensity = 0);

}  // namespace perpetua

#endif  // PERPETUA_MODEL_JUMPS_LAWS_H_
