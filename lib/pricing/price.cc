#include "perpetua/pricing/price.h"

namespace perpetua {

absl::StatusOr<PriceResult> Price(const PriceRequest&, Context&) {
  return absl::UnimplementedError("Price is not built yet");
}

absl::StatusOr<PriceResult> Price(const PriceRequest&) {
  return absl::UnimplementedError("Price is not built yet");
}

}  // namespace perpetua
