#include "perpetua/pricing/methods.h"

namespace perpetua {

absl::StatusOr<SolutionPtr> SolveByPowerLaw(const Problem&, Context&) {
  return absl::UnimplementedError("the power law is not built yet");
}

}  // namespace perpetua
