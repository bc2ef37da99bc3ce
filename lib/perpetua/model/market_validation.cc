#include "perpetua/model/market_validation.h"

#include <cmath>

#include "absl/strings/str_cat.h"
#include "perpetua/base/status_macros.h"
#include "perpetua/model/limits.h"
#include "perpetua/model/process.h"

namespace perpetua {
namespace {

// The share by which a total variance may fall. It admits a level one written to nine digits.
constexpr double kVarianceSlack = 1e-8;

absl::Status ValidateCurve(const TermCurve& curve, const Field& field) {
  const Field times = field["times"];
  const Field values = field["values"];
  PERPETUA_RETURN_IF_ERROR(ValidateTimes(curve.times, std::nullopt, times));
  if (curve.times.empty()) return times.Error("is empty; it must have at least one entry");
  PERPETUA_RETURN_IF_ERROR(times.At(0).RequirePositive(curve.times[0]));
  if (curve.values.size() != curve.times.size()) {
    return values.Error(absl::StrCat("has ", curve.values.size(), " entries; it must have ",
                                     curve.times.size(), ", one for each of times"));
  }
  for (size_t i = 0; i < curve.values.size(); ++i) {
    PERPETUA_RETURN_IF_ERROR(values.At(i).RequireFinite(curve.values[i]));
  }
  return absl::OkStatus();
}

absl::Status ValidateVariances(const TermCurve& curve, const Field& values) {
  for (size_t i = 0; i < curve.values.size(); ++i) {
    PERPETUA_RETURN_IF_ERROR(values.At(i).RequireNonNegative(curve.values[i]));
    if (i == 0) continue;
    const double least = curve.values[i - 1] * std::sqrt(curve.times[i - 1] / curve.times[i]);
    if (curve.values[i] >= (1 - kVarianceSlack) * least) continue;
    return values.At(i).Error(curve.values[i],
                              "be at least " + NumberText(least) + ", or the total variance falls");
  }
  return absl::OkStatus();
}

// `name` and `replaced` are the field that the curve takes the place of.
absl::Status ValidateReplacement(const std::optional<TermCurve>& curve, const char* curve_name,
                                 const char* name, double Levy::* replaced, const Model& model,
                                 const Field& request) {
  if (!curve) return absl::OkStatus();
  const std::span<const Levy> regimes = RegimesOf(model);
  for (size_t i = 0; i < regimes.size(); ++i) {
    if (regimes[i].*replaced == 0) continue;
    const std::string complaint = ReplacedByCurve(curve_name);
    return std::holds_alternative<Levy>(model)
               ? request["model"]["levy"][name].Error(complaint)
               : request["model"]["regime_switching"]["regimes"].At(i)[name].Error(complaint);
  }
  return ValidateCurve(*curve, request["market"][curve_name]);
}

absl::Status ValidateDividend(const Dividend& dividend, const Field& field) {
  if (dividend.time <= 0) {
    return field["time"].Error(dividend.time,
                               "be positive, since the spot may or may not have dropped already");
  }
  PERPETUA_RETURN_IF_ERROR(field["time"].RequireFinite(dividend.time));
  PERPETUA_RETURN_IF_ERROR(field["amount"].RequireNonNegative(dividend.amount));
  if (dividend.fraction >= 0 && dividend.fraction < 1) return absl::OkStatus();
  return field["fraction"].Error(dividend.fraction, "be 0 or more, and below 1");
}

}  // namespace

std::string ReplacedByCurve(std::string_view curve) {
  return "is given; it must be left out, as market." + std::string(curve) + " takes its place";
}

absl::Status ValidateTimes(std::span<const double> times, std::optional<double> maturity,
                           const Field& field) {
  PERPETUA_RETURN_IF_ERROR(field.RequireAtMost(times.size(), kMaxDates));
  for (size_t i = 0; i < times.size(); ++i) {
    const Field entry = field.At(i);
    PERPETUA_RETURN_IF_ERROR(entry.RequireNonNegative(times[i]));
    if (i > 0 && times[i] <= times[i - 1]) {
      return entry.Error(times[i], "exceed the time before it, " + NumberText(times[i - 1]));
    }
    if (maturity && times[i] > *maturity) {
      return entry.Error(times[i], "be at most the maturity, " + NumberText(*maturity));
    }
  }
  return absl::OkStatus();
}

absl::Status ValidateMarket(const Market& market, const Model& model, const Field& request) {
  if (!market.rates && !market.yields && !market.volatilities && market.dividends.empty()) {
    return absl::OkStatus();
  }
  const Field field = request["market"];
  if (std::holds_alternative<Lattice>(model)) {
    return field.Error("is given; it must be left out on a lattice, which has no dates");
  }
  if (market.volatilities && !std::holds_alternative<Levy>(model)) {
    return field["volatilities"].Error(
        "is given; it must be left out with regime_switching, where each regime has its own");
  }
  PERPETUA_RETURN_IF_ERROR(
      ValidateReplacement(market.rates, "rates", "rate", &Levy::rate, model, request));
  PERPETUA_RETURN_IF_ERROR(ValidateReplacement(market.yields, "yields", "dividend_yield",
                                               &Levy::dividend_yield, model, request));
  PERPETUA_RETURN_IF_ERROR(ValidateReplacement(market.volatilities, "volatilities", "volatility",
                                               &Levy::volatility, model, request));
  if (market.volatilities) {
    PERPETUA_RETURN_IF_ERROR(
        ValidateVariances(*market.volatilities, field["volatilities"]["values"]));
  }
  const Field dividends = field["dividends"];
  PERPETUA_RETURN_IF_ERROR(dividends.RequireAtMost(market.dividends.size(), kMaxDates));
  for (size_t i = 0; i < market.dividends.size(); ++i) {
    PERPETUA_RETURN_IF_ERROR(ValidateDividend(market.dividends[i], dividends.At(i)));
  }
  return absl::OkStatus();
}

}  // namespace perpetua
