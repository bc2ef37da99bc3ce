#include "perpetua/quotes/fit/observations.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "absl/strings/str_cat.h"
#include "perpetua/base/status_macros.h"
#include "perpetua/model/process.h"
#include "perpetua/quotes/quote_checks.h"
#include "perpetua/quotes/target.h"
#include "perpetua/quotes/volatilities.h"

namespace perpetua::fit {
namespace {

// Of the strike. With less, a price that is right to its last digits may be a point out.
constexpr double kLeastVega = 100 * SeriesSetting::kRepricing;

// Why a fit cannot use the quote, or nothing if it can.
const char* ObjectionTo(const Quote& quote, const QuoteResult& result) {
  if (result.status == QuoteStatus::kInvalid) return "not valid";
  if (quote.contract.barrier) return "with a barrier, so that its price may not tell a volatility";
  if (result.status != QuoteStatus::kOk) return "without a Black-Scholes volatility";
  if (quote.bid == 0.0) return "without a bid";
  if (!(std::abs(result.vega.value_or(0)) >= kLeastVega * *quote.contract.strike))
    return "with too little vega to tell a volatility";
  return nullptr;
}

}  // namespace

std::string NameQuotes(std::span<const size_t> places) {
  return ListText(places.size(), [&](size_t i) { return Field("quotes").At(places[i]).Path(); });
}

absl::StatusOr<Observations> Observations::Of(const PriceRequest& setting,
                                              std::span<const Quote> quotes, Context& context) {
  const Levy& today = RegimesOf(setting.model)[*setting.regime];
  Observations all{setting};
  all.black_scholes.model = Levy{.rate = today.rate, .dividend_yield = today.dividend_yield};
  all.black_scholes.regime = 0;
  all.black_scholes.market.volatilities.reset();
  std::vector<Quote> middles(quotes.begin(), quotes.end());
  for (Quote& quote : middles) {
    if (ValidateQuote(quote, setting.model, Field()).ok())
      quote = {.contract = quote.contract, .price = PriceOf(quote)};
  }
  PERPETUA_ASSIGN_OR_RETURN(
      const std::vector<QuoteResult> results,
      ImplyVolatilities(all.black_scholes, middles, kDefaultVolatilityTolerance, context));

  std::map<std::string, std::vector<size_t>> left_out;
  std::vector<size_t> places;
  for (size_t place = 0; place < quotes.size(); ++place) {
    if (quotes[place].weight == 0) continue;
    const char* objection = ObjectionTo(quotes[place], results[place]);
    (objection != nullptr ? left_out[objection] : places).push_back(place);
  }
  std::vector<size_t> repeated;
  for (const Series& series : SeriesOf(quotes, places)) {
    for (const size_t place : StaleMembers(quotes, series, results)) {
      left_out["stale, as a butterfly with neighbours would be free money"].push_back(place);
      places.erase(std::ranges::lower_bound(places, place));
    }
    for (size_t i = 1; i < series.size(); ++i) {
      if (quotes[series[i]].contract.strike == quotes[series[i - 1]].contract.strike)
        repeated.push_back(series[i]);
    }
  }
  for (const auto& [objection, own] : left_out) {
    const std::string& cause = results[own[0]].message;
    all.warnings.push_back({WarningCode::kQuoteLeftOut,
                            absl::StrCat("left out, ", objection, ": ", NameQuotes(own),
                                         cause.empty() ? "" : "; for the first, ", cause)});
  }
  if (!repeated.empty()) {
    all.warnings.push_back(
        {WarningCode::kDoubtfulQuote,
         "counted again, though an earlier quote has the same contract: " + NameQuotes(repeated)});
  }

  double heaviest = 0;
  for (const size_t place : places) heaviest = std::max(heaviest, quotes[place].weight);
  double total = 0;
  for (const size_t place : places) {
    total += all.used
                 .emplace_back(Observation{place, &quotes[place].contract, PriceOf(quotes[place]),
                                           *results[place].volatility, *results[place].vega,
                                           quotes[place].weight / heaviest})
                 .weight;
  }
  for (Observation& observation : all.used) observation.weight /= total;
  return all;
}

absl::StatusOr<Vector> Observations::ErrorsOf(std::span<const double> prices,
                                              Context& context) const {
  std::vector<Quote> priced;
  priced.reserve(used.size());
  for (size_t i = 0; i < used.size(); ++i)
    priced.push_back({.contract = *used[i].contract, .price = prices[i]});
  PERPETUA_ASSIGN_OR_RETURN(
      const std::vector<QuoteResult> results,
      ImplyVolatilities(black_scholes, priced, kDefaultVolatilityTolerance, context));
  return Vector::NullaryExpr(std::ssize(used), [&](Eigen::Index i) {
    return results[i].volatility ? *results[i].volatility - used[i].volatility
                                 : (prices[i] - used[i].price) / used[i].vega;
  });
}

double Observations::RootMeanSquare(const Vector& errors) const {
  double sum = 0;
  for (int i = 0; i < errors.size(); ++i) sum += used[i].weight * errors[i] * errors[i];
  return std::sqrt(sum);
}

}  // namespace perpetua::fit
