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

double Total(const DiscreteReturns& law) {
  return std::accumulate(law.probabilities.begin(), law.probabilities.end(), 0.0);
}

absl::Status Validate(const DiscreteReturns& law, const Field& field, bool /*needs_finite_mean*/) {
  const Field returns = field["returns"];
  if (law.returns.empty()) return returns.Error("is empty; it must have at least one entry");
  PERPETUA_RETURN_IF_ERROR(returns.RequireAtMost(law.returns.size(), kMaxTableEntries));
  for (size_t i = 0; i < law.returns.size(); ++i) {
    PERPETUA_RETURN_IF_ERROR(returns.At(i).RequireFinite(law.returns[i]));
    if (law.returns[i] < -1) {
      return returns.At(i).Error(law.returns[i], "be -1 or more, as -1 is bankruptcy");
    }
  }
  if (law.probabilities.size() != law.returns.size()) {
    return field["probabilities"].Error("has " + std::to_string(law.probabilities.size()) +
                                        " entries; it must have " +
                                        std::to_string(law.returns.size()) + ", one per return");
  }
  return field["probabilities"].RequireDistribution(law.probabilities);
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

std::optional<Jumps> Tilt(const DiscreteReturns& law, double intensity, double tilt) {
  DiscreteReturns tilted = law;
  for (size_t i = 0; i < law.returns.size(); ++i) {
    if (law.probabilities[i] == 0) continue;
    // A tilt would make bankruptcy either impossible or infinitely likely.
    if (law.returns[i] == -1) return std::nullopt;
    tilted.probabilities[i] *= std::exp(tilt * std::log1p(law.returns[i]));
  }
  const double total = Total(tilted);
  for (double& probability : tilted.probabilities) probability /= total;
  return Jumps{intensity * total / Total(law), std::move(tilted)};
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

}  // namespace perpetua
