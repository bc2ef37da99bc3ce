#include "perpetua/pricing/methods.h"

namespace perpetua {

absl::StatusOr<SolutionPtr> SolvePhaseType(const Problem&, Context&) {
  return absl::UnimplementedError("the phase-type solver is not built yet");
}

}  // namespace perpetua
