#include "perpetua/quotes/lone_target.h"

#include <cmath>
#include <optional>
#include <string>
#include <utility>

#include "perpetua/base/status_macros.h"
#include "perpetua/pricing/price_alone.h"
#include "perpetua/pricing/volatility_search.h"

namespace perpetua {
namespace {

absl::Status ExplainMiss(const SeriesSetting& setting, PriceRequest request,
                         const VolatilityFinding& finding, Target& target, Context& context) {
  if (finding.IsAlwaysUnbounded())
    return absl::InvalidArgumentError("its value is unbounded at every volatility");
  if (finding.kind == VolatilityFinding::Kind::kRange) {
    target.status = QuoteStatus::kNotUnique;
    return absl::OkStatus();
  }
  const bool is_below = target.price < finding.lowest.price;
  if (!is_below && target.price <= finding.highest.price)
    return absl::InvalidArgumentError("its value jumps over the price as the volatility rises");
  setting.scale.Apply((is_below ? finding.lowest : finding.highest).volatility, request);
  PERPETUA_ASSIGN_OR_RETURN(const PriceResult nearest, PriceAlone(request, context));
  target.status = is_below ? QuoteStatus::kBelowMinimum : QuoteStatus::kAboveMaximum;
  target.bound = nearest.prices[0];
  return absl::OkStatus();
}

// Takes the volatility, with the Greeks there. Returns the error of the price.
absl::StatusOr<double> Adopt(const SeriesSetting& setting, PriceRequest request, double volatility,
                             Target& target, Context& context) {
  setting.scale.Apply(volatility, request);
  request.sensitivities = true;
  absl::StatusOr<PriceResult> priced = Price(request, context);
  if (absl::IsOutOfRange(priced.status())) {  // A Greek is infinite.
    request.sensitivities = false;
    priced = Price(request, context);
  }
  PERPETUA_RETURN_IF_ERROR(priced.status());
  target.Find(volatility);
  target.delta = priced->deltas[0];
  target.vega = request.sensitivities ? std::optional(priced->vegas[0]) : std::nullopt;
  target.warnings = std::move(priced->warnings);
  std::erase_if(target.warnings, [](const Warning& warning) {
    return warning.code == WarningCode::kToleranceNotMet;
  });
  return priced->error_estimate + std::abs(priced->prices[0] - target.price);
}

// Secant steps on tighter prices. Returns a volatility whose price is within `allowed`, if it finds
// one.
std::optional<double> Sharpen(const SeriesSetting& setting, PriceRequest request,
                              const Target& target, double allowed, Context& context) {
  constexpr int kMostSteps = 4;
  constexpr double kLongestStep = 0.2;  // Of the volatility. The root is near.
  request.tolerance = allowed / target.strike / 2;
  double volatility = target.volatility;
  double slope = target.vega.value_or(0);
  double step = 0;
  double last_excess = 0;
  for (int i = 0; i < kMostSteps; ++i) {
    setting.scale.Apply(volatility, request);
    const absl::StatusOr<PriceResult> priced = PriceAlone(request, context);
    if (!priced.ok() || priced->error_estimate > allowed) break;
    const double excess = priced->prices[0] - target.price;
    if (std::abs(excess) + priced->error_estimate <= allowed) return volatility;
    if (step != 0) slope = (excess - last_excess) / step;
    step = -excess / slope;
    if (!(std::abs(step) < kLongestStep * volatility)) break;
    volatility += step;
    last_excess = excess;
  }
  return std::nullopt;
}

absl::Status Search(const SeriesSetting& setting, Target& target, Context& context) {
  PriceRequest request = setting.request;
  request.contract.strike = target.strike;
  PERPETUA_ASSIGN_OR_RETURN(const VolatilityFinding finding,
                            SearchVolatility(request, setting.scale, target.price, context));
  if (finding.kind != VolatilityFinding::Kind::kOne)
    return ExplainMiss(setting, request, finding, target, context);
  PERPETUA_ASSIGN_OR_RETURN(const double error,
                            Adopt(setting, request, finding.volatility, target, context));
  // The price's default tolerance may leave too much error for this vega.
  const double allowed =
      target.strike * setting.AllowedError(std::abs(target.vega.value_or(0)) / target.strike);
  if (error <= allowed) return absl::OkStatus();
  const std::optional<double> sharper = Sharpen(setting, request, target, allowed, context);
  if (!sharper) target.warnings.push_back(VolatilityToleranceWarning());
  if (!sharper || *sharper == target.volatility) return absl::OkStatus();
  return Adopt(setting, request, *sharper, target, context).status();
}

}  // namespace

absl::Status ImplyAlone(const SeriesSetting& setting, Target& target, Context& context) {
  const absl::Status status = Search(setting, target, context);
  if (!status.ok()) {
    target.status = QuoteStatus::kInvalid;
    target.fault = std::string{status.message()};
  }
  return context.Spend(0);
}

}  // namespace perpetua
