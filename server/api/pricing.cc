#include "server/api/pricing.h"

#include "perpetua/base/status_macros.h"
#include "perpetua/pricing/implied_volatility.h"
#include "perpetua/pricing/price.h"
#include "server/api/contracts.h"
#include "server/api/fields.h"
#include "server/api/models.h"
#include "server/api/warnings.h"

namespace perpetua::api {
namespace {

constexpr bool Same(Method method, v1::Method message) {
  return static_cast<int>(method) == static_cast<int>(message);
}

static_assert(Same(Method::kUnspecified, v1::METHOD_UNSPECIFIED) &&
                  Same(Method::kPowerLaw, v1::METHOD_POWER_LAW) &&
                  Same(Method::kClosedForm, v1::METHOD_CLOSED_FORM) &&
                  Same(Method::kWienerHopf, v1::METHOD_WIENER_HOPF) &&
                  Same(Method::kCollocation, v1::METHOD_COLLOCATION) &&
                  Same(Method::kFourier, v1::METHOD_FOURIER) &&
                  Same(Method::kIntegralEquation, v1::METHOD_INTEGRAL_EQUATION) &&
                  Same(Method::kGrid, v1::METHOD_GRID) &&
                  Same(Method::kLattice, v1::METHOD_LATTICE),
              "Methods are converted by number");

std::vector<ExerciseRegion> ReadRule(const v1::PriceRequest& request, const Field& field,
                                     Reader& reader) {
  std::vector<ExerciseRegion> rule;
  for (const v1::ExerciseRegion& region : request.rule()) {
    if (!region.has_regime() && request.model().regime_switching().regimes_size() > 1) {
      reader.Refuse(field.At(rule.size())["regime"],
                    "is missing; it is required when the model has several regimes");
    }
    rule.push_back(
        {region.regime(), PERPETUA_OPTIONAL(region, lower), PERPETUA_OPTIONAL(region, upper)});
  }
  return rule;
}

PriceRequest ReadRequest(const v1::PriceRequest& request, const Field& field, Reader& reader,
                         bool seeks_volatility) {
  const v1::Market& market = request.market();
  return {.model = ReadModel(request.model(), field["model"], reader,
                             SuppliedBy(market, seeks_volatility)),
          .contract = ReadContract(request.contract(), field["contract"], reader),
          .spots = ToVector(request.spots()),
          .strikes = ToVector(request.strikes()),
          .regime = PERPETUA_OPTIONAL(request, regime),
          .method = static_cast<Method>(request.method()),
          .tolerance = PERPETUA_OPTIONAL(request, tolerance),
          .sensitivities = request.sensitivities(),
          .market = request.has_market() ? ReadMarket(market, field["market"], reader) : Market{},
          .region_times = ToVector(request.region_times()),
          .rule = ReadRule(request, field["rule"], reader)};
}

template <typename Region, typename Message>
void WriteRegion(const Region& region, Writer& writer, Message& out) {
  out.set_regime(region.regime);
  if (region.lower) out.set_lower(writer.Number(*region.lower));
  if (region.upper) out.set_upper(writer.Number(*region.upper));
}

absl::Status WriteResult(const PriceResult& result, v1::PriceResponse& response) {
  Writer writer;
  writer.Numbers(result.prices, response.mutable_prices());
  writer.Numbers(result.deltas, response.mutable_deltas());
  writer.Numbers(result.gammas, response.mutable_gammas());
  writer.Numbers(result.vegas, response.mutable_vegas());
  writer.Numbers(result.rhos, response.mutable_rhos());
  writer.Numbers(result.thetas, response.mutable_thetas());
  response.mutable_exercise_now()->Add(result.exercise_now.begin(), result.exercise_now.end());
  for (const ExerciseRegion& region : result.exercise_regions) {
    WriteRegion(region, writer, *response.add_exercise_regions());
  }
  for (const LaterExerciseRegion& region : result.later_exercise_regions) {
    v1::LaterExerciseRegion& out = *response.add_later_exercise_regions();
    out.set_time(region.time);
    WriteRegion(region, writer, out);
  }
  response.set_method(static_cast<v1::Method>(result.method));
  response.set_error_estimate(writer.Number(result.error_estimate));
  response.set_cache_hit(result.cache_hit);
  WriteWarnings(result.warnings, response);
  return writer.status();
}

}  // namespace

absl::Status Price(const v1::PriceRequest& request, Context& context, v1::PriceResponse& response) {
  Reader reader;
  const PriceRequest input = ReadRequest(request, Field(), reader, /*seeks_volatility=*/false);
  PERPETUA_RETURN_IF_ERROR(reader.status());
  PERPETUA_ASSIGN_OR_RETURN(const PriceResult result, perpetua::Price(input, context));
  if (!request.id().empty()) response.set_id(request.id());
  return WriteResult(result, response);
}

absl::Status ImplyVolatility(const v1::ImplyVolatilityRequest& request, Context& context,
                             v1::ImplyVolatilityResponse& response) {
  Reader reader;
  reader.Require(request.has_request(), Field(), "request");
  const PriceRequest input =
      ReadRequest(request.request(), Field("request"), reader, /*seeks_volatility=*/true);
  const double price = PERPETUA_REQUIRED(reader, request, Field(), price);
  PERPETUA_RETURN_IF_ERROR(reader.status());
  PERPETUA_ASSIGN_OR_RETURN(const ImpliedVolatility implied,
                            perpetua::ImplyVolatility(input, price, context));
  Writer writer;
  response.set_volatility(writer.Number(implied.volatility));
  WriteWarnings(implied.warnings, response);
  return writer.status();
}

}  // namespace perpetua::api
