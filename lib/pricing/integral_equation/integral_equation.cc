#include "perpetua/pricing/methods.h"

namespace perpetua {

absl::StatusOr<SolutionPtr> SolveByIntegralEquation(const Problem&, Context&) {
  return absl::UnimplementedError("a finite maturity is not built yet");
}

}  // namespace perpetua
