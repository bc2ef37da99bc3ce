#include "perpetua/measure/risk_adjustment.h"

namespace perpetua {

absl::StatusOr<RiskAdjustment> AdjustByEsscher(const Model&) {
  return absl::UnimplementedError("AdjustForRisk is not built yet");
}

absl::StatusOr<RiskAdjustment> AdjustIntensity(const Levy&) {
  return absl::UnimplementedError("AdjustForRisk is not built yet");
}

absl::StatusOr<RiskAdjustment> AdjustCompleteMarket(const CompleteMarket&) {
  return absl::UnimplementedError("AdjustForRisk is not built yet");
}

}  // namespace perpetua
