#ifndef PERPETUA_QUOTES_CALIBRATE_H_
#define PERPETUA_QUOTES_CALIBRATE_H_

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/model/market.h"
#include "perpetua/model/model.h"
#include "perpetua/model/outcome.h"
#include "perpetua/quotes/quote.h"

namespace perpetua {

// A number that a fit may change.
struct FitParameter {
  // The fields of the model that share it, such as "regime_switching.regimes[1].jumps.intensity".
  // It starts from the first one's value.
  std::vector<std::string> paths;
  std::optional<double> lower{};
  std::optional<double> upper{};
};

struct CalibrateRequest {
  Model model;  // The start.
  Market market{};
  double spot = 0;
  std::optional<int> regime{};  // Today's. Required when there are several.
  std::vector<Quote> quotes{};
  // By default every volatility, intensity, scalar of a jump law and switching rate.
  std::vector<FitParameter> parameters{};
};

struct CalibrateResult {
  Model model;
  // These three have an entry for each quote. One that was left out has an error of 0, and a price
  // of 0 too if its contract cannot be priced.
  std::vector<double> prices{};
  std::vector<double> volatility_errors{};  // The model's less the quote's, by Black-Scholes.
  std::vector<uint8_t> used{};
  double rms_volatility_error = 0;  // Weighted.
  // Of the used quotes that have a bid and an ask, if there are any.
  std::optional<double> share_inside_spread{};
  bool converged = false;
  std::vector<Warning> warnings{};
};

// Fits the model to the quotes, by the weighted squares of its errors in Black-Scholes implied
// volatility. The same request always gives the same bits. Quotes that are bad, or that tell no
// volatility, are left out with a warning. Bad input elsewhere is INVALID_ARGUMENT.
absl::StatusOr<CalibrateResult> Calibrate(const CalibrateRequest& request, Context& context);

}  // namespace perpetua

#endif  // PERPETUA_QUOTES_CALIBRATE_H_
