#include "perpetua/problem/stretches.h"

#include "perpetua/base/status_macros.h"

namespace perpetua {

absl::StatusOr<std::vector<Stretch>> StretchesOf(const Dynamics& dynamics) {
  std::vector<Stretch> stretches;
  const Process base(dynamics.model);
  if (dynamics.periods.empty()) stretches.push_back({kInfinity, base});
  for (const Period& period : dynamics.periods) {
    stretches.push_back({period.end, base.WithSameJumps(dynamics.During(period))});
  }
  for (const Stretch& stretch : stretches) {
    PERPETUA_RETURN_IF_ERROR(stretch.process.RequireInRange());
  }
  return stretches;
}

}  // namespace perpetua
