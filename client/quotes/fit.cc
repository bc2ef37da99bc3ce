#include <iostream>
#include <limits>
#include <map>
#include <tuple>
#include <vector>

#include "absl/strings/str_format.h"
#include "absl/strings/str_split.h"
#include "client/book/progress.h"
#include "client/book/tally.h"
#include "client/commands.h"
#include "client/messages.h"
#include "client/output_file.h"
#include "client/quotes/quote_table.h"
#include "client/quotes/smile_chart.h"
#include "client/request_flags.h"
#include "client/routed_call.h"
#include "perpetua/base/status_macros.h"
#include "server/api/rpc.h"

namespace perpetua::client {
namespace {

constexpr char kDefaultStart[] = R"({"levy": {"volatility": 0.15, "jumps": {"intensity": 1,
    "double_exponential": {"up_probability": 0.3, "up_rate": 25, "down_rate": 12}}}})";

absl::Status ReadParameters(const Flags& flags, v1::CalibrateRequest& request) {
  for (const std::string& text : flags.All("parameter")) {
    const std::vector<std::string> parts = absl::StrSplit(text, ':');
    if (parts.size() != 1 && parts.size() != 3)
      return Invalid("--parameter is ", Quote(text), "; write it as PATH or PATH:LOW:HIGH");
    v1::FitParameter& parameter = *request.add_parameters();
    for (const absl::string_view path : absl::StrSplit(parts[0], ','))
      parameter.add_paths(std::string(Trim(path)));
    Flags bounds;
    if (parts.size() == 3 && !parts[1].empty()) bounds.Set("lower", {parts[1]});
    if (parts.size() == 3 && !parts[2].empty()) bounds.Set("upper", {parts[2]});
    PERPETUA_RETURN_IF_ERROR(
        InContext("--parameter: ", ReadNumberFlags(bounds, {"lower", "upper"}, parameter)));
  }
  return absl::OkStatus();
}

// The quotes between the maturities that the flags give. Of a call and a put at one strike, it
// keeps the cheaper, which has the narrower spread.
absl::StatusOr<QuoteGroup> Select(const Flags& flags, const QuoteTable& table,
                                  const QuoteGroup& all) {
  PERPETUA_ASSIGN_OR_RETURN(const std::vector<double> shortest,
                            ReadListFlag(flags, "min-maturity"));
  PERPETUA_ASSIGN_OR_RETURN(const std::vector<double> longest, ReadListFlag(flags, "max-maturity"));
  const auto key_of = [&](int i, bool is_call) {
    const BookRow& row = table.rows[all.places[i]];
    return std::tuple(row.numbers[kMaturity], row.numbers[kStrike], is_call);
  };
  const auto price_of = [&](int i) {
    const v1::Quote& quote = all.request.quotes(i);
    return quote.price() + (quote.bid() + quote.ask()) / 2;
  };
  std::map<decltype(key_of(0, false)), double> prices;
  for (int i = 0; i < all.request.quotes_size(); ++i)
    prices[key_of(i, table.rows[all.places[i]].is_call)] = price_of(i);
  QuoteGroup chosen{{}, all.request};
  chosen.request.clear_quotes();
  for (int i = 0; i < all.request.quotes_size(); ++i) {
    const BookRow& row = table.rows[all.places[i]];
    const double maturity =
        row.numbers[kMaturity].value_or(std::numeric_limits<double>::infinity());
    if ((!shortest.empty() && maturity < shortest[0]) ||
        (!longest.empty() && maturity > longest[0]))
      continue;
    const auto other = prices.find(key_of(i, !row.is_call));
    if (!flags.Has("in-the-money") && other != prices.end() && other->second < price_of(i))
      continue;
    chosen.places.push_back(all.places[i]);
    *chosen.request.add_quotes() = all.request.quotes(i);
  }
  return chosen;
}

// The request in the terms in which a fit measures its errors.
v1::ImplyChainRequest AsBlackScholes(v1::ImplyChainRequest request) {
  const auto& regimes = request.model().regime_switching().regimes();
  const v1::Levy today = request.regime() >= 0 && request.regime() < regimes.size()
                             ? regimes[request.regime()]
                             : request.model().levy();
  request.clear_regime();
  request.clear_model();
  request.mutable_market()->clear_volatilities();
  v1::Levy& levy = *request.mutable_model()->mutable_levy();
  if (today.has_rate()) levy.set_rate(today.rate());
  if (today.has_dividend_yield()) levy.set_dividend_yield(today.dividend_yield());
  return request;
}

absl::Status ImplyYields(const Flags& flags, Backend& backend, v1::ImplyChainRequest& request) {
  v1::ImplyChainResponse response;
  if (request.imply_yields()) {
    PERPETUA_ASSIGN_OR_RETURN(response, CallImplyChain(backend, AsBlackScholes(request)));
    for (const v1::Warning& warning : response.warnings())
      std::cerr << "\rperpetua: " << warning.message() << '\n';
    if (response.has_yields()) *request.mutable_market()->mutable_yields() = response.yields();
    request.set_imply_yields(false);
  }
  return SaveMarket(flags, request.market(), response);
}

absl::Status Calibrate(const Flags& flags, Backend& backend, const v1::ImplyChainRequest& chain,
                       v1::CalibrateResponse& response) {
  v1::CalibrateRequest request;
  PERPETUA_RETURN_IF_ERROR(ReadParameters(flags, request));
  *request.mutable_model() = chain.model();
  *request.mutable_market() = chain.market();
  *request.mutable_quotes() = chain.quotes();
  request.set_spot(chain.spot());
  request.set_regime(chain.regime());
  PERPETUA_RETURN_IF_ERROR(
      Call(backend, api::FindRpc("PricingService/Calibrate")->path, request, response));
  const bool is_whole = response.used_size() == request.quotes_size() &&
                        response.volatility_errors_size() == request.quotes_size();
  return is_whole ? absl::OkStatus() : absl::InternalError("the response is malformed");
}

absl::Status Plot(const std::string& path, Backend& backend, const QuoteTable& table,
                  const QuoteGroup& group, const v1::CalibrateResponse& fit) {
  PERPETUA_ASSIGN_OR_RETURN(const auto implied,
                            CallImplyChain(backend, AsBlackScholes(group.request)));
  std::vector<SmilePoint> points;
  for (int i = 0; i < fit.used_size(); ++i) {
    if (fit.used(i))
      points.push_back(
          {&table.rows[group.places[i]], &implied.results(i), fit.volatility_errors(i)});
  }
  const std::string title =
      absl::StrFormat("Quotes (dots) and the fitted model (lines): RMS error %.2g points",
                      100 * fit.rms_volatility_error());
  PERPETUA_ASSIGN_OR_RETURN(const std::string svg, DrawSmiles(title, points));
  return WriteFile(path, svg);
}

void Report(const QuoteTable& table, const QuoteGroup& group, const v1::CalibrateResponse& fit) {
  for (const v1::Warning& warning : fit.warnings())
    std::cerr << "perpetua: " << table.InFileTerms(warning.message(), group) << '\n';
  std::cerr << absl::StrFormat(
      "perpetua: fitted %d of %d quotes, to an RMS error of %.3g points of volatility",
      std::ranges::count(fit.used(), true), table.rows.size(), 100 * fit.rms_volatility_error());
  if (fit.has_share_inside_spread())
    std::cerr << absl::StrFormat("; %.0f%% are inside their spreads",
                                 100 * fit.share_inside_spread());
  std::cerr << '\n';
}

}  // namespace

absl::Status RunFit(const Flags& flags, Backend& backend) {
  v1::Model start;
  PERPETUA_RETURN_IF_ERROR(ParseJson(kDefaultStart, start));
  PERPETUA_ASSIGN_OR_RETURN(QuoteTable table, QuoteTable::Read(flags, start));
  Tally tally;
  for (BookRow& row : table.rows) {
    row.warning.clear();  // The fit says for itself what it leaves out.
    tally.Count(row);
  }
  if (table.groups.empty()) return tally.Finish("not read");
  if (table.groups.size() > 1) {
    return Invalid("line ", table.rows[table.groups[1].places[0]].line,
                   " has another underlying, spot, rate or yield than line ",
                   table.rows[table.groups[0].places[0]].line,
                   ". A fit takes one of each, so pass over the column with --ignore, and give "
                   "--spot, or a curve in --market");
  }
  QuoteGroup& group = table.groups[0];
  v1::CalibrateResponse fit;
  absl::Status status;
  const auto run = [&] {
    PERPETUA_RETURN_IF_ERROR(ImplyYields(flags, backend, group.request));
    PERPETUA_ASSIGN_OR_RETURN(group, Select(flags, table, group));
    return Calibrate(flags, backend, group.request, fit);
  };
  Progress().During("fitting", [&] { status = run(); });
  if (!status.ok()) return {status.code(), table.InFileTerms(status.message(), group)};
  std::cout << ToJson(fit.model(), JsonStyle::kIndented);
  Report(table, group, fit);
  if (flags.Has("plot"))
    PERPETUA_RETURN_IF_ERROR(Plot(flags.Get("plot"), backend, table, group, fit));
  return tally.Finish("not read");
}

}  // namespace perpetua::client
