#include "perpetua/measure/equity_premium.h"

namespace perpetua {

absl::StatusOr<EquityPremium> ImplyEquityPremium(const EquityPremiumRequest&, Context&) {
  return absl::UnimplementedError("ImplyEquityPremium is not built yet");
}

}  // namespace perpetua
