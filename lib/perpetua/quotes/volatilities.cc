#include "perpetua/quotes/volatilities.h"

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>

#include "absl/strings/str_cat.h"
#include "perpetua/base/status_macros.h"
#include "perpetua/cache/memoize.h"
#include "perpetua/cache/parts.h"
#include "perpetua/model/market_validation.h"
#include "perpetua/model/validation.h"
#include "perpetua/pricing/compile.h"
#include "perpetua/quotes/quote_checks.h"
#include "perpetua/quotes/series.h"

namespace perpetua {
namespace {

constexpr double kWorkPerQuote = 500;

bool HasOwnBid(const Quote& quote) { return quote.bid > 0.0 && quote.bid < quote.ask; }
bool HasOwnAsk(const Quote& quote) { return quote.bid < quote.ask; }

std::string MessageOf(const Target& target, const Contract& contract) {
  const char* cause = contract.maturity == 0.0 ? ", as the option expires now" : "";
  switch (*target.status) {
    case QuoteStatus::kBelowMinimum:
      return absl::StrCat("the price, ", target.price, ", is below ", target.bound,
                          ", the least that any volatility gives", cause);
    case QuoteStatus::kAboveMaximum:
      return absl::StrCat("the price, ", target.price, ", is above ", target.bound,
                          ", the most that any volatility gives", cause);
    case QuoteStatus::kNotUnique:
      return absl::StrCat("a whole range of volatilities gives the price, ", target.price, cause);
    default:
      return target.fault;
  }
}

std::optional<double> VolatilityOf(Target& target, QuoteResult& result) {
  if (target.status != QuoteStatus::kOk) return std::nullopt;
  for (Warning& warning : target.warnings) {
    if (std::ranges::count(result.warnings, warning.code, &Warning::code) == 0)
      result.warnings.push_back(std::move(warning));
  }
  return target.volatility;
}

// Takes the quote's targets from the front of the list.
void Report(const Quote& quote, std::span<Target>& targets, QuoteResult& result) {
  const auto take = [&]() -> Target& { return std::exchange(targets, targets.subspan(1))[0]; };
  Target& own = take();
  result.status = *own.status;
  result.volatility = VolatilityOf(own, result);
  result.delta = own.delta;
  result.vega = own.vega;
  if (own.status == QuoteStatus::kBelowMinimum) result.min_price = own.bound;
  if (own.status == QuoteStatus::kAboveMaximum) result.max_price = own.bound;
  result.message = MessageOf(own, quote.contract);
  if (quote.bid && quote.bid == quote.ask)
    result.bid_volatility = result.ask_volatility = result.volatility;
  if (HasOwnBid(quote)) result.bid_volatility = VolatilityOf(take(), result);
  if (HasOwnAsk(quote)) result.ask_volatility = VolatilityOf(take(), result);
}

absl::Status FillSeries(PriceRequest request, std::span<const Quote> quotes, const Series& series,
                        double tolerance, std::span<QuoteResult> results, Context& context) {
  request.contract = quotes[series[0]].contract;
  request.contract.strike.reset();
  const absl::StatusOr<VolatilityScale> scale =
      VolatilityScale::Of(request, request.regime.value_or(0), Field());
  if (!scale.ok()) {
    for (const size_t place : series)
      results[place].message = std::string{scale.status().message()};
    return absl::OkStatus();
  }
  std::vector<Target> targets;
  for (const size_t place : series) {
    const Quote& quote = quotes[place];
    const double strike = *quote.contract.strike;
    targets.push_back({strike, PriceOf(quote)});
    if (HasOwnBid(quote)) targets.push_back({strike, *quote.bid});
    if (HasOwnAsk(quote)) targets.push_back({strike, *quote.ask});
  }
  const bool has_cash = Compile(request).HasCashDividend();
  PERPETUA_RETURN_IF_ERROR(
      ImplySeries({std::move(request), *scale, tolerance, has_cash}, targets, context));
  std::span<Target> rest = targets;
  for (const size_t place : series) Report(quotes[place], rest, results[place]);
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<PriceRequest> QuotedRequest(const Model& model, const Market& market, double spot,
                                           std::optional<int> regime, size_t quotes, size_t limit) {
  const Field field;
  PERPETUA_RETURN_IF_ERROR(ValidateModel(model, field["model"]));
  if (std::holds_alternative<Lattice>(model)) {
    return field["model"]["lattice"].Error(
        "has no volatility; quotes need a model in continuous time");
  }
  PERPETUA_RETURN_IF_ERROR(ValidateMarket(market, model, field));
  PERPETUA_RETURN_IF_ERROR(field["spot"].RequirePositive(spot));
  PERPETUA_ASSIGN_OR_RETURN(const int today, ValidateRegime(regime, model, field["regime"]));
  if (quotes == 0) return field["quotes"].Error("is empty; it must have at least one quote");
  PERPETUA_RETURN_IF_ERROR(field["quotes"].RequireAtMost(quotes, limit));
  return PriceRequest{
      .model = model, .contract = {}, .spots = {spot}, .regime = today, .market = market};
}

absl::StatusOr<std::vector<QuoteResult>> ImplyVolatilities(const PriceRequest& request,
                                                           std::span<const Quote> quotes,
                                                           double tolerance, Context& context) {
  const Field field("quotes");
  std::vector<QuoteResult> results(quotes.size());
  std::vector<size_t> valid;
  for (size_t place = 0; place < quotes.size(); ++place) {
    PERPETUA_RETURN_IF_ERROR(context.Spend(kWorkPerQuote));
    results[place].id = quotes[place].id;
    const absl::Status status = ValidateQuote(quotes[place], request.model, field.At(place));
    if (status.ok()) valid.push_back(place);
    results[place].message = std::string{status.message()};
  }
  const std::vector<Series> all = SeriesOf(quotes, std::move(valid));
  const CacheBypass bypass(context);
  // The longest maturities take longest, so threads end together if those go first.
  PERPETUA_RETURN_IF_ERROR(RunParts(all.size(), context, [&](size_t i, Context& own) {
    return FillSeries(request, quotes, all[all.size() - 1 - i], tolerance, results, own);
  }));
  return results;
}

}  // namespace perpetua
