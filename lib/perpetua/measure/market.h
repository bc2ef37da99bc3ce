#ifndef PERPETUA_MEASURE_MARKET_H_
#define PERPETUA_MEASURE_MARKET_H_

#include <span>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "perpetua/measure/risk_adjustment.h"
#include "perpetua/model/field.h"

namespace perpetua {

// Checks the intensities, and the assets' volatilities and returns.
absl::Status ValidateRisks(const CompleteMarket& market, const Field& field);

// The prices of risk that explain `excess`, each asset's expected return less the rate:
//   volatility * theta_0 + sum_j intensity_j * return_j * theta_j = excess.
// theta_0 is there only if an asset has volatility. The error says whether the market is incomplete
// or admits arbitrage.
absl::StatusOr<std::vector<double>> PricesOfRisk(const CompleteMarket& market,
                                                 std::span<const double> excess, const Field& field,
                                                 Context& context);

// (1 - theta_j) * intensity_j for each source. One that is not positive is an arbitrage.
absl::StatusOr<std::vector<double>> AdjustedIntensities(std::span<const double> intensities,
                                                        std::span<const double> prices_of_risk,
                                                        const Field& field);

// OUT_OF_RANGE for a result that a double cannot hold.
absl::Status TooLargeError(std::string_view what);

}  // namespace perpetua

#endif  // PERPETUA_MEASURE_MARKET_H_
