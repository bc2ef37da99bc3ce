#include <algorithm>
#include <iostream>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/strip.h"
#include "client/book/progress.h"
#include "client/book/tally.h"
#include "client/commands.h"
#include "client/output_file.h"
#include "client/quotes/quote_table.h"
#include "client/quotes/smile_chart.h"
#include "perpetua/base/status_macros.h"

namespace perpetua::client {
namespace {

// What a call says of one row.
struct Implied {
  v1::QuoteResult result{};
  std::optional<double> forward{};
  std::optional<double> yield{};
};

void Record(const QuoteGroup& group, const v1::ImplyChainResponse& response, QuoteTable& table,
            std::vector<Implied>& all) {
  for (const v1::Warning& warning : response.warnings())
    std::cerr << "perpetua: " << warning.message() << '\n';
  for (int i = 0; const size_t place : group.places) {
    BookRow& row = table.rows[place];
    Implied& implied = all[place];
    implied.result = response.results(i++);
    implied.result.set_message(table.InFileTerms(implied.result.message(), group));
    for (const v1::Warning& warning : implied.result.warnings())
      row.Warn(table.InFileTerms(warning.message(), group));
    const auto& times = response.yields().times();
    const auto point = static_cast<int>(
        std::ranges::find(times, row.numbers[kMaturity].value_or(0)) - times.begin());
    if (point >= std::min(response.forwards_size(), response.yields().values_size())) continue;
    implied.forward = response.forwards(point);
    implied.yield = response.yields().values(point);
  }
}

void AppendRow(const BookRow& row, const Implied& implied, bool has_yields, std::string& text) {
  const v1::QuoteResult& result = implied.result;
  const auto append = [&](bool is_present, double number) {
    if (is_present) AppendExact(number, text);
    text += ',';
  };
  const std::string status =
      v1::QuoteStatus_Name(row.error.empty() ? result.status() : v1::QUOTE_STATUS_INVALID);
  absl::StrAppend(&text, row.clean_cells,
                  absl::AsciiStrToLower(absl::StripPrefix(status, "QUOTE_STATUS_")), ",");
  append(result.has_volatility(), result.volatility());
  append(result.has_bid_volatility(), result.bid_volatility());
  append(result.has_ask_volatility(), result.ask_volatility());
  append(result.has_delta(), result.delta());
  append(result.has_vega(), result.vega());
  append(result.has_min_price(), result.min_price());
  append(result.has_max_price(), result.max_price());
  if (has_yields) {
    for (const std::optional<double>& number : {implied.forward, implied.yield})
      append(number.has_value(), number.value_or(0));
  }
  AppendTextCell(row.error.empty() ? result.message() : ErrorWithLine(row), text);
  text += ',';
  AppendTextCell(row.warning, text);
  text += '\n';
}

absl::Status Plot(const std::string& path, const QuoteTable& table,
                  const std::vector<Implied>& all) {
  std::vector<SmilePoint> points;
  points.reserve(all.size());
  for (size_t place = 0; place < all.size(); ++place)
    points.push_back({&table.rows[place], &all[place].result});
  PERPETUA_ASSIGN_OR_RETURN(
      const std::string svg,
      DrawSmiles("Implied volatilities, with a bar from the bid to the ask", points));
  return WriteFile(path, svg);
}

}  // namespace

absl::Status RunChain(const Flags& flags, Backend& backend) {
  v1::Model black_scholes;
  black_scholes.mutable_levy();
  PERPETUA_ASSIGN_OR_RETURN(QuoteTable table, QuoteTable::Read(flags, black_scholes));
  if (table.groups.size() > 1 && flags.Has("save-market"))
    return Invalid("--save-market needs quotes with one spot, rate and yield");
  std::vector<Implied> all(table.rows.size());
  std::vector<absl::StatusOr<v1::ImplyChainResponse>> responses;
  Progress().During(absl::StrCat(table.rows.size(), " quotes"), [&] {
    for (const QuoteGroup& group : table.groups) {
      if (absl::IsUnavailable(
              responses.emplace_back(CallImplyChain(backend, group.request)).status()))
        break;
    }
  });
  for (size_t i = 0; i < responses.size(); ++i) {
    const QuoteGroup& group = table.groups[i];
    if (responses[i].ok()) {
      Record(group, *responses[i], table, all);
      PERPETUA_RETURN_IF_ERROR(SaveMarket(flags, group.request.market(), *responses[i]));
      continue;
    }
    if (responses.size() == 1 || absl::IsUnavailable(responses[i].status()))
      return responses[i].status();
    for (const size_t place : group.places)
      table.rows[place].error = std::string{responses[i].status().message()};
  }

  const bool has_yields = flags.Has("imply-yields");
  std::string text = absl::StrCat(
      table.clean_header,
      "status,implied_volatility,bid_volatility,ask_volatility,delta,vega,min_price,max_price,",
      has_yields ? "forward,yield," : "", "message,warning\n");
  Tally tally;
  for (size_t place = 0; place < all.size(); ++place) {
    AppendRow(table.rows[place], all[place], has_yields, text);
    tally.Count(table.rows[place]);
  }
  std::cout << text;
  std::cerr << "perpetua: "
            << std::ranges::count_if(all,
                                     [](const Implied& own) { return own.result.has_volatility(); })
            << " of " << all.size() << " quotes have a volatility\n";
  absl::Status status = tally.Finish("not read");
  if (flags.Has("plot")) status.Update(Plot(flags.Get("plot"), table, all));
  return status;
}

}  // namespace perpetua::client
