#ifndef PERPETUA_MODEL_MARKET_VALIDATION_H_
#define PERPETUA_MODEL_MARKET_VALIDATION_H_

#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "perpetua/model/field.h"
#include "perpetua/model/market.h"
#include "perpetua/model/model.h"

namespace perpetua {

// Checks the `market` of the request at `request`, whose model is valid.
absl::Status ValidateMarket(const Market& market, const Model& model, const Field& request);

// A list, within the limit, of times that rise from 0 or more to at most `maturity`.
absl::Status ValidateTimes(std::span<const double> times, std::optional<double> maturity,
                           const Field& field);

// The complaint about a field of the model that is given beside the curve that replaces it.
std::string ReplacedByCurve(std::string_view curve);

}  // namespace perpetua

#endif  // PERPETUA_MODEL_MARKET_VALIDATION_H_
