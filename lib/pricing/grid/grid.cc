#include "perpetua/pricing/methods.h"

namespace perpetua {

absl::StatusOr<SolutionPtr> SolveOnGrid(const Problem&, Context&) {
  return absl::UnimplementedError("the grid method is not built yet");
}

}  // namespace perpetua
