#include "client/quotes/quote_table.h"

#include <re2/re2.h>

#include <algorithm>
#include <map>
#include <tuple>

#include "client/book/reader.h"
#include "client/book/row_model.h"
#include "client/messages.h"
#include "client/output_file.h"
#include "client/request_flags.h"
#include "client/routed_call.h"
#include "perpetua/base/status_macros.h"
#include "server/api/rpc.h"

namespace perpetua::client {
namespace {

constexpr size_t kMostRows = 1'000'000;

std::vector<v1::Levy*> RegimesOf(v1::Model& model) {
  if (model.has_levy()) return {model.mutable_levy()};
  if (!model.has_regime_switching()) return {};
  auto& regimes = *model.mutable_regime_switching()->mutable_regimes();
  return {regimes.pointer_begin(), regimes.pointer_end()};
}

// The rate and the yield are left to the rows, which the flags for those fill.
absl::StatusOr<v1::Model> ModelOf(Flags flags, const v1::Model& default_model) {
  const auto is_given = [&](const char* name) { return flags.Has(name); };
  if (std::ranges::none_of(
          std::array{"model", "volatility", "jumps", "discount", "generator", "log-drift"},
          is_given))
    return default_model;
  flags.Erase("rate");
  flags.Erase("dividend-yield");
  v1::Model model;
  PERPETUA_RETURN_IF_ERROR(ReadModelFlags(flags, model));
  return model;
}

// A table may have both, and then the last price may be far older than the bid and the ask.
void FillQuote(const BookRow& row, v1::Quote& quote) {
  row.FillContract(*quote.mutable_contract());
  const auto& numbers = row.numbers;
  if (numbers[kAsk] > 0.0 || !numbers[kPrice]) {
    if (numbers[kAsk]) quote.set_ask(*numbers[kAsk]);
    if (numbers[kAsk] || numbers[kBid]) quote.set_bid(numbers[kBid].value_or(0));
  } else {
    quote.set_price(*numbers[kPrice]);
  }
  if (numbers[kWeight]) quote.set_weight(*numbers[kWeight]);
}

}  // namespace

absl::StatusOr<QuoteTable> QuoteTable::Read(const Flags& flags, const v1::Model& default_model) {
  PERPETUA_RETURN_IF_ERROR(RequireSvgName("plot", flags.Get("plot")));
  v1::ImplyChainRequest common;
  PERPETUA_ASSIGN_OR_RETURN(*common.mutable_model(), ModelOf(flags, default_model));
  PERPETUA_RETURN_IF_ERROR(ReadNumberFlags(flags, {"regime", "tolerance"}, common));
  common.set_imply_yields(flags.Has("imply-yields"));
  const bool has_rates =
      std::ranges::all_of(RegimesOf(*common.mutable_model()), &v1::Levy::has_rate);
  PERPETUA_ASSIGN_OR_RETURN(BookReader reader,
                            BookReader::Open(flags, ReadingOptions::Purpose::kQuotes, has_rates));
  QuoteTable table{reader.CleanHeader()};
  std::vector<BookRow> chunk;
  do {
    PERPETUA_RETURN_IF_ERROR(reader.ReadChunk(chunk));
    table.rows.insert(table.rows.end(), chunk.begin(), chunk.end());
    if (table.rows.size() > kMostRows)
      return Invalid("the file has more than ", kMostRows, " quotes");
  } while (!chunk.empty());
  if (table.rows.empty()) return Invalid("the file has no quotes");

  using Number = std::optional<double>;
  std::map<std::tuple<const v1::Market*, Number, Number, Number>, size_t> indexes;
  for (size_t place = 0; place < table.rows.size(); ++place) {
    const BookRow& row = table.rows[place];
    if (!row.error.empty()) continue;
    const v1::Market& market = reader.markets().For(row);
    const auto [index, is_new] = indexes.try_emplace(
        {&market, row.numbers[kSpot], row.numbers[kRate], row.numbers[kDividendYield]},
        table.groups.size());
    if (is_new) {
      v1::ImplyChainRequest& request = table.groups.emplace_back(QuoteGroup{{}, common}).request;
      request.set_spot(*row.numbers[kSpot]);
      *request.mutable_market() = market;
      for (v1::Levy* levy : RegimesOf(*request.mutable_model()))
        PERPETUA_RETURN_IF_ERROR(
            InContext(absl::StrCat("line ", row.line, ": "), Reconcile(row, levy)));
    }
    QuoteGroup& group = table.groups[index->second];
    group.places.push_back(place);
    FillQuote(row, *group.request.add_quotes());
  }
  return table;
}

std::string QuoteTable::InFileTerms(absl::string_view message, const QuoteGroup& group) const {
  static const RE2 kQuote(R"((?s)(.*?)quotes\[(\d+)\](\.(?:contract\.(?:put\.|call\.)?)?)?)");
  re2::StringPiece rest(message.data(), message.size());
  std::string text;
  std::string before;
  std::string path;
  for (size_t index = 0;
       RE2::Consume(&rest, kQuote, &before, &index, &path) && index < group.places.size();)
    absl::StrAppend(&text, before, "line ", rows[group.places[index]].line,
                    path.empty() ? "" : ": ");
  return text + std::string(rest);
}

absl::StatusOr<v1::ImplyChainResponse> CallImplyChain(Backend& backend,
                                                      const v1::ImplyChainRequest& request) {
  v1::ImplyChainResponse response;
  PERPETUA_RETURN_IF_ERROR(
      Call(backend, api::FindRpc("PricingService/ImplyChain")->path, request, response));
  if (response.results_size() != request.quotes_size())
    return absl::InternalError("the response is malformed");
  return response;
}

absl::Status SaveMarket(const Flags& flags, v1::Market market,
                        const v1::ImplyChainResponse& response) {
  if (!flags.Has("save-market")) return absl::OkStatus();
  if (response.has_yields()) *market.mutable_yields() = response.yields();
  return WriteFile(flags.Get("save-market"), ToJson(market, JsonStyle::kIndented));
}

}  // namespace perpetua::client
