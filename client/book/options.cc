#include "client/book/options.h"

#include <algorithm>

#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "client/book/cells.h"
#include "client/book/heading.h"
#include "client/text.h"
#include "perpetua/base/status_macros.h"

namespace perpetua::client {
namespace {

absl::Status ReadFills(const Flags& flags, ReadingOptions& options) {
  for (const Column column : {kSpot, kRate, kVolatility, kDividendYield, kMultiplier}) {
    const std::string name = absl::StrReplaceAll(kColumns[column].name, {{"_", "-"}});
    if (!flags.Has(name) || !options.Uses(column)) continue;
    const absl::StatusOr<double> number =
        ReadNumberCell(flags.Get(name), {.column = column}, options.decimal_mark);
    if (!number.ok())
      return Invalid("--", name, " is ", Quote(flags.Get(name)), "; ", number.status().message());
    options.fills[column] = *number;
  }
  return absl::OkStatus();
}

absl::Status ReadHeadings(const Flags& flags, ReadingOptions& options) {
  std::vector<std::string> names;
  for (int column = 0; column < kColumnCount; ++column) {
    if (options.Uses(static_cast<Column>(column))) names.emplace_back(kColumns[column].name);
  }
  for (const std::string& text : flags.All("column")) {
    const std::pair<std::string, std::string> sides = absl::StrSplit(text, absl::MaxSplits('=', 1));
    if (Trim(sides.second).empty())
      return Invalid("--column is ", Quote(text), "; write it as FIELD=HEADING");
    const auto facts = std::ranges::find(kColumns, Simplify(sides.first),
                                         [](const ColumnFacts& own) { return Simplify(own.name); });
    const auto column = static_cast<Column>(facts - kColumns.begin());
    if (facts == kColumns.end() || !options.Uses(column))
      return Invalid("--column has the unknown field ", Quote(sides.first), "; ",
                     Suggest(sides.first, names));
    if (!options.headings.emplace(column, sides.second).second)
      return Invalid("--column names ", facts->name, " twice");
  }
  options.ignored_headings = flags.All("ignore");
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<ReadingOptions> ReadingOptions::Of(const Flags& flags, Purpose purpose) {
  ReadingOptions options{.purpose = purpose,
                         .decimal_mark = DecimalMarkNamed(flags.Get("decimal")),
                         .date_order = DateOrderNamed(flags.Get("date-order")),
                         .is_european = flags.Get("exercise") == "european",
                         .is_perpetual = flags.Has("perpetual"),
                         .has_positions = flags.Has("positions") || flags.Has("ladder"),
                         .needs_quantity = flags.Has("positions")};
  options.is_version_1 = purpose == Purpose::kBook && !options.has_positions;
  for (const char* name : {"spot", "rate", "volatility", "dividend-yield", "exercise", "column"})
    options.is_version_1 &= !flags.Has(name);
  PERPETUA_ASSIGN_OR_RETURN(options.as_of, ReadAsOf(flags));
  PERPETUA_RETURN_IF_ERROR(ReadFills(flags, options));
  PERPETUA_RETURN_IF_ERROR(ReadHeadings(flags, options));
  return options;
}

bool ReadingOptions::Uses(Column column) const {
  switch (kColumns[column].use) {
    case ColumnUse::kBook:
      return purpose == Purpose::kBook;
    case ColumnUse::kPositions:
      return has_positions;
    case ColumnUse::kQuotes:
      return purpose == Purpose::kQuotes;
    default:
      return true;
  }
}

}  // namespace perpetua::client
