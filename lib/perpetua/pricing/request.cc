#include "perpetua/pricing/request.h"

#include <string>

#include "perpetua/base/status_macros.h"
#include "perpetua/model/limits.h"
#include "perpetua/model/market_validation.h"
#include "perpetua/model/validation.h"
#include "perpetua/pricing/evaluation_kernel.h"

namespace perpetua {
namespace {

// A plain loop over valid spots would take a third as long as pricing them.
absl::Status ValidateColumn(std::span<const double> numbers, const Field& field) {
  const bool valid =
      !numbers.empty() && numbers.size() <= kMaxPoints && ArePositiveAndFinite(numbers);
  return valid ? absl::OkStatus() : ValidatePositivePoints(numbers, field);
}

absl::Status ValidateStrikes(const PriceRequest& request, const Field& field) {
  const Field contract = field["contract"];
  const Field option = contract[FieldName(request.contract.type)];
  if (request.strikes.empty()) {
    if (request.contract.strike) return absl::OkStatus();
    return option["strike"].Error("is missing; it is required unless strikes gives a chain");
  }
  if (request.contract.strike) {
    return option["strike"].Error(*request.contract.strike,
                                  "be left out when strikes gives a chain");
  }
  if (request.spots.size() != 1) {
    return field["spots"].Error("has " + std::to_string(request.spots.size()) +
                                " entries; it must have one when strikes gives a chain");
  }
  return ValidateColumn(request.strikes, field["strikes"]);
}

absl::Status ValidateRule(const PriceRequest& request, const Field& field) {
  const Contract& contract = request.contract;
  if (std::holds_alternative<Lattice>(request.model))
    return field.Error("is given; it must be left out on a lattice");
  if (contract.maturity || contract.funding_period)
    return field.Error("is given; it must be left out unless the contract is a perpetual American");
  PERPETUA_RETURN_IF_ERROR(field.RequireAtMost(request.rule.size(), kMaxRuleRegions));
  for (size_t i = 0; i < request.rule.size(); ++i) {
    const auto& [regime, lower, upper] = request.rule[i];
    const Field region = field.At(i);
    PERPETUA_RETURN_IF_ERROR(ValidateRegime(regime, request.model, region["regime"]).status());
    if (lower) PERPETUA_RETURN_IF_ERROR(region["lower"].RequirePositive(*lower));
    if (upper) PERPETUA_RETURN_IF_ERROR(region["upper"].RequirePositive(*upper));
    if (lower && upper && *upper < *lower)
      return region["upper"].Error(*upper, "be at least lower, " + NumberText(*lower));
  }
  return absl::OkStatus();
}

absl::Status ValidateOptions(const PriceRequest& request, const Field& field) {
  if (request.tolerance) {
    PERPETUA_RETURN_IF_ERROR(field["tolerance"].RequirePositive(*request.tolerance));
  }
  if (request.method != Method::kUnspecified && request.method != Method::kPowerLaw) {
    return field["method"].Error(
        "names a method that only responses report; it must be METHOD_UNSPECIFIED or "
        "METHOD_POWER_LAW");
  }
  const bool on_lattice = std::holds_alternative<Lattice>(request.model);
  const Contract& contract = request.contract;
  if (request.method == Method::kPowerLaw && (on_lattice || contract.maturity || contract.barrier ||
                                              contract.funding_period || !request.rule.empty())) {
    return field["method"].Error(
        "is METHOD_POWER_LAW; it covers only a plain perpetual put in one regime");
  }
  if (on_lattice && request.sensitivities) {
    return field["sensitivities"].Error(
        "is true; it must be false on a lattice, which has no volatility, rate or maturity");
  }
  if (!request.rule.empty()) PERPETUA_RETURN_IF_ERROR(ValidateRule(request, field["rule"]));
  if (request.region_times.empty()) return absl::OkStatus();
  if (on_lattice) {
    return field["region_times"].Error("is given; it must be left out on a lattice");
  }
  return ValidateTimes(request.region_times, request.contract.maturity, field["region_times"]);
}

}  // namespace

absl::StatusOr<int> ValidateRequest(const PriceRequest& request, const Field& field) {
  PERPETUA_RETURN_IF_ERROR(ValidateModel(request.model, field["model"]));
  PERPETUA_RETURN_IF_ERROR(ValidateContract(request.contract, request.model, field["contract"]));
  PERPETUA_RETURN_IF_ERROR(ValidateMarket(request.market, request.model, field));
  PERPETUA_RETURN_IF_ERROR(ValidateColumn(request.spots, field["spots"]));
  PERPETUA_RETURN_IF_ERROR(ValidateStrikes(request, field));
  PERPETUA_RETURN_IF_ERROR(ValidateOptions(request, field));
  return ValidateRegime(request.regime, request.model, field["regime"]);
}

}  // namespace perpetua
