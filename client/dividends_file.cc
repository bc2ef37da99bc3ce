#include "client/dividends_file.h"

#include <algorithm>
#include <array>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "client/book/csv.h"
#include "client/book/date.h"
#include "client/book/heading.h"
#include "client/book/number.h"
#include "client/text.h"
#include "perpetua/base/status_macros.h"

namespace perpetua::client {
namespace {

// Far more than a request may hold. Most of a long history has passed, and is left out.
constexpr size_t kMostRows = 100'000;
// A larger time is likelier to be a year, a spreadsheet's serial date, or YYYYMMDD.
constexpr double kLongestTime = 1000;

enum DividendColumn { kExDate, kTime, kAmount, kFraction, kUnderlying, kDividendColumns };
constexpr std::array<const char*, kDividendColumns> kNames = {"ex_date", "time", "amount",
                                                              "fraction", "underlying"};

struct Key {
  absl::string_view key;
  DividendColumn column;
};
constexpr Key kKeys[] = {{"exdate", kExDate},         {"exdivdate", kExDate},
                         {"exdividenddate", kExDate}, {"time", kTime},
                         {"amount", kAmount},         {"divamount", kAmount},
                         {"dividendamount", kAmount}, {"cashamount", kAmount},
                         {"fraction", kFraction},     {"underlying", kUnderlying},
                         {"symbol", kUnderlying},     {"ticker", kUnderlying}};

struct DividendTable {
  // Empty if the file lacks the column.
  absl::string_view Cell(const CsvRecord& row, DividendColumn column) const {
    return indexes[column] && *indexes[column] < row.cells.size() ? row.cells[*indexes[column]]
                                                                  : absl::string_view();
  }

  char separator;
  CsvRecord header;
  std::array<std::optional<size_t>, kDividendColumns> indexes{};
  std::vector<CsvRecord> rows{};
};

// Nothing if `record` is not the header.
absl::StatusOr<std::optional<DividendTable>> AsHeader(const CsvRecord& record, char separator) {
  DividendTable table{separator, record};
  for (size_t i = 0; i < record.cells.size(); ++i) {
    const std::string key = ReadHeading(record.cells[i]).key;
    const auto* known = std::ranges::find(kKeys, key, &Key::key);
    if (known == std::end(kKeys)) continue;
    if (std::exchange(table.indexes[known->column], i))
      return Invalid("the header has the column ", kNames[known->column], " twice");
  }
  const auto& indexes = table.indexes;
  if (!(indexes[kExDate] || indexes[kTime]) || !(indexes[kAmount] || indexes[kFraction]))
    return std::nullopt;
  return table;
}

absl::StatusOr<DividendTable> ReadTable(CsvReader& reader) {
  PERPETUA_ASSIGN_OR_RETURN(const std::string separators, Separators(reader));
  for (const char separator : separators) {
    PERPETUA_ASSIGN_OR_RETURN(const auto records, reader.Peek(separator, kMaxTitleRows));
    for (const CsvRecord& record : records) {
      PERPETUA_ASSIGN_OR_RETURN(std::optional<DividendTable> table, AsHeader(record, separator));
      if (!table) continue;
      for (CsvRecord row; table->rows.size() <= kMostRows;) {
        PERPETUA_ASSIGN_OR_RETURN(const bool found, reader.Next(separator, row));
        if (!found) return *std::move(table);
        if (row.line > record.line) table->rows.push_back(row);
      }
      return Invalid("it has more than ", kMostRows, " rows");
    }
  }
  return Invalid("it has no header with the columns ex_date or time, and amount or fraction");
}

class RowReader {
 public:
  RowReader(const DividendTable& table, const Flags& flags, std::optional<Moment> as_of)
      : table_(table),
        as_of_(as_of),
        order_(DateOrderNamed(flags.Get("date-order"))),
        mark_(DecimalMarkNamed(flags.Get("decimal"))) {
    if (mark_ != DecimalMark::kUnknown) return;
    DecimalEvidence evidence;
    for (const CsvRecord& row : table.rows) {
      for (const DividendColumn column : {kTime, kAmount, kFraction})
        evidence.Observe(table.Cell(row, column));
    }
    mark_ = evidence.Verdict(table.separator);
  }

  absl::Status AddTo(const CsvRecord& row, v1::Market& market) const {
    if (row.fault != nullptr) return Invalid(row.fault);
    const auto is_filled = [](const std::string& cell) { return !cell.empty(); };
    const size_t width = table_.header.cells.size();
    if (row.cells.size() > width && std::any_of(row.cells.begin() + static_cast<ptrdiff_t>(width),
                                                row.cells.end(), is_filled)) {
      return Invalid(
          "the row has more cells than the header; a value that holds the separator needs quotes");
    }
    v1::Dividend dividend;
    PERPETUA_ASSIGN_OR_RETURN(const std::optional<double> amount, Number(row, kAmount));
    PERPETUA_ASSIGN_OR_RETURN(const std::optional<double> fraction, Number(row, kFraction));
    PERPETUA_ASSIGN_OR_RETURN(std::optional<double> time, Number(row, kTime));
    const absl::string_view date = table_.Cell(row, kExDate);
    if (time.has_value() == !date.empty())
      return Invalid("the row must have one of ex_date and time");
    if (!amount && !fraction) return Invalid("the row must have an amount or a fraction");
    if (!time) {
      const absl::StatusOr<absl::CivilDay> day = ReadDate(date, order_);
      if (!day.ok()) return Invalid("ex_date is ", Quote(date), "; ", day.status().message());
      if (!as_of_) return Invalid("an ex_date needs --as-of, the date of the valuation");
      time = YearsBetween(*as_of_, {*day});
      if (*time <= 0) return absl::OkStatus();
    }
    dividend.set_time(*time);
    if (amount) dividend.set_amount(*amount);
    if (fraction) dividend.set_fraction(*fraction);
    *market.add_dividends() = dividend;
    return absl::OkStatus();
  }

 private:
  absl::StatusOr<std::optional<double>> Number(const CsvRecord& row, DividendColumn column) const {
    const absl::string_view cell = table_.Cell(row, column);
    if (cell.empty()) return std::nullopt;
    const auto refuse = [&](absl::string_view reason) {
      return Invalid(kNames[column], " is ", Quote(cell), "; ", reason);
    };
    const std::string unit = ReadHeading(table_.header.cells[*table_.indexes[column]]).unit;
    if (column == kTime && !absl::StartsWith("years", unit))
      return refuse("its heading must give no unit but years");
    const bool adds_sign = unit == "%" && !absl::StrContains(cell, '%');
    const absl::StatusOr<WrittenNumber> number =
        ReadNumber(absl::StrCat(cell, adds_sign ? "%" : ""), mark_);
    if (!number.ok()) return refuse(number.status().message());
    if (number->is_percentage && column != kFraction)
      return refuse("only the column fraction can be in %");
    if (number->has_currency && column != kAmount) return refuse("it cannot be money");
    if (column == kTime && number->value > kLongestTime)
      return refuse("it looks like a date, but a time is in years; use the column ex_date");
    return number->value;
  }

  const DividendTable& table_;
  std::optional<Moment> as_of_;
  DateOrder order_;
  DecimalMark mark_;
};

}  // namespace

absl::StatusOr<std::map<std::string, v1::Market>> ReadDividendsFile(const Flags& flags) {
  PERPETUA_ASSIGN_OR_RETURN(const std::optional<Moment> as_of, ReadAsOf(flags));
  PERPETUA_ASSIGN_OR_RETURN(TextInput input, TextInput::Open(flags.Get("dividends")));
  CsvReader reader(std::move(input));
  const absl::StatusOr<DividendTable> table = ReadTable(reader);
  PERPETUA_RETURN_IF_ERROR(InContext(reader.name() + ": ", table.status()));
  const RowReader rows(*table, flags, as_of);
  std::map<std::string, v1::Market> markets;
  for (const CsvRecord& row : table->rows) {
    v1::Market& market = markets[absl::AsciiStrToUpper(table->Cell(row, kUnderlying))];
    absl::Status status = rows.AddTo(row, market);
    if (markets.size() > 1 && markets.contains(""))
      status.Update(Invalid("some rows have an underlying and some have none"));
    PERPETUA_RETURN_IF_ERROR(
        InContext(absl::StrCat(reader.name(), ": line ", row.line, ": "), status));
  }
  return markets;
}

}  // namespace perpetua::client
