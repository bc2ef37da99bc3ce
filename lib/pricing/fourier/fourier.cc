#include "perpetua/pricing/methods.h"

namespace perpetua {

absl::StatusOr<SolutionPtr> SolveByFourier(const Problem&, Context&) {
  return absl::UnimplementedError("this jump law is not built yet");
}

}  // namespace perpetua
