#include "client/book/reader.h"

#include <algorithm>
#include <iostream>

#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "client/text.h"
#include "perpetua/base/status_macros.h"

namespace perpetua::client {
namespace {

constexpr size_t kChunkRows = 8192;
constexpr size_t kChunkBytes = 8 << 20;
constexpr int kMostSkippedShown = 20;
// Most implied volatilities are below this as fractions, and above it in percent.
constexpr double kUsualVolatility = 2;

size_t Bytes(const CsvRecord& record) {
  size_t bytes = record.cells.capacity() * sizeof(std::string);
  for (const std::string& cell : record.cells) bytes += cell.capacity();
  return bytes;
}

// Options on one underlying may have a root with one more mark: weeklies, or adjusted ones.
bool AreSameUnderlying(absl::string_view a, absl::string_view b) {
  if (a.size() > b.size()) std::swap(a, b);
  return a == b || (b.size() == a.size() + 1 && absl::StartsWith(b, a) &&
                    absl::StrContains("WP123456789", b.back()));
}

void ReportColumns(const Layout& layout, const ReadingOptions& options) {
  if (!layout.ignored_headings.empty()) {
    const auto quote = [](std::string* out, const std::string& text) { *out += Quote(text); };
    std::cerr << "perpetua: ignored columns: "
              << absl::StrJoin(layout.ignored_headings, ", ", quote) << '\n';
  }
  for (const Place& place : layout.sides[0].places) {
    if (options.fills[place.column])
      std::cerr << "perpetua: the file has the column " << kColumns[place.column].name
                << ", so the flag fills only its empty cells\n";
  }
}

}  // namespace

absl::StatusOr<BookReader> BookReader::Open(const Flags& flags, ReadingOptions::Purpose purpose,
                                            bool has_own_rates) {
  PERPETUA_ASSIGN_OR_RETURN(ReadingOptions options, ReadingOptions::Of(flags, purpose));
  PERPETUA_ASSIGN_OR_RETURN(Markets markets, Markets::Of(flags));
  options.has_rates = has_own_rates || markets.common().has_rates();
  options.has_yields = markets.common().has_yields() || flags.Has("imply-yields");
  options.has_volatilities = markets.common().has_volatilities();
  options.has_dividends = markets.has_dividends();
  PERPETUA_ASSIGN_OR_RETURN(TextInput input, TextInput::Open(flags.Get("FILE")));
  CsvReader csv(std::move(input));
  PERPETUA_ASSIGN_OR_RETURN(Layout layout, ReadLayout(csv, options));
  ReportColumns(layout, options);
  return BookReader(std::move(csv), std::move(layout), std::move(options), std::move(markets));
}

std::string BookReader::CleanHeader() const {
  std::string header;
  for (const Column column : layout_.printed) absl::StrAppend(&header, kColumns[column].name, ",");
  return header;
}

void BookReader::Observe(const CsvRecord& record) {
  for (const Side& side : layout_.sides) {
    for (const Place& place : side.places) {
      const CellKind kind = kColumns[place.column].kind;
      if (kind == CellKind::kText || kind == CellKind::kDate || place.index >= record.cells.size())
        continue;
      decimal_evidence_.Observe(record.cells[place.index]);
      if (!place.is_implied) continue;
      const absl::StatusOr<WrittenNumber> number =
          ReadNumber(record.cells[place.index], DecimalMark::kUnknown);
      if (number.ok() && number->value > 0 && !number->is_percentage)
        small_volatilities_ += number->value < kUsualVolatility ? 1 : -1;
    }
  }
}

absl::Status BookReader::ReadRecords() {
  size_t count = 0;
  for (size_t bytes = 0; count < kChunkRows && bytes < kChunkBytes; ++count) {
    if (count == records_.size()) records_.emplace_back();
    PERPETUA_ASSIGN_OR_RETURN(const bool found, csv_.Next(layout_.separator, records_[count]));
    if (!found) break;
    bytes += Bytes(records_[count]);
    Observe(records_[count]);
  }
  records_.resize(count);
  for (Side& side : layout_.sides) {
    for (Place& place : side.places)
      place.is_fraction = place.is_implied && small_volatilities_ > 0;
  }
  return absl::OkStatus();
}

// One spot, or one list of dividends, cannot serve several.
absl::Status BookReader::CheckUnderlying(const BookRow& row) {
  const bool has_one_spot = options_.fills[kSpot] && !layout_.sides[0].Has(kSpot);
  if (!row.error.empty() || row.underlying.empty() ||
      !(has_one_spot || markets_.IsForOneUnderlying()))
    return absl::OkStatus();
  if (!first_underlying_) first_underlying_ = row.underlying;
  if (AreSameUnderlying(*first_underlying_, row.underlying)) return absl::OkStatus();
  return Invalid(csv_.name(), ": line ", row.line, ": the file has options on both ",
                 Quote(*first_underlying_), " and ", Quote(row.underlying), ", so ",
                 has_one_spot ? "it needs a column spot in place of --spot"
                              : "the dividends need a file with a column underlying");
}

absl::Status BookReader::ReadChunk(std::vector<BookRow>& rows) {
  size_t count = 0;
  do {
    PERPETUA_RETURN_IF_ERROR(ReadRecords());
    rows.resize(records_.size() * layout_.sides.size());
    RowReader reader(layout_, options_,
                     options_.decimal_mark != DecimalMark::kUnknown
                         ? options_.decimal_mark
                         : decimal_evidence_.Verdict(layout_.separator));
    for (const CsvRecord& record : records_) {
      for (const Side& side : layout_.sides) {
        if (reader.Read(record, side, rows[count])) {
          PERPETUA_RETURN_IF_ERROR(CheckUnderlying(rows[count]));
          markets_.Admit(rows[count++]);
          continue;
        }
        if (++skipped_ <= kMostSkippedShown)
          std::cerr << "perpetua: line " << record.line << ": skipped, as it holds no option: "
                    << Quote(absl::StrJoin(record.cells, ",")) << '\n';
        break;
      }
    }
  } while (count == 0 && !records_.empty());
  rows.resize(count);
  if (count == 0 && skipped_ > kMostSkippedShown)
    std::cerr << "perpetua: " << skipped_ << " rows were skipped in all\n";
  return absl::OkStatus();
}

}  // namespace perpetua::client
