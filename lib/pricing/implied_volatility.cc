#include "perpetua/pricing/implied_volatility.h"

namespace perpetua {

absl::StatusOr<double> ImplyVolatility(const PriceRequest&, double, Context&) {
  return absl::UnimplementedError("ImplyVolatility is not built yet");
}

}  // namespace perpetua
