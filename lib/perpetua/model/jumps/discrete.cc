// The two laws whose jumps take a few values: returns, and log jumps.

#include <algorithm>
#include <cmath>
#include <numeric>
#include <string>
#include <utility>

#include "perpetua/base/status_macros.h"
#include "perpetua/model/jumps/laws.h"
#include "perpetua/model/limits.h"
#include "perpetua/numerics/complex_functions.h"

namespace perpetua {
namespace {

class AtomicMeasure final : public JumpMeasure {
 public:
  AtomicMeasure(std::vector<Atom> atoms, double bankruptcy)
      : atoms_(std::move(atoms)), bankruptcy_(bankruptcy) {
    for (const Atom& atom : atoms_) (atom.size > 0 ? up_ : down_) += atom.intensity;
  }

  Interval Strip() const override { return {}; }

  Complex Exponent(Complex z) const override {
    Complex sum = 0;
    for (const Atom& atom : atoms_) sum += atom.intensity * Expm1(z * atom.size);
    return sum;
  }

  double Density(double /*size*/) const override { return 0; }
  std::span<const Atom> Atoms() const override { return atoms_; }
  double BankruptcyIntensity() const override { return bankruptcy_; }
  double UpIntensity() const override { return up_; }
  double DownIntensity() const override { return down_; }

 private:
  std::vector<Atom> atoms_;
  double bankruptcy_;
  double up_ = 0;
  double down_ = 0;
};

template <typename Law>
double Total(const Law& law) {
  return std::accumulate(law.probabilities.begin(), law.probabilities.end(), 0.0);
}

// `field` is the law's. Its list of outcomes is named `noun`, in the plural.
absl::Status ValidateOutcomes(std::span<const double> outcomes, const std::string& noun,
                              std::span<const double> probabilities, const Field& field) {
  const std::string name = noun + "s";
  const Field list = field[name];
  if (outcomes.empty()) return list.Error("is empty; it must have at least one entry");
  PERPETUA_RETURN_IF_ERROR(list.RequireAtMost(outcomes.size(), kMaxTableEntries));
  for (size_t i = 0; i < outcomes.size(); ++i)
    PERPETUA_RETURN_IF_ERROR(list.At(i).RequireFinite(outcomes[i]));
  if (probabilities.size() != outcomes.size()) {
    return field["probabilities"].Error("has " + std::to_string(probabilities.size()) +
                                        " entries; it must have " +
                                        std::to_string(outcomes.size()) + ", one per " + noun);
  }
  return field["probabilities"].RequireDistribution(probabilities);
}

absl::Status Validate(const DiscreteReturns& law, const Field& field, bool /*needs_finite_mean*/) {
  for (size_t i = 0; i < law.returns.size(); ++i) {
    if (law.returns[i] < -1 && std::isfinite(law.returns[i]))
      return field["returns"].At(i).Error(law.returns[i], "be -1 or more, as -1 is bankruptcy");
  }
  return ValidateOutcomes(law.returns, "return", law.probabilities, field);
}

absl::Status Validate(const DiscreteJumps& law, const Field& field, bool needs_finite_mean) {
  constexpr double kLargestLog = 700;
  PERPETUA_RETURN_IF_ERROR(ValidateOutcomes(law.sizes, "size", law.probabilities, field));
  for (size_t i = 0; i < law.sizes.size() && needs_finite_mean; ++i) {
    if (law.sizes[i] <= kLargestLog || law.probabilities[i] == 0) continue;
    return field["sizes"].At(i).Error(
        law.sizes[i], "be at most 700 unless log_drift is given, or the mean jump overflows");
  }
  return absl::OkStatus();
}

JumpMeasurePtr Measure(const DiscreteJumps& law, double intensity) {
  const double scale = intensity / Total(law);
  std::vector<Atom> atoms(law.sizes.size());
  for (size_t i = 0; i < atoms.size(); ++i) atoms[i] = {law.sizes[i], scale * law.probabilities[i]};
  return MakeAtomicMeasure(std::move(atoms));
}

JumpMeasurePtr Measure(const DiscreteReturns& law, double intensity) {
  const double scale = intensity / Total(law);
  std::vector<Atom> atoms;
  double bankruptcy = 0;
  for (size_t i = 0; i < law.returns.size(); ++i) {
    if (law.returns[i] == -1) {
      bankruptcy += scale * law.probabilities[i];
    } else {
      atoms.push_back({std::log1p(law.returns[i]), scale * law.probabilities[i]});
    }
  }
  return MakeAtomicMeasure(std::move(atoms), bankruptcy);
}

template <typename Law, typename SizeOf>
Jumps Tilted(const Law& law, double intensity, double tilt, SizeOf size_of) {
  Law tilted = law;
  for (size_t i = 0; i < law.probabilities.size(); ++i) {
    if (law.probabilities[i] > 0) tilted.probabilities[i] *= std::exp(tilt * size_of(i));
  }
  const double total = Total(tilted);
  for (double& probability : tilted.probabilities) probability /= total;
  return Jumps{intensity * total / Total(law), std::move(tilted)};
}

std::optional<Jumps> Tilt(const DiscreteReturns& law, double intensity, double tilt) {
  for (size_t i = 0; i < law.returns.size(); ++i) {
    // A tilt would make bankruptcy either impossible or infinitely likely.
    if (law.returns[i] == -1 && law.probabilities[i] > 0) return std::nullopt;
  }
  return Tilted(law, intensity, tilt, [&](size_t i) { return std::log1p(law.returns[i]); });
}

std::optional<Jumps> Tilt(const DiscreteJumps& law, double intensity, double tilt) {
  return Tilted(law, intensity, tilt, [&](size_t i) { return law.sizes[i]; });
}

}  // namespace

JumpMeasurePtr MakeAtomicMeasure(std::vector<Atom> atoms, double bankruptcy_intensity) {
  std::ranges::stable_sort(atoms, {}, &Atom::size);
  std::vector<Atom> merged;
  for (const Atom& atom : atoms) {
    if (atom.size == 0 || atom.intensity == 0) continue;
    if (merged.empty() || merged.back().size != atom.size) merged.push_back({atom.size, 0});
    merged.back().intensity += atom.intensity;
  }
  if (merged.empty() && bankruptcy_intensity == 0) return nullptr;
  return std::make_shared<AtomicMeasure>(std::move(merged), bankruptcy_intensity);
}

LawRules<DiscreteReturns> RulesOf(const DiscreteReturns&) {
  return {"discrete_returns", true, Validate, Measure, Tilt};
}

LawRules<DiscreteJumps> RulesOf(const DiscreteJumps&) {
  return {"discrete", true, Validate, Measure, Tilt};
}

}  // namespace perpetua
