#include "perpetua/model/jump_measure.h"

#include <cmath>
#include <variant>

#include "perpetua/base/status_macros.h"
#include "perpetua/model/jumps/laws.h"
#include "perpetua/numerics/safe_range.h"

namespace perpetua {
namespace {

absl::Status ValidateIntensity(const Jumps& jumps, const Field& field) {
  if (TakesIntensity(jumps.law)) return field.RequireNonNegative(jumps.intensity);
  if (jumps.intensity == 0) return absl::OkStatus();
  return field.Error(jumps.intensity, "be left out, as " + std::string(LawName(jumps.law)) +
                                          " sets its own rate of jumps");
}

// A mean that is finite may still overflow. Phase-type laws are spared the cost of this test, as
// their mean is a modest multiple of the intensity.
absl::Status RequireRepresentableMean(const Jumps& jumps, const Field& field) {
  const bool phase_type = std::holds_alternative<DoubleExponential>(jumps.law) ||
                          std::holds_alternative<PhaseType>(jumps.law);
  if (phase_type && jumps.intensity < kSafeLarge) return absl::OkStatus();
  const JumpMeasurePtr measure = MakeJumpMeasure(jumps);
  if (!measure || std::isfinite(measure->Exponent(1.0).real())) return absl::OkStatus();
  return field.Error("has a mean jump that is infinite in double precision; it must be finite");
}

}  // namespace

absl::Status ValidateTwoRates(double up_probability, double up_rate, double down_rate,
                              const Field& field) {
  PERPETUA_RETURN_IF_ERROR(field["up_probability"].RequireProbability(up_probability));
  if (up_probability > 0 || up_rate != 0) {
    PERPETUA_RETURN_IF_ERROR(field["up_rate"].RequirePositive(up_rate));
  }
  if (up_probability == 1 && down_rate == 0) return absl::OkStatus();
  return field["down_rate"].RequirePositive(down_rate);
}

absl::Status ValidateJumps(const Jumps& jumps, const Field& field, bool needs_finite_mean) {
  PERPETUA_RETURN_IF_ERROR(ValidateIntensity(jumps, field["intensity"]));
  const Field law_field = field[LawName(jumps.law)];
  PERPETUA_RETURN_IF_ERROR(std::visit(
      [&](const auto& law) { return RulesOf(law).validate(law, law_field, needs_finite_mean); },
      jumps.law));
  return needs_finite_mean ? RequireRepresentableMean(jumps, law_field) : absl::OkStatus();
}

std::shared_ptr<const JumpMeasure> MakeJumpMeasure(const Jumps& jumps) {
  return std::visit(
      [&](const auto& law) -> JumpMeasurePtr {
        const auto rules = RulesOf(law);
        if (rules.takes_intensity && jumps.intensity == 0) return nullptr;
        return rules.measure(law, jumps.intensity);
      },
      jumps.law);
}

bool TakesIntensity(const JumpLaw& law) {
  return std::visit([](const auto& one) { return RulesOf(one).takes_intensity; }, law);
}

std::string_view LawName(const JumpLaw& law) {
  return std::visit([](const auto& one) { return RulesOf(one).name; }, law);
}

std::optional<Jumps> TiltJumps(const Jumps& jumps, double tilt) {
  if (tilt == 0 || !MakeJumpMeasure(jumps)) return jumps;
  return std::visit(
      [&](const auto& law) -> std::optional<Jumps> {
        const auto rules = RulesOf(law);
        if (rules.tilt == nullptr) return std::nullopt;
        return rules.tilt(law, jumps.intensity, tilt);
      },
      jumps.law);
}

}  // namespace perpetua
