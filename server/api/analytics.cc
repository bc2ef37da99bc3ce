#include "server/api/analytics.h"

#include "perpetua/base/status_macros.h"
#include "perpetua/fluctuation/analytics.h"
#include "perpetua/measure/equity_premium.h"
#include "perpetua/measure/risk_adjustment.h"
#include "server/api/fields.h"
#include "server/api/models.h"
#include "server/api/warnings.h"

namespace perpetua::api {
namespace {

void WriteLabel(const StateLabel& label, v1::StateLabel& out) {
  out.set_regime(label.regime);
  if (label.phase) out.set_phase(*label.phase);
}

void WriteFactor(const LadderFactor& factor, Writer& writer, v1::LadderFactor& out) {
  for (const StateLabel& label : factor.states) WriteLabel(label, *out.add_states());
  for (const StateLabel& label : factor.entry_states) WriteLabel(label, *out.add_entry_states());
  writer.Numbers(factor.generator, out.mutable_generator());
  writer.Numbers(factor.entry, out.mutable_entry());
}

template <typename Result, typename Response>
absl::Status WriteQuality(const Result& result, Writer& writer, Response& response) {
  response.set_error_estimate(writer.Number(result.error_estimate));
  WriteWarnings(result.warnings, response);
  return writer.status();
}

CompleteMarket ReadMarket(const v1::CompleteMarket& market, const Field& field, Reader& reader) {
  CompleteMarket result{
      PERPETUA_REQUIRED(reader, market, field, rate), ToVector(market.intensities()), {}};
  const Field assets = field["assets"];
  for (const v1::CompleteMarket::Asset& asset : market.assets()) {
    const Field path = assets.At(result.assets.size());
    result.assets.push_back({PERPETUA_REQUIRED(reader, asset, path, expected_return),
                             asset.volatility(), ToVector(asset.returns())});
  }
  return result;
}

PremiumMarket ReadMarket(const v1::PremiumMarket& market, const Field& field, Reader& reader) {
  PremiumMarket result{ToVector(market.intensities()), {}};
  const Field assets = field["assets"];
  for (const v1::PremiumMarket::Asset& asset : market.assets()) {
    const Field path = assets.At(result.assets.size());
    result.assets.push_back({asset.volatility(), ToVector(asset.returns()),
                             PERPETUA_REQUIRED(reader, asset, path, relative_premium)});
  }
  return result;
}

JumpLaw ReadLawAlone(const v1::Jumps& jumps, const Field& field, Reader& reader) {
  if (jumps.has_intensity()) {
    reader.Refuse(field["intensity"], "is " + NumberText(jumps.intensity()) +
                                          "; it must be left out, as the calibration finds it");
  }
  return ReadJumpLaw(jumps, field, reader);
}

absl::StatusOr<RiskAdjustment> Adjust(const v1::AdjustForRiskRequest& request, Context& context) {
  const Field law_field("risk_neutral_law");
  if (request.has_risk_neutral_law() && !request.has_intensity_only())
    return law_field.Error("is given without intensity_only, which it must go with");
  Reader reader;
  switch (request.kind_case()) {
    case v1::AdjustForRiskRequest::kEsscher: {
      const Model model = ReadModel(request.esscher(), Field("esscher"), reader);
      PERPETUA_RETURN_IF_ERROR(reader.status());
      return AdjustByEsscher(model, context);
    }
    case v1::AdjustForRiskRequest::kIntensityOnly: {
      const Levy levy = ReadLevy(request.intensity_only(), Field("intensity_only"), reader);
      PERPETUA_RETURN_IF_ERROR(reader.status());
      if (!request.has_risk_neutral_law()) return AdjustIntensity(levy, context);
      const JumpLaw law = ReadLawAlone(request.risk_neutral_law(), law_field, reader);
      PERPETUA_RETURN_IF_ERROR(reader.status());
      return AdjustLawAndIntensity(levy, law, context);
    }
    case v1::AdjustForRiskRequest::kCompleteMarket: {
      const CompleteMarket market =
          ReadMarket(request.complete_market(), Field("complete_market"), reader);
      PERPETUA_RETURN_IF_ERROR(reader.status());
      return AdjustCompleteMarket(market, context);
    }
    case v1::AdjustForRiskRequest::KIND_NOT_SET:
      break;
  }
  return Field("esscher").Error(
      "is missing; one of esscher, intensity_only and complete_market is required");
}

std::variant<JumpLaw, PremiumMarket> ReadRisks(const v1::ImplyEquityPremiumRequest& request,
                                               Reader& reader) {
  if (request.has_market()) return ReadMarket(request.market(), Field("market"), reader);
  const Field field("jumps");
  if (!request.has_jumps()) reader.Refuse(field, "is missing; one of jumps and market is required");
  return ReadLawAlone(request.jumps(), field, reader);
}

PutQuote ReadQuote(const v1::PutQuote& quote, const Field& field, Reader& reader) {
  return {PERPETUA_REQUIRED(reader, quote, field, strike),
          PERPETUA_REQUIRED(reader, quote, field, spot),
          PERPETUA_REQUIRED(reader, quote, field, price)};
}

}  // namespace

absl::Status Factorize(const v1::FactorizeRequest& request, Context& context,
                       v1::FactorizeResponse& response) {
  Reader reader;
  const Model model = ReadModel(request.model(), Field("model"), reader);
  PERPETUA_RETURN_IF_ERROR(reader.status());
  PERPETUA_ASSIGN_OR_RETURN(const Factorization result, perpetua::Factorize(model, context));
  Writer writer;
  WriteFactor(result.up, writer, *response.mutable_up());
  WriteFactor(result.down, writer, *response.mutable_down());
  response.set_residual(writer.Number(result.residual));
  return writer.status();
}

absl::Status EvaluateScaleFunctions(const v1::EvaluateScaleFunctionsRequest& request,
                                    Context& context,
                                    v1::EvaluateScaleFunctionsResponse& response) {
  Reader reader;
  reader.Require(request.has_levy(), Field(), "levy");
  const ScaleFunctionsRequest input{.levy = ReadLevy(request.levy(), Field("levy"), reader),
                                    .points = ToVector(request.points()),
                                    .origin = request.origin(),
                                    .tolerance = PERPETUA_OPTIONAL(request, tolerance)};
  PERPETUA_RETURN_IF_ERROR(reader.status());
  PERPETUA_ASSIGN_OR_RETURN(const ScaleFunctions result,
                            perpetua::EvaluateScaleFunctions(input, context));
  Writer writer;
  writer.Numbers(result.w, response.mutable_w());
  writer.Numbers(result.z, response.mutable_z());
  writer.Numbers(result.w_derivatives, response.mutable_w_derivatives());
  return WriteQuality(result, writer, response);
}

absl::Status EvaluateFirstPassage(const v1::EvaluateFirstPassageRequest& request, Context& context,
                                  v1::EvaluateFirstPassageResponse& response) {
  Reader reader;
  const FirstPassageRequest input{.model = ReadModel(request.model(), Field("model"), reader),
                                  .levels = ToVector(request.levels()),
                                  .starts = ToVector(request.starts()),
                                  .regime = PERPETUA_OPTIONAL(request, regime),
                                  .exponent = request.exponent(),
                                  .regime_weights = ToVector(request.regime_weights()),
                                  .shortfall_power = request.shortfall_power(),
                                  .min_shortfall = request.min_shortfall(),
                                  .upward = request.upward(),
                                  .horizon = PERPETUA_OPTIONAL(request, horizon),
                                  .tolerance = PERPETUA_OPTIONAL(request, tolerance)};
  PERPETUA_RETURN_IF_ERROR(reader.status());
  PERPETUA_ASSIGN_OR_RETURN(const FirstPassage result,
                            perpetua::EvaluateFirstPassage(input, context));
  Writer writer;
  writer.Numbers(result.values, response.mutable_values());
  return WriteQuality(result, writer, response);
}

absl::Status EvaluateTwoSidedExit(const v1::EvaluateTwoSidedExitRequest& request, Context& context,
                                  v1::EvaluateTwoSidedExitResponse& response) {
  Reader reader;
  const TwoSidedExitRequest input{.model = ReadModel(request.model(), Field("model"), reader),
                                  .lower = PERPETUA_REQUIRED(reader, request, Field(), lower),
                                  .upper = PERPETUA_REQUIRED(reader, request, Field(), upper),
                                  .starts = ToVector(request.starts()),
                                  .regime = PERPETUA_OPTIONAL(request, regime),
                                  .exponent = request.exponent(),
                                  .regime_weights = ToVector(request.regime_weights()),
                                  .shortfall_power = request.shortfall_power(),
                                  .min_shortfall = request.min_shortfall(),
                                  .horizon = PERPETUA_OPTIONAL(request, horizon),
                                  .tolerance = PERPETUA_OPTIONAL(request, tolerance)};
  PERPETUA_RETURN_IF_ERROR(reader.status());
  PERPETUA_ASSIGN_OR_RETURN(const TwoSidedExit result,
                            perpetua::EvaluateTwoSidedExit(input, context));
  Writer writer;
  writer.Numbers(result.up, response.mutable_up());
  writer.Numbers(result.down, response.mutable_down());
  writer.Numbers(result.killed, response.mutable_killed());
  writer.Numbers(result.inside, response.mutable_inside());
  return WriteQuality(result, writer, response);
}

absl::Status AdjustForRisk(const v1::AdjustForRiskRequest& request, Context& context,
                           v1::AdjustForRiskResponse& response) {
  PERPETUA_ASSIGN_OR_RETURN(const RiskAdjustment result, Adjust(request, context));
  Writer writer;
  for (const Model& model : result.models) WriteModel(model, writer, *response.add_models());
  writer.Numbers(result.market_prices_of_risk, response.mutable_market_prices_of_risk());
  return writer.status();
}

absl::Status ImplyEquityPremium(const v1::ImplyEquityPremiumRequest& request, Context& context,
                                v1::ImplyEquityPremiumResponse& response) {
  Reader reader;
  EquityPremiumRequest input{.rate = PERPETUA_REQUIRED(reader, request, Field(), rate),
                             .volatility = PERPETUA_REQUIRED(reader, request, Field(), volatility),
                             .risks = ReadRisks(request, reader)};
  if (request.has_quote()) input.quote = ReadQuote(request.quote(), Field("quote"), reader);
  PERPETUA_RETURN_IF_ERROR(reader.status());
  PERPETUA_ASSIGN_OR_RETURN(const EquityPremium result,
                            perpetua::ImplyEquityPremium(input, context));
  Writer writer;
  response.set_intensity(writer.Number(result.intensity));
  response.set_risk_neutral_intensity(writer.Number(result.risk_neutral_intensity));
  response.set_equity_premium(writer.Number(result.equity_premium));
  return writer.status();
}

}  // namespace perpetua::api
