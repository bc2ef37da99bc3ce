#include "perpetua/quotes/calibrate.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "absl/strings/str_cat.h"
#include "perpetua/base/status_macros.h"
#include "perpetua/cache/memoize.h"
#include "perpetua/model/limits.h"
#include "perpetua/model/validation.h"
#include "perpetua/quotes/fit/search.h"
#include "perpetua/quotes/quote_checks.h"
#include "perpetua/quotes/volatilities.h"

namespace perpetua {
namespace {

// A quote is far out if it misses its spread by this much volatility, and by so many times the
// median miss.
constexpr double kLeastFarError = 0.01;
constexpr double kFarOverMedian = 10;

void WarnOfParameters(const fit::Parameters& parameters, const fit::Fit& found, size_t quotes,
                      std::vector<Warning>& warnings) {
  const Box box = parameters.Bounds();
  const Vector effects = found.jacobian.size() > 0 ? IndependentNorms(found.jacobian)
                                                   : Vector::Zero(parameters.size());
  // The error of a mean over the quotes, whose own are no better than their volatilities'.
  const double noise = std::max(found.rms, kDefaultVolatilityTolerance) / std::sqrt(quotes);
  for (int i = 0; i < parameters.size(); ++i) {
    if (box.lower[i] == box.upper[i]) continue;
    const std::string subject =
        absl::StrCat(parameters.Path(i), " is ", parameters.Number(i, found.point));
    if (found.point[i] == box.lower[i] || found.point[i] == box.upper[i]) {
      warnings.push_back(
          {WarningCode::kParameterOnBound,
           absl::StrCat(subject, ", on its ", found.point[i] == box.lower[i] ? "lower" : "upper",
                        " bound")});
    }
    // A unit of a coordinate is a factor of e.
    if (!(effects[i] > noise)) {
      warnings.push_back({WarningCode::kParameterNotDetermined,
                          subject + ", but the quotes do not determine it: values several times as "
                                    "large or small fit about as well"});
    }
  }
}

void WarnOfFarQuotes(std::span<const Quote> quotes, const fit::Observations& observations,
                     const Vector& errors, std::vector<Warning>& warnings) {
  Vector sizes = errors.cwiseAbs();
  std::ranges::sort(sizes);
  const double limit = std::max(kLeastFarError, kFarOverMedian * sizes[sizes.size() / 2]);
  std::vector<size_t> far;
  for (int i = 0; i < errors.size(); ++i) {
    const fit::Observation& observation = observations.used[i];
    const double half_spread =
        quotes[observation.place].ask.value_or(observation.price) - observation.price;
    if (std::abs(errors[i]) - half_spread / std::abs(observation.vega) > limit)
      far.push_back(observation.place);
  }
  if (far.empty()) return;
  warnings.push_back({WarningCode::kDoubtfulQuote,
                      "far from the fit, and perhaps stale; a weight of 0 leaves a quote out: " +
                          fit::NameQuotes(far)});
}

// Each series apart, so that one that cannot be priced spoils no other.
absl::Status PriceUnused(PriceRequest setting, std::span<const Quote> quotes, Context& context,
                         CalibrateResult& result) {
  setting.model = result.model;
  std::vector<size_t> places;
  std::vector<size_t> unpriced;
  for (size_t place = 0; place < quotes.size(); ++place) {
    const Contract& contract = quotes[place].contract;
    if (result.used[place]) continue;
    (contract.strike && ValidateContract(contract, setting.model, Field()).ok() ? places : unpriced)
        .push_back(place);
  }
  for (Series& series : SeriesOf(quotes, std::move(places))) {
    std::ranges::sort(series);
    const absl::StatusOr<fit::ModelPrices> priced =
        fit::PriceQuotes(setting, quotes, series, context);
    PERPETUA_RETURN_IF_ERROR(context.Spend(0));
    if (!priced.ok()) {
      unpriced.insert(unpriced.end(), series.begin(), series.end());
      continue;
    }
    for (size_t i = 0; i < series.size(); ++i) result.prices[series[i]] = priced->prices[i];
    result.warnings.insert(result.warnings.end(), priced->warnings.begin(), priced->warnings.end());
  }
  if (!unpriced.empty())
    result.warnings.push_back(
        {WarningCode::kQuoteLeftOut,
         "not priced, so prices has 0 for them: " + fit::NameQuotes(unpriced)});
  return absl::OkStatus();
}

CalibrateResult ResultOf(std::span<const Quote> quotes, const fit::Observations& observations,
                         const fit::Parameters& parameters, const fit::Fit& found) {
  CalibrateResult result{.model = *parameters.ModelAt(found.point),
                         .prices = std::vector<double>(quotes.size()),
                         .volatility_errors = std::vector<double>(quotes.size()),
                         .used = std::vector<uint8_t>(quotes.size()),
                         .rms_volatility_error = found.rms,
                         .converged = found.has_converged,
                         .warnings = observations.warnings};
  double spreads = 0;
  double inside = 0;
  for (int i = 0; const fit::Observation& observation : observations.used) {
    const Quote& quote = quotes[observation.place];
    const double price = result.prices[observation.place] = found.priced.prices[i];
    result.volatility_errors[observation.place] = found.errors[i++];
    result.used[observation.place] = 1;
    if (quote.bid) ++spreads;
    if (quote.bid && price >= *quote.bid && price <= *quote.ask) ++inside;
  }
  if (spreads > 0) result.share_inside_spread = inside / spreads;
  if (!found.has_converged) {
    result.warnings.push_back(
        {WarningCode::kNotConverged,
         "the fit stopped while it could still improve; start again from this model"});
  }
  result.warnings.insert(result.warnings.end(), found.priced.warnings.begin(),
                         found.priced.warnings.end());
  WarnOfFarQuotes(quotes, observations, found.errors, result.warnings);
  WarnOfParameters(parameters, found, observations.used.size(), result.warnings);
  return result;
}

}  // namespace

absl::StatusOr<CalibrateResult> Calibrate(const CalibrateRequest& request, Context& context) {
  PERPETUA_ASSIGN_OR_RETURN(const PriceRequest setting,
                            QuotedRequest(request.model, request.market, request.spot,
                                          request.regime, request.quotes.size(), kMaxFitQuotes));
  PERPETUA_ASSIGN_OR_RETURN(const auto parameters, fit::Parameters::Of(request));
  const Field quotes("quotes");
  for (size_t i = 0; i < request.quotes.size(); ++i)
    PERPETUA_RETURN_IF_ERROR(quotes.At(i)["weight"].RequireNonNegative(request.quotes[i].weight));
  if (context.cached_only) return absl::UnavailableError("a fit is never cached");
  const CacheBypass bypass(context);
  PERPETUA_ASSIGN_OR_RETURN(const auto observations,
                            fit::Observations::Of(setting, request.quotes, context));
  if (std::ssize(observations.used) < parameters.size()) {
    return quotes.Error(absl::StrCat(
        "has ", observations.used.size(),
        " that can be used; it must have at least as many as there are parameters, ",
        parameters.size(),
        observations.warnings.empty() ? "" : ". Others are " + observations.warnings[0].message));
  }
  PERPETUA_ASSIGN_OR_RETURN(const fit::Fit found,
                            FindFit(setting, request.quotes, observations, parameters, context));
  CalibrateResult result = ResultOf(request.quotes, observations, parameters, found);
  PERPETUA_RETURN_IF_ERROR(PriceUnused(setting, request.quotes, context, result));
  return result;
}

}  // namespace perpetua
