#include <algorithm>
#include <mutex>
#include <numeric>
#include <string>

#include "perpetua/base/status_macros.h"
#include "perpetua/model/jumps/laws.h"
#include "perpetua/model/jumps/phase_chain.h"
#include "perpetua/model/limits.h"

namespace perpetua {
namespace {

// Relative to the diagonal entry. It admits rates written to nine digits.
constexpr double kRowSumTolerance = 1e-8;

std::span<const double> Row(const PhaseTypeSide& side, size_t row) {
  return std::span(side.subgenerator).subspan(row * side.initial.size(), side.initial.size());
}

double Sum(std::span<const double> numbers) {
  return std::accumulate(numbers.begin(), numbers.end(), 0.0);
}

// Takes out the rounding that validation admits. A side that is never used becomes empty.
PhaseTypeSide Normalized(PhaseTypeSide side, double weight) {
  if (weight == 0) return {};
  const size_t n = side.initial.size();
  const double total = Sum(side.initial);
  for (size_t i = 0; i < n; ++i) {
    side.initial[i] /= total;
    side.subgenerator[i * n + i] -= std::max(0.0, Sum(Row(side, i)));
  }
  return side;
}

class PhaseTypeMeasure final : public JumpMeasure {
 public:
  PhaseTypeMeasure(const PhaseType& law, double intensity)
      : up_(intensity * law.up_probability),
        down_(intensity * (1 - law.up_probability)),
        law_{law.up_probability, Normalized(law.up, up_), Normalized(law.down, down_)},
        sides_{{law_.up.initial, law_.up.subgenerator},
               {law_.down.initial, law_.down.subgenerator}},
        up_chain_(law_.up),
        down_chain_(law_.down) {}

  Interval Strip() const override {
    std::call_once(strip_found_,
                   [this] { strip_ = {-down_chain_.DecayRate(), up_chain_.DecayRate()}; });
    return strip_;
  }

  Complex Exponent(Complex z) const override {
    return up_ * up_chain_.Exponent(z) + down_ * down_chain_.Exponent(-z);
  }

  double Density(double size) const override {
    return size > 0 ? up_ * up_chain_.Density(size) : down_ * down_chain_.Density(-size);
  }

  double UpIntensity() const override { return up_; }
  double DownIntensity() const override { return down_; }
  const PhaseSides* AsPhaseType() const override { return &sides_; }

 private:
  double up_;
  double down_;
  PhaseType law_;
  PhaseSides sides_;
  PhaseChain up_chain_;
  PhaseChain down_chain_;
  // Found on first use, as it may take fifty eliminations.
  mutable std::once_flag strip_found_;
  mutable Interval strip_;
};

absl::Status ValidateRow(const PhaseTypeSide& side, size_t row, const Field& field) {
  const size_t n = side.initial.size();
  const size_t diagonal = row * (n + 1);
  for (size_t i = row * n; i < (row + 1) * n; ++i) {
    const double rate = side.subgenerator[i];
    PERPETUA_RETURN_IF_ERROR(field.At(i).RequireFinite(rate));
    if (i == diagonal && rate >= 0) {
      return field.At(i).Error(rate, "be negative, as it is on the diagonal");
    }
    if (i != diagonal && rate < 0) {
      return field.At(i).Error(rate, "be 0 or more, as it is off the diagonal");
    }
  }
  const double sum = Sum(Row(side, row));
  if (sum <= -kRowSumTolerance * side.subgenerator[diagonal]) return absl::OkStatus();
  return field.Error("has row " + std::to_string(row) + " summing to " + NumberText(sum) +
                     "; each row must sum to 0 or less");
}

absl::Status RequireAbsorption(const PhaseTypeSide& side, const Field& field) {
  const size_t n = side.initial.size();
  std::vector<bool> ends(n);
  std::vector<size_t> pending;
  for (size_t i = 0; i < n; ++i) {
    ends[i] = ExitRate(Row(side, i)) > 0;
    if (ends[i]) pending.push_back(i);
  }
  while (!pending.empty()) {
    const size_t to = pending.back();
    pending.pop_back();
    for (size_t from = 0; from < n; ++from) {
      if (ends[from] || side.subgenerator[from * n + to] <= 0) continue;
      ends[from] = true;
      pending.push_back(from);
    }
  }
  const auto endless = std::find(ends.begin(), ends.end(), false);
  if (endless == ends.end()) return absl::OkStatus();
  return field.Error("never ends a jump from phase " + std::to_string(endless - ends.begin()) +
                     "; every phase must lead to a row that sums to less than 0");
}

absl::Status ValidateSide(const PhaseTypeSide& side, double probability, const Field& field) {
  const size_t n = side.initial.size();
  if (n == 0 && side.subgenerator.empty()) {
    if (probability == 0) return absl::OkStatus();
    return field.Error("is missing; it is required unless its side has probability 0");
  }
  PERPETUA_RETURN_IF_ERROR(field["initial"].RequireAtMost(n, kMaxStates - 1));
  PERPETUA_RETURN_IF_ERROR(field["initial"].RequireDistribution(side.initial));
  const Field subgenerator = field["subgenerator"];
  if (side.subgenerator.size() != n * n) {
    return subgenerator.Error("has " + std::to_string(side.subgenerator.size()) +
                              " entries; it must have " + std::to_string(n * n) +
                              ", one for each pair of the phases in initial");
  }
  for (size_t row = 0; row < n; ++row) {
    PERPETUA_RETURN_IF_ERROR(ValidateRow(side, row, subgenerator));
  }
  return RequireAbsorption(side, subgenerator);
}

absl::Status Validate(const PhaseType& law, const Field& field, bool needs_finite_mean) {
  PERPETUA_RETURN_IF_ERROR(field["up_probability"].RequireProbability(law.up_probability));
  PERPETUA_RETURN_IF_ERROR(ValidateSide(law.up, law.up_probability, field["up"]));
  PERPETUA_RETURN_IF_ERROR(ValidateSide(law.down, 1 - law.up_probability, field["down"]));
  if (!needs_finite_mean) return absl::OkStatus();
  const PhaseChain up(Normalized(law.up, law.up_probability));
  if (up.HasMoment(1)) return absl::OkStatus();
  return field["up"]["subgenerator"].Error("has the decay rate " + NumberText(up.DecayRate()) +
                                           "; it must " + std::string(kFiniteMeanRule));
}

JumpMeasurePtr Measure(const PhaseType& law, double intensity) {
  return std::make_shared<PhaseTypeMeasure>(law, intensity);
}

// Tilts `side` in place, and returns its new weight.
double TiltSide(PhaseTypeSide& side, double weight, double tilt) {
  if (weight == 0) return 0;
  side = Normalized(std::move(side), weight);
  return weight * PhaseChain(side).Tilt(tilt, side);
}

std::optional<Jumps> Tilt(const PhaseType& law, double intensity, double tilt) {
  PhaseType tilted = law;
  const double up = TiltSide(tilted.up, law.up_probability, tilt);
  const double down = TiltSide(tilted.down, 1 - law.up_probability, -tilt);
  tilted.up_probability = up / (up + down);
  return Jumps{intensity * (up + down), std::move(tilted)};
}

}  // namespace

LawRules<PhaseType> RulesOf(const PhaseType&) {
  return {"phase_type", true, Validate, Measure, Tilt};
}

}  // namespace perpetua
