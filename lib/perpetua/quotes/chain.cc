#include "perpetua/quotes/chain.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "perpetua/base/status_macros.h"
#include "perpetua/model/limits.h"
#include "perpetua/model/process.h"
#include "perpetua/pricing/volatility_scale.h"
#include "perpetua/quotes/quote_checks.h"
#include "perpetua/quotes/volatilities.h"
#include "perpetua/quotes/yields.h"

namespace perpetua {
namespace {

absl::Status RequireNoYield(const ImplyChainRequest& request) {
  const Field field("imply_yields");
  const std::span<const Levy> regimes = RegimesOf(request.model);
  if (request.market.yields) return field.Error("is true; market.yields must then be left out");
  if (std::ranges::any_of(regimes, [](const Levy& levy) { return levy.dividend_yield != 0; }))
    return field.Error("is true; the model's dividend_yield must then be left out");
  if (std::ranges::any_of(regimes, [](const Levy& levy) { return levy.log_drift.has_value(); }))
    return field.Error(
        "is true; the model's log_drift must then be left out, as it fixes the forward");
  return absl::OkStatus();
}

void WarnOfDoubts(std::span<const Quote> quotes, std::span<QuoteResult> results) {
  std::vector<size_t> valid;
  for (size_t place = 0; place < quotes.size(); ++place) {
    if (results[place].status != QuoteStatus::kInvalid) valid.push_back(place);
  }
  const auto warn = [&](size_t place, std::string message) {
    results[place].warnings.push_back({WarningCode::kDoubtfulQuote, std::move(message)});
  };
  for (const Series& series : SeriesOf(quotes, std::move(valid))) {
    size_t first = series[0];  // At the strike in hand.
    for (const size_t place : series) {
      if (quotes[place].contract.strike != quotes[first].contract.strike) first = place;
      if (place != first)
        warn(place, absl::StrCat("it repeats the contract of quotes[", first, "]"));
      if (quotes[place].bid == 0.0 && results[place].volatility)
        warn(place, "it has no bid, so its price is only half of its ask");
    }
    for (const size_t place : StaleMembers(quotes, series, results))
      warn(place, "it seems stale: a butterfly with its neighbours would be free money");
  }
}

}  // namespace

absl::StatusOr<ImplyChainResult> ImplyChain(const ImplyChainRequest& request, Context& context) {
  PERPETUA_ASSIGN_OR_RETURN(PriceRequest setting,
                            QuotedRequest(request.model, request.market, request.spot,
                                          request.regime, request.quotes.size(), kMaxChainQuotes));
  const double tolerance = request.tolerance.value_or(kDefaultVolatilityTolerance);
  PERPETUA_RETURN_IF_ERROR(Field("tolerance").RequirePositive(tolerance));
  // A curve's scale depends on the maturity, and so is each quote's own matter.
  if (!request.market.volatilities)
    PERPETUA_RETURN_IF_ERROR(VolatilityScale::Of(setting, *setting.regime, Field()).status());
  if (request.imply_yields) PERPETUA_RETURN_IF_ERROR(RequireNoYield(request));
  if (context.cached_only) return absl::UnavailableError("an implied volatility is never cached");

  ImplyChainResult result;
  if (request.imply_yields) {
    PERPETUA_RETURN_IF_ERROR(ImplyYields(setting, request.quotes, tolerance, context, result));
    setting.market.yields = result.yields;
  }
  PERPETUA_ASSIGN_OR_RETURN(result.results,
                            ImplyVolatilities(setting, request.quotes, tolerance, context));
  WarnOfDoubts(request.quotes, result.results);
  return result;
}

}  // namespace perpetua
