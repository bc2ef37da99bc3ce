#include "perpetua/methods/methods.h"
namespace perpetua {
absl::StatusOr<SolutionPtr> SolveByStepping(const Problem&, double, const Solution*,
                                            const Solution*, Context&) {
  return absl::UnimplementedError("x");
}
}  // namespace perpetua
