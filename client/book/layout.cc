#include "client/book/layout.h"

#include <algorithm>
#include <span>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "client/book/heading.h"
#include "client/book/sides.h"
#include "client/book/symbol.h"
#include "client/book/vocabulary.h"
#include "client/text.h"
#include "perpetua/base/status_macros.h"

namespace perpetua::client {
namespace {

using Rows = std::span<const CsvRecord>;

bool IsSameHeading(absl::string_view a, absl::string_view b) {
  return Simplify(Trim(a)) == Simplify(Trim(b));
}

template <typename Test>
bool AnyCell(Rows rows, size_t index, Test test) {
  return std::ranges::any_of(rows, [&](const CsvRecord& row) {
    return index < row.cells.size() && test(row.cells[index]);
  });
}

// Reads a header, with the first rows to tell between headings that have two meanings.
class Matcher {
 public:
  Matcher(std::vector<std::string> header, Rows rows, const ReadingOptions& options)
      : header_(std::move(header)), rows_(rows), options_(options) {
    for (size_t i = 0; i < header_.size(); ++i) {
      const auto is_this = [&](const std::string& heading) {
        return IsSameHeading(heading, header_[i]);
      };
      if (std::ranges::any_of(options.ignored_headings, is_this)) header_[i].clear();
      if (!header_[i].empty() && !options.is_perpetual)
        has_symbols_ |=
            AnyCell(rows, i, [](const std::string& cell) { return ReadSymbol(cell).has_value(); });
      const bool is_named = std::ranges::any_of(options.headings, is_this,
                                                [](const auto& entry) { return entry.second; });
      keys_.push_back(is_named ? "" : ReadHeading(header_[i]).key);
    }
  }

  Side Match(bool as_version_1 = false) const {
    Side side{.has_symbols = has_symbols_};
    for (int i = 0; i < kColumnCount; ++i) {
      const auto column = static_cast<Column>(i);
      if (const auto named = options_.headings.find(column); named != options_.headings.end()) {
        for (size_t index = 0; index < header_.size(); ++index) {
          if (IsSameHeading(header_[index], named->second)) Add(column, index, side);
        }
        continue;
      }
      for (const auto& [key, is_in_version_1] : KeysOf(column)) {
        if (side.Has(column) || (as_version_1 && !is_in_version_1)) break;
        for (size_t index = 0; index < keys_.size(); ++index) {
          if (keys_[index] == key && (as_version_1 || Fits(column, index, side)))
            Add(column, index, side);
        }
      }
    }
    return side;
  }

  const std::vector<std::string>& header() const { return header_; }

 private:
  void Add(Column column, size_t index, Side& side) const {
    const auto [key, unit] = ReadHeading(header_[index]);
    side.places.push_back(
        {column, index, unit == "%", column == kVolatility && key != "vol" && key != "volatility"});
  }

  bool HasSynonym(Column column, const std::string& except) const {
    return std::ranges::any_of(KeysOf(column), [&](const ColumnKey& other) {
      return other.key != except && std::ranges::count(keys_, other.key) > 0;
    });
  }

  bool Fits(Column column, size_t index, const Side& so_far) const {
    const std::string& key = keys_[index];
    if (column == kSymbol || column == kUnderlying) return !so_far.Has(column);
    // It is an expiry in some tables, and a dividend's date in those that have another.
    if (key == "exdate") return !so_far.Has(kMaturity) && !has_symbols_ && !options_.is_perpetual;
    // Its cells are read among the others, where an unknown style is no error.
    if (column == kExercise) return false;
    // "Type" may be the kind of asset.
    if (column == kType && (has_symbols_ || HasSynonym(kType, key)))
      return rows_.empty() || AnyCell(rows_, index, [](const std::string& cell) {
               return IsCall(cell).has_value();
             });
    // "Vol" may be the volume.
    const auto is_count = [](const std::string& cell) {
      const absl::StatusOr<WrittenNumber> number = ReadNumber(cell, DecimalMark::kPoint);
      return IsBlank(cell) ||
             (number.ok() && !number->is_percentage && !absl::StrContains(cell, '.') &&
              number->value ==
                  static_cast<double>(static_cast<int64_t>(std::clamp(number->value, 0.0, 1e15))));
    };
    if (key != "vol" || rows_.empty() || ReadHeading(header_[index]).unit == "%") return true;
    const bool is_beside_quotes =
        HasSynonym(kVolatility, key) || HasSynonym(kBid, "") || options_.fills[kVolatility];
    return !is_beside_quotes ||
           AnyCell(rows_, index, [&](const std::string& cell) { return !is_count(cell); });
  }

  std::vector<std::string> header_;
  std::vector<std::string> keys_;  // Empty for a heading that a flag names.
  Rows rows_;
  const ReadingOptions& options_;
  bool has_symbols_ = false;
};

bool IsWholeInVersion1(const Side& side) {
  return side.Has(kId) && side.Has(kType) && side.Has(kStrike) && side.Has(kSpot) &&
         (side.Has(kModel) || (side.Has(kRate) && side.Has(kVolatility)));
}

absl::Status RequireColumns(const Side& side, const ReadingOptions& options) {
  for (const auto& [column, heading] : options.headings) {
    if (!side.Has(column))
      return Invalid("the header has no heading ", Quote(heading), ", which --column names");
  }
  std::vector<std::string> missing;
  std::vector<std::string> flags;
  const auto require = [&](Column column, bool is_given, bool has_flag) {
    if (is_given || side.Has(column) || options.fills[column] || !options.Uses(column)) return;
    missing.emplace_back(kColumns[column].name);
    if (has_flag) flags.push_back("--" + missing.back());
  };
  require(kType, side.has_symbols || side.is_call, false);
  require(kStrike, side.has_symbols, false);
  require(kSpot, false, true);
  require(kRate, side.Has(kModel) || options.has_rates, true);
  require(kVolatility, side.Has(kModel) || options.has_volatilities, true);
  require(kQuantity, !options.needs_quantity, false);
  require(kBid, side.Has(kPrice), false);
  require(kAsk, side.Has(kPrice), false);
  if (missing.empty()) return absl::OkStatus();
  return Invalid("the header has no column ", absl::StrJoin(missing, " or "), "; ",
                 flags.empty() ? "" : absl::StrCat("give ", absl::StrJoin(flags, " and "), ", or "),
                 "name one with --column FIELD=HEADING");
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

absl::Status RequireNoLookalike(const std::string& heading, const Side& side,
                                const ReadingOptions& options) {
  const auto is_absent = [&](Column column) {
    if (column == kDividendYield && (options.has_dividends || options.has_yields)) return false;
    if ((column == kMaturity || column == kExpiry) && (options.is_perpetual || side.has_symbols))
      return false;
    return !side.Has(column) && !options.fills[column];
  };
  // The telling word may be in the brackets, as in "Time (years)".
  const auto [key, unit] = ReadHeading(heading);
  for (const std::string& words : {key, absl::StrReplaceAll(unit, {{"%", ""}})}) {
    const std::optional<Column> column = Lookalike(words, is_absent);
    if (!column) continue;
    return Invalid("the heading ", Quote(heading), " may mean ", kColumns[*column].name,
                   "; name it with --column or pass over it with --ignore",
                   *column == kDividendYield ? ", and give cash dividends with --dividends" : "");
  }
  return absl::OkStatus();
}

// Checks a side's columns, and lists the others.
absl::Status Complete(const std::vector<std::string>& header, const ReadingOptions& options,
                      Side& side) {
  std::erase_if(side.places, [&](const Place& place) { return !options.Uses(place.column); });
  PERPETUA_RETURN_IF_ERROR(RequireColumns(side, options));
  for (size_t i = 0; i < side.places.size(); ++i) {
    const Place& place = side.places[i];
    if (i > 0 && side.places[i - 1].column == place.column) {
      return Invalid("the header has the column ", kColumns[place.column].name, " twice");
    }
    if (kColumns[place.column].is_in_version_1)
      PERPETUA_RETURN_IF_ERROR(CheckUnit(header[place.index], place.column));
  }
  for (size_t i = 0; i < header.size(); ++i) {
    if (header[i].empty() || std::ranges::count(side.places, i, &Place::index) > 0) continue;
    PERPETUA_RETURN_IF_ERROR(RequireNoLookalike(header[i], side, options));
    side.others.push_back({i, header[i], HintOf(ReadHeading(header[i]).key)});
  }
  return absl::OkStatus();
}

void ChoosePrinted(const ReadingOptions& options, Layout& layout) {
  const Side& side = layout.sides[0];
  const bool has_style =
      options.is_european ||
      std::ranges::count(side.others, OtherColumn::Hint::kStyle, &OtherColumn::hint) > 0;
  for (int i = 0; i < kColumnCount; ++i) {
    const auto column = static_cast<Column>(i);
    const bool is_derived =
        column == kType || column == kStrike || options.fills[column] ||
        (side.has_symbols && (column == kExpiry || (column == kSymbol && !side.Has(kId)))) ||
        (column == kExercise && has_style) || (column == kMultiplier && options.has_positions);
    if (layout.is_version_1 ? side.Has(column) && kColumns[column].is_in_version_1
                            : side.Has(column) || is_derived)
      layout.printed.push_back(column);
  }
}

// Some programs end every row with a separator, but not the header. When only some rows are longer
// than the header, the likelier cause is a separator inside a value.
void AllowTrailingSeparator(const std::vector<CsvRecord>& rows, Layout& layout) {
  const auto trails = [&](const CsvRecord& row) {
    return row.cells.size() == layout.max_cells + 1 && row.cells.back().empty();
  };
  if (rows.size() > 1 && std::ranges::all_of(rows, trails)) layout.min_cells = ++layout.max_cells;
}

struct Header {
  char separator = ',';
  CsvRecord record{};
  CsvRecord above{};
  size_t columns = 0;
};

// The first row that is a whole header of version 1, or else the one that names most columns.
absl::StatusOr<Header> FindHeader(CsvReader& reader, const ReadingOptions& options) {
  Header best;
  PERPETUA_ASSIGN_OR_RETURN(const std::string separators, Separators(reader));
  for (const char separator : separators) {
    PERPETUA_ASSIGN_OR_RETURN(const auto records, reader.Peek(separator, kMaxTitleRows));
    for (size_t i = 0; i < records.size(); ++i) {
      const Matcher matcher(records[i].cells, {}, options);
      Header header{separator, records[i], i > 0 ? records[i - 1] : CsvRecord{},
                    matcher.Match().places.size()};
      if (IsWholeInVersion1(matcher.Match(/*as_version_1=*/true))) return header;
      if (header.columns > best.columns) best = header;
    }
  }
  if (best.columns > 0) return best;
  return Invalid(reader.name(),
                 " has no header with columns such as type, strike and expiry, separated by "
                 "commas, semicolons or tabs");
}

absl::StatusOr<Layout> LayoutOf(const Header& header, const std::vector<CsvRecord>& rows,
                                const ReadingOptions& options) {
  const std::vector<std::string>& cells = header.record.cells;
  Layout layout{.separator = header.separator, .max_cells = cells.size()};
  const bool is_whole = IsWholeInVersion1(Matcher(cells, {}, options).Match(/*as_version_1=*/true));
  layout.is_version_1 = is_whole && options.is_version_1;
  const std::vector<SideHeader> sides =
      is_whole ? std::vector(1, SideHeader{cells}) : SplitSides(cells, header.above.cells);
  for (const SideHeader& own : sides) {
    const Matcher matcher(own.headings, rows, options);
    Side& side = layout.sides.emplace_back(matcher.Match());
    side.is_call = own.is_call;
    PERPETUA_RETURN_IF_ERROR(Complete(matcher.header(), options, side));
    for (const OtherColumn& other : side.others) {
      if (layout.sides.size() == 1 && other.hint != OtherColumn::Hint::kStyle)
        layout.ignored_headings.push_back(other.heading);
    }
  }
  for (size_t i = 0; i < cells.size(); ++i) {
    if (!cells[i].empty()) layout.min_cells = i + 1;
  }
  AllowTrailingSeparator(rows, layout);
  ChoosePrinted(options, layout);
  return layout;
}

}  // namespace

absl::StatusOr<Layout> ReadLayout(CsvReader& reader, const ReadingOptions& options) {
  PERPETUA_ASSIGN_OR_RETURN(const Header header, FindHeader(reader, options));
  for (CsvRecord passed; passed.line < header.record.line;)
    PERPETUA_RETURN_IF_ERROR(reader.Next(header.separator, passed).status());
  PERPETUA_ASSIGN_OR_RETURN(const auto rows, reader.Peek(header.separator, kMaxTitleRows));
  absl::StatusOr<Layout> layout = LayoutOf(header, rows, options);
  PERPETUA_RETURN_IF_ERROR(
      InContext(absl::StrCat(reader.name(), ": line ", header.record.line, ": "), layout.status()));
  return layout;
}

}  // namespace perpetua::client
