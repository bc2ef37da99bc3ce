#ifndef PERPETUA_QUOTES_TARGET_H_
#define PERPETUA_QUOTES_TARGET_H_

#include <algorithm>
#include <optional>
#include <string>
#include <vector>

#include "perpetua/model/outcome.h"
#include "perpetua/pricing/price.h"
#include "perpetua/pricing/volatility_scale.h"
#include "perpetua/quotes/chain.h"

namespace perpetua {

// What is the same for all prices of a series.
struct SeriesSetting {
  double spot() const { return request.spots[0]; }
  int regime() const { return request.regime.value_or(0); }

  // With no strike.
  PriceRequest At(double volatility) const {
    PriceRequest scaled = request;
    scale.Apply(volatility, scaled);
    return scaled;
  }

  // The error allowed in a price, both per unit of strike.
  double AllowedError(double vega) const { return std::max(tolerance * vega, kRepricing); }
  static constexpr double kRepricing = 1e-7;

  PriceRequest request;
  VolatilityScale scale;
  double tolerance;  // Of a volatility.
  bool has_cash;     // Whether a cash dividend comes before the expiry.
};

// A price whose volatility is sought: a quote's own, its bid or its ask.
struct Target {
  void Find(double found) {
    status = QuoteStatus::kOk;
    volatility = found;
  }

  void Miss(double nearest_price) {
    status = price < nearest_price ? QuoteStatus::kBelowMinimum : QuoteStatus::kAboveMaximum;
    bound = nearest_price;
  }

  double strike;
  double price;

  std::optional<QuoteStatus> status{};  // Until it is known.
  double volatility = 0;
  std::optional<double> delta{};
  std::optional<double> vega{};
  double bound = 0;
  std::string fault{};  // With QuoteStatus::kInvalid.
  std::vector<Warning> warnings{};
};

inline Warning VolatilityToleranceWarning() {
  return {WarningCode::kToleranceNotMet, "the volatility's error may exceed the tolerance"};
}

}  // namespace perpetua

#endif  // PERPETUA_QUOTES_TARGET_H_
