#ifndef PERPETUA_MEASURE_RISK_ADJUSTMENT_H_
#define PERPETUA_MEASURE_RISK_ADJUSTMENT_H_

#include <vector>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/model/model.h"

// Changes from real-world dynamics to a pricing measure. Bad input, an incomplete market and one
// that admits arbitrage are INVALID_ARGUMENT.

namespace perpetua {

struct RiskAdjustment {
  std::vector<Model> models;  // Ready to price. They have no log_drift.
  std::vector<double> market_prices_of_risk;
};

// The Esscher measure, for a model with log_drift set. The prices of risk are the regimes' tilts.
absl::StatusOr<RiskAdjustment> AdjustByEsscher(const Model& model, Context& context);

// Changes only the intensity, to (1 - theta) * intensity. The price of risk is theta.
absl::StatusOr<RiskAdjustment> AdjustIntensity(const Levy& levy, Context& context);

// The same, but the law first changes to `risk_neutral_law`, which must allow the same jumps.
absl::StatusOr<RiskAdjustment> AdjustLawAndIntensity(const Levy& levy,
                                                     const JumpLaw& risk_neutral_law,
                                                     Context& context);

struct CompleteMarket {
  struct Asset {
    double expected_return = 0;
    double volatility = 0;
    std::vector<double> returns{};  // One per source of jumps.
  };

  double rate = 0;
  std::vector<double> intensities;  // One per source of jumps.
  std::vector<Asset> assets;
};

// One model per asset. The prices of risk are the diffusion's, if any asset has volatility, and
// then each source's.
absl::StatusOr<RiskAdjustment> AdjustCompleteMarket(const CompleteMarket& market, Context& context);

}  // namespace perpetua

#endif  // PERPETUA_MEASURE_RISK_ADJUSTMENT_H_
