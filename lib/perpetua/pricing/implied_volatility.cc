#include "perpetua/pricing/implied_volatility.h"

#include <optional>
#include <string>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "perpetua/base/status_macros.h"
#include "perpetua/model/field.h"
#include "perpetua/pricing/request.h"
#include "perpetua/pricing/volatility_search.h"

namespace perpetua {
namespace {

absl::Status RequireOneEntry(const PriceRequest& request, const Field& field) {
  const auto refuse = [&](const char* name, size_t size) {
    return field[name].Error(
        absl::StrCat("has ", size, " entries; it must have one to imply a volatility"));
  };
  if (request.spots.size() > 1) return refuse("spots", request.spots.size());
  return request.strikes.size() > 1 ? refuse("strikes", request.strikes.size()) : absl::OkStatus();
}

absl::Status UnderRequest(const absl::Status& status) {
  const std::optional<std::string> path = FieldOf(status);
  if (!path || !absl::StartsWith(status.message(), *path + " ")) return status;
  return Field("request")[*path].Error(
      static_cast<std::string>(status.message()).substr(path->size() + 1));
}

absl::Status Refusal(const VolatilityFinding& finding, double price) {
  if (finding.IsAlwaysUnbounded()) {
    return Field("request")["contract"].Error("has an unbounded value at every volatility");
  }
  return Field("price").Error(absl::StrCat(
      "is ", NumberText(price), "; ",
      finding.kind == VolatilityFinding::Kind::kRange ? "a whole range of volatilities"
                                                      : "no volatility",
      " gives it. With volatilities from 0 to ", kHighestVolatility,
      ", the attainable prices run from ", NumberText(finding.lowest.price), " to ",
      NumberText(finding.highest.price),
      finding.met_unbounded ? ", apart from volatilities that make the value unbounded" : ""));
}

}  // namespace

absl::StatusOr<ImpliedVolatility> ImplyVolatility(const PriceRequest& request, double price,
                                                  Context& context) {
  const Field field("request");
  PERPETUA_ASSIGN_OR_RETURN(const int regime, ValidateRequest(request, field));
  PERPETUA_RETURN_IF_ERROR(RequireOneEntry(request, field));
  PERPETUA_RETURN_IF_ERROR(Field("price").RequireFinite(price));
  PERPETUA_ASSIGN_OR_RETURN(const auto scale, VolatilityScale::Of(request, regime, field));
  if (context.cached_only) return absl::UnavailableError("an implied volatility is never cached");
  absl::StatusOr<VolatilityFinding> finding = SearchVolatility(request, scale, price, context);
  if (!finding.ok()) return UnderRequest(finding.status());
  if (finding->kind != VolatilityFinding::Kind::kOne) return Refusal(*finding, price);
  return ImpliedVolatility{finding->volatility, std::move(finding->warnings)};
}

}  // namespace perpetua
