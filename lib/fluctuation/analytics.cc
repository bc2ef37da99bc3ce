#include "perpetua/fluctuation/analytics.h"

namespace perpetua {

absl::StatusOr<Factorization> Factorize(const Model&, Context&) {
  return absl::UnimplementedError("Factorize is not built yet");
}

absl::StatusOr<ScaleFunctions> EvaluateScaleFunctions(const ScaleFunctionsRequest&, Context&) {
  return absl::UnimplementedError("EvaluateScaleFunctions is not built yet");
}

absl::StatusOr<std::vector<double>> EvaluateFirstPassage(const FirstPassageRequest&, Context&) {
  return absl::UnimplementedError("EvaluateFirstPassage is not built yet");
}

absl::StatusOr<TwoSidedExit> EvaluateTwoSidedExit(const TwoSidedExitRequest&, Context&) {
  return absl::UnimplementedError("EvaluateTwoSidedExit is not built yet");
}

}  // namespace perpetua
