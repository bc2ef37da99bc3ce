#include "client/book/layout.h"

#include <algorithm>
#include <optional>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "client/book/heading.h"
#include "client/text.h"
#include "perpetua/base/status_macros.h"

namespace perpetua::client {
namespace {

struct OtherName {
  absl::string_view key;
  Column column;
};

// Headings that can mean only one thing. They count when the column's own name is absent.
constexpr OtherName kSynonyms[] = {{"tradeid", kId},
                                   {"optiontype", kType},
                                   {"strikeprice", kStrike},
                                   {"spotprice", kSpot},
                                   {"interestrate", kRate},
                                   {"vol", kVolatility},
                                   {"divyield", kDividendYield},
                                   {"expirydate", kExpiry},
                                   {"expiration", kExpiry},
                                   {"expirationdate", kExpiry}};

// Headings that may mean an optional column. To ignore one could price the wrong contract.
constexpr OtherName kLookalikes[] = {
    {"div", kDividendYield}, {"divs", kDividendYield}, {"divrate", kDividendYield},
    {"q", kDividendYield},   {"tenor", kMaturity},     {"term", kMaturity},
    {"t", kMaturity},        {"tau", kMaturity},       {"ttm", kMaturity},
    {"tte", kMaturity},      {"dte", kMaturity},       {"years", kMaturity},
    {"months", kMaturity},   {"days", kMaturity},      {"exp", kExpiry},
    {"expdate", kExpiry},    {"expdt", kExpiry},       {"enddate", kExpiry},
    {"matdate", kExpiry},    {"caplevel", kCap},       {"payoutcap", kCap},
    {"maxpayout", kCap},     {"yrs", kMaturity},       {"exponent", kPower}};

// The same for parts of headings, such as "Years to Maturity". The first that is found counts.
constexpr OtherName kTelltales[] = {{"dividend", kDividendYield},
                                    {"yield", kDividendYield},
                                    {"yld", kDividendYield},
                                    {"maturitydate", kExpiry},
                                    {"matur", kMaturity},
                                    {"toexp", kMaturity},
                                    {"expir", kExpiry}};

bool Has(const Layout& layout, Column column) {
  return std::ranges::count(layout.places, column, &Layout::Place::column) > 0;
}

// The columns that `record` would have as the header.
Layout Match(const CsvRecord& record, char separator) {
  Layout layout;
  layout.separator = separator;
  std::vector<Heading> headings(record.cells.size());
  std::ranges::transform(record.cells, headings.begin(), ReadHeading);
  const auto place = [&](absl::string_view key, Column column) {
    for (size_t i = 0; i < headings.size(); ++i) {
      if (headings[i].key == key) layout.places.push_back({column, i, headings[i].unit == "%"});
    }
  };
  for (int c = 0; c < kColumnCount; ++c) {
    const auto column = static_cast<Column>(c);
    place(Simplify(kColumns[c].name), column);
    for (const OtherName& synonym : kSynonyms) {
      if (synonym.column == column && !Has(layout, column)) place(synonym.key, column);
    }
  }
  return layout;
}

std::vector<std::string> MissingColumns(const Layout& layout) {
  std::vector<std::string> missing;
  for (const Column column : {kId, kType, kStrike, kSpot, kRate, kVolatility}) {
    const bool in_model = column >= kRate && Has(layout, kModel);
    if (!in_model && !Has(layout, column)) missing.emplace_back(kColumns[column].name);
  }
  return missing;
}

// The absent column that an unknown heading may stand for.
std::optional<Column> Lookalike(const std::string& key, const Layout& layout) {
  const auto absent = [&](Column column) {
    if (column != kMaturity && column != kExpiry) return !Has(layout, column);
    return !Has(layout, kMaturity) && !Has(layout, kExpiry);
  };
  for (const OtherName& other : kLookalikes) {
    if (other.key == key && absent(other.column)) return other.column;
  }
  for (const OtherName& part : kTelltales) {
    if (absl::StrContains(key, part.key) && absent(part.column)) return part.column;
  }
  // Shorter names are one letter from common words, as "power" is from "lower".
  for (const Column column : {kDividendYield, kMaturity, kExpiry}) {
    if (!Has(layout, column) && IsMisspelling(key, Simplify(kColumns[column].name))) return column;
  }
  return std::nullopt;
}

absl::Status CheckUnit(const std::string& heading, Column column) {
  const std::string unit = ReadHeading(heading).unit;
  const CellKind kind = kColumns[column].kind;
  const bool understood = unit == "%"           ? kind == CellKind::kFraction
                          : column == kMaturity ? absl::StartsWith("years", unit) || unit == "yrs"
                                                : kind != CellKind::kFraction || unit.empty() ||
                                                      unit == "pa" || unit == "annual";
  if (understood) return absl::OkStatus();
  return Invalid("the unit in the heading ", Quote(heading),
                 " is not supported; maturities are in years, and rates are fractions or in %");
}

// Checks the header, and fills in the rest of the layout.
absl::Status Complete(const CsvRecord& header, Layout& layout) {
  if (const auto missing = MissingColumns(layout); !missing.empty()) {
    return Invalid("the header has no column ", absl::StrJoin(missing, " or "));
  }
  for (size_t i = 0; i < layout.places.size(); ++i) {
    const Layout::Place& place = layout.places[i];
    if (i > 0 && layout.places[i - 1].column == place.column) {
      return Invalid("the header has the column ", kColumns[place.column].name, " twice");
    }
    PERPETUA_RETURN_IF_ERROR(CheckUnit(header.cells[place.index], place.column));
  }
  layout.max_cells = header.cells.size();
  for (size_t i = 0; i < header.cells.size(); ++i) {
    const std::string& heading = header.cells[i];
    if (heading.empty()) continue;
    layout.min_cells = i + 1;
    if (std::ranges::count(layout.places, i, &Layout::Place::index) > 0) continue;
    // The telling word may be in the brackets, as in "Time (years)".
    const auto [key, unit] = ReadHeading(heading);
    for (const std::string& words : {key, absl::StrReplaceAll(unit, {{"%", ""}})}) {
      const std::optional<Column> column = Lookalike(words, layout);
      if (!column) continue;
      return Invalid("the heading ", Quote(heading), " may mean ", kColumns[*column].name,
                     "; rename it to that, or to something unlike it to have it ignored");
    }
    layout.ignored_headings.push_back(heading);
    if (absl::StrContains(key, "style") || absl::StrContains(key, "exercise")) {
      layout.style_indexes.push_back(i);
    }
  }
  return absl::OkStatus();
}

// Some programs end every row with a separator, but not the header. When only some rows are longer
// than the header, the likelier cause is a separator inside a value.
void AllowTrailingSeparator(const std::vector<CsvRecord>& rows, Layout& layout) {
  const auto trails = [&](const CsvRecord& row) {
    return row.cells.size() == layout.max_cells + 1 && row.cells.back().empty();
  };
  if (rows.size() > 1 && std::ranges::all_of(rows, trails)) layout.min_cells = ++layout.max_cells;
}

}  // namespace

absl::StatusOr<Layout> ReadLayout(CsvReader& reader) {
  Layout best;
  int64_t header_line = 0;
  PERPETUA_ASSIGN_OR_RETURN(const std::string separators, Separators(reader));
  for (const char separator : separators) {
    PERPETUA_ASSIGN_OR_RETURN(const auto records, reader.Peek(separator, kMaxTitleRows));
    for (const CsvRecord& record : records) {
      Layout layout = Match(record, separator);
      if (layout.places.size() > best.places.size()) {
        best = std::move(layout);
        header_line = record.line;
      }
      if (MissingColumns(best).empty()) break;
    }
  }
  const std::string& name = reader.name();
  if (best.places.size() < 2) {
    return Invalid(name, " has no header with the columns id, type, strike, spot, rate and ",
                   "volatility, separated by commas, semicolons or tabs");
  }
  CsvRecord header;
  while (header.line < header_line) {
    PERPETUA_RETURN_IF_ERROR(reader.Next(best.separator, header).status());
  }
  PERPETUA_RETURN_IF_ERROR(
      InContext(absl::StrCat(name, ": line ", header_line, ": "), Complete(header, best)));
  PERPETUA_ASSIGN_OR_RETURN(const auto rows, reader.Peek(best.separator, kMaxTitleRows));
  AllowTrailingSeparator(rows, best);
  return best;
}

}  // namespace perpetua::client
