#ifndef PERPETUA_PRICING_VOLATILITY_SCALE_H_
#define PERPETUA_PRICING_VOLATILITY_SCALE_H_

#include <vector>

#include "absl/status/statusor.h"
#include "perpetua/model/field.h"
#include "perpetua/pricing/price.h"

namespace perpetua {

// How one implied volatility sets all of a request's. The regimes' keep their ratios to today's,
// and a curve's values keep theirs to its term volatility at the maturity.
class VolatilityScale {
 public:
  // For the valid request at `field`. Refuses a lattice, and ratios to a volatility of 0.
  static absl::StatusOr<VolatilityScale> Of(const PriceRequest& request, int regime,
                                            const Field& field);

  void Apply(double volatility, PriceRequest& request) const;

  // Whether they are all the same, so that scaling them is shifting them, as vega does.
  bool IsUniform() const;

 private:
  std::vector<double> shares_;
};

}  // namespace perpetua

#endif  // PERPETUA_PRICING_VOLATILITY_SCALE_H_
