#ifndef PERPETUA_FLUCTUATION_ANALYTICS_CHECKS_H_
#define PERPETUA_FLUCTUATION_ANALYTICS_CHECKS_H_

#include <span>

#include "absl/status/statusor.h"
#include "perpetua/model/field.h"
#include "perpetua/model/model.h"
#include "perpetua/model/process.h"

namespace perpetua {

// With rate 0 and jumps, the default drift would hide a forgotten premium.
absl::Status RequireDriftAtRateZero(const Levy& levy, const Field& field);

// The process of a request's `model`, which must have regimes with phase-type jumps or none.
absl::StatusOr<Process> PhaseTypeProcess(const Model& model);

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
