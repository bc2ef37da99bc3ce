#ifndef PERPETUA_FLUCTUATION_ANALYTICS_CHECKS_H_
#define PERPETUA_FLUCTUATION_ANALYTICS_CHECKS_H_

#include <optional>
#include <span>

#include "absl/status/statusor.h"
#include "perpetua/model/field.h"
#include "perpetua/model/model.h"
#include "perpetua/model/outcome.h"
#include "perpetua/model/process.h"

namespace perpetua {

// With rate 0 and jumps, the default drift would hide a forgotten premium.
absl::Status RequireDriftAtRateZero(const Levy& levy, const Field& field);

// The process of a request's `model`, which is not a lattice.
absl::StatusOr<Process> ProcessOf(const Model& model);

// The same, but its jumps must be of phase type.
absl::StatusOr<Process> PhaseTypeProcess(const Model& model);

// A request's `tolerance`, or the default.
absl::StatusOr<double> ToleranceOf(std::optional<double> given, const Process& process,
                                   bool has_horizon);

Warning ToleranceWarning(double tolerance);

// Calls `check` with each regime and its field, under a request's `model`.
template <typename Check>
absl::Status ForEachRegime(const Model& model, Check check) {
  const Field root("model");
  const Field switching = root["regime_switching"];
  const Field list = switching["regimes"];
  const std::span<const Levy> regimes = RegimesOf(model);
  absl::Status status;
  for (size_t i = 0; i < regimes.size() && status.ok(); ++i) {
    status = check(regimes[i], std::holds_alternative<Levy>(model) ? root["levy"] : list.At(i));
  }
  return status;
}

// OUT_OF_RANGE, naming the first of `points` whose value is not finite.
absl::Status RequireInRange(std::span<const double> values, std::span<const double> points,
                            const Field& points_field);

}  // namespace perpetua

#endif  // PERPETUA_FLUCTUATION_ANALYTICS_CHECKS_H_
