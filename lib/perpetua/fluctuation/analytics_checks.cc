#include "perpetua/fluctuation/analytics_checks.h"

#include <cmath>
#include <string>

#include "perpetua/base/status_macros.h"
#include "perpetua/model/validation.h"

namespace perpetua {
namespace {

// The default tolerances: what roots give, what inverting their transform gives, and what elements
// give quickly.
constexpr double kToleranceOfRoots = 1e-9;
constexpr double kToleranceOfInversion = 1e-7;
constexpr double kToleranceOfElements = 1e-6;

constexpr char kWhatIsTaken[] =
    "this call takes a levy or regime_switching model whose jumps are double_exponential or "
    "phase_type, or absent";

absl::Status RequirePhaseType(const Levy& levy, const Field& field) {
  if (levy.jumps) {
    const auto jumps = MakeJumpMeasure(*levy.jumps);
    if (jumps && jumps->AsPhaseType() == nullptr) {
      return field["jumps"][LawName(levy.jumps->law)].Error(
          std::string("is not a phase-type law; ") + kWhatIsTaken);
    }
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status RequireDriftAtRateZero(const Levy& levy, const Field& field) {
  if (levy.rate != 0 || !levy.jumps || levy.log_drift) return absl::OkStatus();
  return field["log_drift"].Error("is missing; it is required with jumps when the rate is 0");
}

absl::StatusOr<Process> ProcessOf(const Model& model) {
  const Field field("model");
  if (std::holds_alternative<Lattice>(model)) {
    return field["lattice"].Error(
        "is not supported here; this call takes a levy or regime_switching model, such as one with "
        "phase_type jumps");
  }
  PERPETUA_RETURN_IF_ERROR(ValidateModel(model, field));
  PERPETUA_RETURN_IF_ERROR(ForEachRegime(model, RequireDriftAtRateZero));
  Process process(model);
  PERPETUA_RETURN_IF_ERROR(process.RequireInRange());
  return process;
}

absl::StatusOr<Process> PhaseTypeProcess(const Model& model) {
  if (ValidateModel(model, Field()).ok())
    PERPETUA_RETURN_IF_ERROR(ForEachRegime(model, RequirePhaseType));
  return ProcessOf(model);
}

absl::StatusOr<double> ToleranceOf(std::optional<double> given, const Process& process,
                                   bool has_horizon) {
  if (!given)
    return !process.HasOnlyPhaseTypeJumps() ? kToleranceOfElements
           : has_horizon                    ? kToleranceOfInversion
                                            : kToleranceOfRoots;
  PERPETUA_RETURN_IF_ERROR(Field("tolerance").RequirePositive(*given));
  return *given;
}

Warning ToleranceWarning(double tolerance) {
  return {WarningCode::kToleranceNotMet,
          "the error may exceed the tolerance, " + NumberText(tolerance) + "; see error_estimate"};
}

absl::Status RequireInRange(std::span<const double> values, std::span<const double> points,
                            const Field& points_field) {
  for (size_t i = 0; i < values.size(); ++i) {
    if (std::isfinite(values[i])) continue;
    return absl::OutOfRangeError(points_field.At(i).Path() + " is " + NumberText(points[i]) +
                                 "; the value there is too large for a double");
  }
  return absl::OkStatus();
}

}  // namespace perpetua
