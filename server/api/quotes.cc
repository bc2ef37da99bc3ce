#include "server/api/quotes.h"

#include <utility>
#include <vector>

#include "perpetua/base/status_macros.h"
#include "perpetua/model/limits.h"
#include "perpetua/quotes/calibrate.h"
#include "perpetua/quotes/chain.h"
#include "server/api/contracts.h"
#include "server/api/items.h"
#include "server/api/models.h"
#include "server/api/strict_parse.h"
#include "server/api/warnings.h"
#include "server/api/wire.h"

namespace perpetua::api {
namespace {

constexpr double kWorkPerMessage = 500;

v1::QuoteStatus ToMessage(QuoteStatus status) {
  switch (status) {
    case QuoteStatus::kOk:
      return v1::QUOTE_STATUS_OK;
    case QuoteStatus::kBelowMinimum:
      return v1::QUOTE_STATUS_BELOW_MINIMUM;
    case QuoteStatus::kAboveMaximum:
      return v1::QUOTE_STATUS_ABOVE_MAXIMUM;
    case QuoteStatus::kNotUnique:
      return v1::QUOTE_STATUS_NOT_UNIQUE;
    case QuoteStatus::kInvalid:
      return v1::QUOTE_STATUS_INVALID;
  }
  return v1::QUOTE_STATUS_UNSPECIFIED;
}

absl::StatusOr<Quote> ReadQuote(std::string_view bytes, const Field& field) {
  v1::Quote quote;
  PERPETUA_RETURN_IF_ERROR(ParseStrictly(bytes, quote, field));
  Reader reader;
  Contract contract = ReadContract(quote.contract(), field["contract"], reader);
  PERPETUA_RETURN_IF_ERROR(reader.status());
  return Quote{quote.id(),
               std::move(contract),
               PERPETUA_OPTIONAL(quote, price),
               PERPETUA_OPTIONAL(quote, bid),
               PERPETUA_OPTIONAL(quote, ask),
               quote.has_weight() ? quote.weight() : 1};
}

// Fills what the two requests share, and parses the rest into `message`. A quote that cannot be
// read is left empty, and its place and its error go to `refuse`.
template <typename Message, typename Request, typename Refuse>
absl::Status ReadQuoted(std::string_view bytes, size_t limit, bool seeks_volatility,
                        Context& context, Message& message, Request& request, Refuse refuse) {
  const Field quotes("quotes");
  PERPETUA_ASSIGN_OR_RETURN(const Items split,
                            SplitItems(bytes, Message::kQuotesFieldNumber, quotes, limit));
  PERPETUA_RETURN_IF_ERROR(ParseStrictly(split.rest, message));
  Reader reader;
  request.model = ReadModel(message.model(), Field("model"), reader,
                            SuppliedBy(message.market(), seeks_volatility));
  request.market = ReadMarket(message.market(), Field("market"), reader);
  request.spot = PERPETUA_REQUIRED(reader, message, Field(), spot);
  request.regime = PERPETUA_OPTIONAL(message, regime);
  PERPETUA_RETURN_IF_ERROR(reader.status());
  request.quotes.reserve(split.items.size());
  for (const std::string_view item : split.items) {
    PERPETUA_RETURN_IF_ERROR(context.Spend(kWorkPerMessage));
    absl::StatusOr<Quote> quote = ReadQuote(item, quotes.At(request.quotes.size()));
    if (!quote.ok()) PERPETUA_RETURN_IF_ERROR(refuse(request.quotes.size(), quote.status()));
    request.quotes.push_back(quote.ok() ? *std::move(quote) : Quote{std::string(IdOf(item))});
  }
  return absl::OkStatus();
}

std::string Encode(const QuoteResult& result, Writer& writer) {
  v1::QuoteResult out;
  out.set_id(result.id);
  out.set_status(ToMessage(result.status));
  if (result.volatility) out.set_volatility(writer.Number(*result.volatility));
  if (result.bid_volatility) out.set_bid_volatility(writer.Number(*result.bid_volatility));
  if (result.ask_volatility) out.set_ask_volatility(writer.Number(*result.ask_volatility));
  if (result.delta) out.set_delta(writer.Number(*result.delta));
  if (result.vega) out.set_vega(writer.Number(*result.vega));
  if (result.min_price) out.set_min_price(writer.Number(*result.min_price));
  if (result.max_price) out.set_max_price(writer.Number(*result.max_price));
  out.set_message(result.message);
  WriteWarnings(result.warnings, out);
  return out.SerializeAsString();
}

}  // namespace

absl::StatusOr<std::string> ImplyChain(std::string_view bytes, Context& context) {
  v1::ImplyChainRequest message;
  ImplyChainRequest request;
  std::vector<std::pair<size_t, absl::Status>> unread;
  PERPETUA_RETURN_IF_ERROR(ReadQuoted(bytes, kMaxChainQuotes, /*seeks_volatility=*/true, context,
                                      message, request,
                                      [&](size_t place, const absl::Status& error) {
                                        unread.emplace_back(place, error);
                                        return absl::OkStatus();
                                      }));
  request.imply_yields = message.imply_yields();
  request.tolerance = PERPETUA_OPTIONAL(message, tolerance);
  PERPETUA_ASSIGN_OR_RETURN(ImplyChainResult chain, perpetua::ImplyChain(request, context));
  request = {};
  for (const auto& [place, error] : unread)
    chain.results[place].message = std::string{error.message()};

  std::string encoded;
  for (const QuoteResult& result : chain.results) {
    PERPETUA_RETURN_IF_ERROR(context.Spend(kWorkPerMessage));
    Writer writer;
    std::string own = Encode(result, writer);
    if (!writer.status().ok())
      own = Encode({.id = result.id, .message = std::string{writer.status().message()}}, writer);
    AppendBytesField(v1::ImplyChainResponse::kResultsFieldNumber, own, encoded);
  }
  Writer writer;
  v1::ImplyChainResponse rest;
  if (chain.yields) {
    writer.Numbers(chain.yields->times, rest.mutable_yields()->mutable_times());
    writer.Numbers(chain.yields->values, rest.mutable_yields()->mutable_values());
  }
  writer.Numbers(chain.forwards, rest.mutable_forwards());
  WriteWarnings(chain.warnings, rest);
  PERPETUA_RETURN_IF_ERROR(writer.status());
  encoded += rest.SerializeAsString();
  return encoded;
}

absl::StatusOr<std::string> Calibrate(std::string_view bytes, Context& context) {
  v1::CalibrateRequest message;
  CalibrateRequest request;
  PERPETUA_RETURN_IF_ERROR(
      ReadQuoted(bytes, kMaxFitQuotes, /*seeks_volatility=*/false, context, message, request,
                 [](size_t /*place*/, const absl::Status& error) { return error; }));
  for (const v1::FitParameter& parameter : message.parameters()) {
    request.parameters.push_back({{parameter.paths().begin(), parameter.paths().end()},
                                  PERPETUA_OPTIONAL(parameter, lower),
                                  PERPETUA_OPTIONAL(parameter, upper)});
  }
  PERPETUA_ASSIGN_OR_RETURN(const CalibrateResult fit, perpetua::Calibrate(request, context));
  Writer writer;
  v1::CalibrateResponse response;
  WriteModel(fit.model, writer, *response.mutable_model(), SuppliedBy(message.market()));
  writer.Numbers(fit.prices, response.mutable_prices());
  writer.Numbers(fit.volatility_errors, response.mutable_volatility_errors());
  response.mutable_used()->Add(fit.used.begin(), fit.used.end());
  response.set_rms_volatility_error(writer.Number(fit.rms_volatility_error));
  if (fit.share_inside_spread) response.set_share_inside_spread(*fit.share_inside_spread);
  response.set_converged(fit.converged);
  WriteWarnings(fit.warnings, response);
  PERPETUA_RETURN_IF_ERROR(writer.status());
  return response.SerializeAsString();
}

}  // namespace perpetua::api
