#include "client/book/reader.h"

#include <cmath>

#include "absl/strings/match.h"
#include "client/text.h"
#include "perpetua/base/status_macros.h"

namespace perpetua::client {
namespace {

constexpr size_t kChunkRows = 8192;
constexpr size_t kChunkBytes = 8 << 20;
constexpr double kDaysPerYear = 365;
// A larger number is likelier to be a year, a spreadsheet's serial date, or YYYYMMDD.
constexpr double kLongestMaturity = 2000;

// Beyond these, a bare number is likelier to be a percentage that lacks its sign.
bool LooksLikePercentage(Column column, double value) {
  return column == kVolatility ? value > 3 : std::abs(value) >= 1;
}

absl::StatusOr<double> ReadNumberCell(const std::string& cell, const Layout::Place& place,
                                      DecimalMark mark) {
  const bool add_sign = place.in_percent && !absl::StrContains(cell, '%');
  PERPETUA_ASSIGN_OR_RETURN(const WrittenNumber number,
                            add_sign ? ReadNumber(cell + "%", mark) : ReadNumber(cell, mark));
  const CellKind kind = kColumns[place.column].kind;
  if (number.is_percentage && kind != CellKind::kFraction) return Invalid("it cannot be in %");
  if (number.has_currency && kind != CellKind::kMoney) return Invalid("it cannot be money");
  if (kind == CellKind::kWhole &&
      (number.value != std::floor(number.value) || std::abs(number.value) > INT32_MAX)) {
    return Invalid("it must be a whole number below 2^31");
  }
  if (kind == CellKind::kFraction && !number.is_percentage &&
      LooksLikePercentage(place.column, number.value)) {
    return Invalid("it is ambiguous: for that many percent write ", number.value, "% or ",
                   number.value / 100, ", and otherwise write ", number.value * 100, "%");
  }
  if (place.column == kMaturity && number.value > kLongestMaturity) {
    return Invalid("it looks like a date, but a maturity is in years; use the column expiry");
  }
  return number.value;
}

absl::Status ReadType(const std::string& cell, BookRow& row) {
  row.is_call = absl::EqualsIgnoreCase(cell, "call") || absl::EqualsIgnoreCase(cell, "c");
  if (!row.is_call && !absl::EqualsIgnoreCase(cell, "put") && !absl::EqualsIgnoreCase(cell, "p")) {
    return Invalid("it must be put or call");
  }
  row.clean_cells += row.is_call ? "call" : "put";
  return absl::OkStatus();
}

absl::Status ReadExpiry(const std::string& cell, const BookConventions& conventions, BookRow& row) {
  PERPETUA_ASSIGN_OR_RETURN(const absl::CivilDay expiry, ReadDate(cell, conventions.date_order));
  if (row.numbers[kMaturity]) return Invalid("the row has a maturity too, so empty one of them");
  if (!conventions.as_of) return Invalid("it needs --as-of, the date of the valuation");
  if (expiry < *conventions.as_of) {
    return Invalid("it is before --as-of ", absl::FormatCivilTime(*conventions.as_of));
  }
  row.numbers[kMaturity] = static_cast<double>(expiry - *conventions.as_of) / kDaysPerYear;
  row.clean_cells += absl::FormatCivilTime(expiry);
  return absl::OkStatus();
}

// Stores a cell in `row`, and on success appends its clean text.
absl::Status ReadCell(const std::string& cell, const Layout::Place& place,
                      const BookConventions& conventions, BookRow& row) {
  const Column column = place.column;
  if (cell.empty()) {
    const bool required = column == kType || column == kStrike || column == kSpot;
    return required ? Invalid("it is required") : absl::OkStatus();
  }
  if (column == kType) return ReadType(cell, row);
  if (column == kExpiry) return ReadExpiry(cell, conventions, row);
  if (kColumns[column].kind == CellKind::kText) {
    if (column == kModel) row.model = cell;
    AppendTextCell(cell, row.clean_cells);
    return absl::OkStatus();
  }
  PERPETUA_ASSIGN_OR_RETURN(row.numbers[column],
                            ReadNumberCell(cell, place, conventions.decimal_mark));
  AppendExact(*row.numbers[column], row.clean_cells);
  return absl::OkStatus();
}

// A row of the wrong width may have its values under the wrong headings.
std::string WidthError(const CsvRecord& record, const Layout& layout) {
  if (record.fault) return record.fault;
  const size_t count = record.cells.size();
  if (count < layout.min_cells) {
    return absl::StrCat("the row has only ", count, " of ", layout.min_cells,
                        " cells; an empty cell still needs its separator");
  }
  if (count > layout.max_cells) {
    return absl::StrCat("the row has ", count, " cells, not ", layout.max_cells,
                        "; a value that holds the separator needs quotes");
  }
  return "";
}

std::string StyleError(const CsvRecord& record, const Layout& layout) {
  for (const size_t index : layout.style_indexes) {
    const std::string& cell = record.cells[index];
    const auto begins = [&](const char* word) { return absl::StartsWithIgnoreCase(cell, word); };
    if (absl::EqualsIgnoreCase(cell, "e") || begins("eu") || begins("berm") || begins("asian")) {
      return absl::StrCat("the style is ", Quote(cell), "; only American options are priced");
    }
  }
  return "";
}

void ReadRow(const CsvRecord& record, const Layout& layout, const BookConventions& conventions,
             BookRow& row) {
  row.line = record.line;
  row.numbers = {};
  row.model.clear();
  row.warning.clear();
  row.clean_cells.clear();
  row.error = WidthError(record, layout);
  if (row.error.empty()) row.error = StyleError(record, layout);
  for (const Layout::Place& place : layout.places) {
    if (place.index < record.cells.size()) {
      const std::string& cell = record.cells[place.index];
      if (const absl::Status status = ReadCell(cell, place, conventions, row); !status.ok()) {
        AppendTextCell(cell, row.clean_cells);
        if (row.error.empty()) {
          row.error = absl::StrCat(kColumns[place.column].name, " is ",
                                   cell.empty() ? "empty" : Quote(cell), "; ", status.message());
        }
      }
    }
    row.clean_cells += ',';
  }
  for (const Column column : {kRate, kVolatility}) {
    if (row.error.empty() && row.model.empty() && !row.numbers[column]) {
      row.error = absl::StrCat(kColumns[column].name, " is empty; it is required without a model");
    }
  }
}

size_t Bytes(const CsvRecord& record) {
  size_t bytes = record.cells.capacity() * sizeof(std::string);
  for (const std::string& cell : record.cells) bytes += cell.capacity();
  return bytes;
}

}  // namespace

absl::StatusOr<BookReader> BookReader::Open(const std::string& path, BookConventions conventions) {
  PERPETUA_ASSIGN_OR_RETURN(TextInput input, TextInput::Open(path));
  CsvReader csv(std::move(input));
  PERPETUA_ASSIGN_OR_RETURN(Layout layout, ReadLayout(csv));
  return BookReader(std::move(csv), std::move(layout), conventions);
}

void BookReader::ObserveDecimalMarks(const CsvRecord& record) {
  for (const Layout::Place& place : layout_.places) {
    const CellKind kind = kColumns[place.column].kind;
    if (kind == CellKind::kText || kind == CellKind::kDate) continue;
    if (place.index >= record.cells.size()) continue;
    decimal_evidence_.Observe(record.cells[place.index]);
  }
}

absl::Status BookReader::ReadChunk(std::vector<BookRow>& rows) {
  size_t count = 0;
  for (size_t bytes = 0; count < kChunkRows && bytes < kChunkBytes; ++count) {
    if (count == records_.size()) records_.emplace_back();
    PERPETUA_ASSIGN_OR_RETURN(const bool found, csv_.Next(layout_.separator, records_[count]));
    if (!found) break;
    bytes += Bytes(records_[count]);
    ObserveDecimalMarks(records_[count]);
  }
  records_.resize(count);
  rows.resize(count);
  BookConventions conventions = conventions_;
  if (conventions.decimal_mark == DecimalMark::kUnknown) {
    conventions.decimal_mark = decimal_evidence_.Verdict(layout_.separator);
  }
  for (size_t i = 0; i < count; ++i) ReadRow(records_[i], layout_, conventions, rows[i]);
  return absl::OkStatus();
}

}  // namespace perpetua::client
