#include "client/book/row.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/time/clock.h"
#include "client/book/clues.h"
#include "client/text.h"
#include "perpetua/base/status_macros.h"

namespace perpetua::client {
namespace {

// The shares that a listed option delivers.
constexpr double kListedMultiplier = 100;

const std::string& CellOf(const CsvRecord& record, const Side& side, Column column) {
  static const std::string kNone;
  const Place* place = side.Find(column);
  return place != nullptr && place->index < record.cells.size() ? record.cells[place->index]
                                                                : kNone;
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

}  // namespace

void BookRow::FillContract(v1::Contract& contract) const {
  contract.Clear();
  v1::Payoff& payoff = is_call ? *contract.mutable_call() : *contract.mutable_put();
  payoff.set_strike(*numbers[kStrike]);
  if (numbers[kPower]) payoff.set_power(*numbers[kPower]);
  if (numbers[kCap]) payoff.set_cap(*numbers[kCap]);
  if (numbers[kMaturity]) contract.set_maturity(*numbers[kMaturity]);
  if (numbers[kSteps]) contract.set_steps(static_cast<int64_t>(*numbers[kSteps]));
  if (is_european) contract.set_exercise(v1::EXERCISE_EUROPEAN);
}

RowReader::RowReader(const Layout& layout, const ReadingOptions& options, DecimalMark mark)
    : layout_(layout),
      options_(options),
      mark_(mark),
      today_(options.as_of ? options.as_of->day()
                           : absl::ToCivilDay(absl::Now(), absl::LocalTimeZone())) {}

void RowReader::SetNumber(Column column, double number, BookRow& row) {
  row.numbers[column] = number;
  clean_[column].clear();
  AppendExact(number, clean_[column]);
}

absl::Status RowReader::SetExpiry(Moment expiry, BookRow& row) {
  // Spreadsheets and data frames write midnight after a date that has no time.
  if (expiry.IsMidnight()) expiry = Moment::Of(expiry.day());
  if (row.numbers[kMaturity]) return Invalid("the row has a maturity too, so empty one of them");
  if (!options_.as_of) return Invalid("it needs --as-of, the date of the valuation");
  const Moment as_of =
      options_.as_of->IsMidnight() && !expiry.has_time ? Moment::Of(today_) : *options_.as_of;
  const double years = YearsBetween(as_of, expiry);
  if (years < 0 && expiry.day() < today_) return Invalid("it is before --as-of ", as_of.Text());
  if (years <= 0) {
    row.Warn(
        absl::StrCat("it has expired at --as-of, so it is worth its payoff",
                     as_of.has_time ? "" : "; a date alone means 16:00, so give --as-of a time"));
  }
  row.numbers[kMaturity] = std::max(years, 0.0);
  row.expiry = expiry.day();
  clean_[kExpiry] = expiry.Text();
  return absl::OkStatus();
}

// Stores a cell in `row`, and on success its clean text.
absl::Status RowReader::ReadCell(const std::string& cell, const Place& place, BookRow& row) {
  const Column column = place.column;
  const bool is_optional_number = !kColumns[column].is_in_version_1 || place.is_implied;
  if (cell.empty() ||
      (is_optional_number && kColumns[column].kind != CellKind::kText && IsBlank(cell)))
    return absl::OkStatus();
  if (column == kType) {
    const std::optional<bool> is_call = IsCall(cell);
    if (!is_call) return Invalid("it must be put or call");
    row.is_call = *is_call;
    clean_[kType] = row.is_call ? "call" : "put";
  } else if (column == kExpiry) {
    const absl::StatusOr<Moment> expiry = ReadMoment(cell, options_.date_order);
    // A symbol settles a date that is ambiguous.
    if (!expiry.ok()) return symbol_ ? absl::OkStatus() : expiry.status();
    return SetExpiry(*expiry, row);
  } else if (column == kExercise) {
    PERPETUA_ASSIGN_OR_RETURN(const std::optional<bool> is_european, IsEuropean(cell));
    if (!is_european) return Invalid("it must be american or european");
    row.is_european = *is_european;
  } else if (kColumns[column].kind == CellKind::kText) {
    if (column == kModel) row.model = cell;
    if (column == kUnderlying || (column == kSymbol && IsTicker(cell)))
      row.underlying = absl::AsciiStrToUpper(cell);
    AppendTextCell(cell, clean_[column]);
  } else {
    PERPETUA_ASSIGN_OR_RETURN(const double number, ReadNumberCell(cell, place, mark_));
    if (place.is_implied && number == 0)
      row.Warn("the volatility is 0, which in a table of quotes means that there is none");
    SetNumber(column, number, row);
  }
  return absl::OkStatus();
}

// Fills what the row lacks, and refuses what it contradicts.
absl::Status RowReader::TakeSymbol(const OptionSymbol& symbol, const std::string& text,
                                   BookRow& row) {
  const auto refuse = [&](absl::string_view complaint) {
    return Invalid("the symbol ", Quote(text), complaint);
  };
  if (!clean_[kType].empty() && row.is_call != symbol.is_call)
    return refuse(" is of the other type");
  if (row.numbers[kStrike] && row.numbers[kStrike] != symbol.strike)
    return refuse(" has another strike");
  // Old symbols name the Saturday after the last day of trading.
  if (row.expiry && std::abs(*row.expiry - symbol.expiry) > 1) return refuse(" has another expiry");
  row.is_call = symbol.is_call;
  clean_[kType] = row.is_call ? "call" : "put";
  SetNumber(kStrike, symbol.strike, row);
  if (row.underlying.empty()) row.underlying = symbol.root;
  if (clean_[kSymbol].empty()) AppendTextCell(text, clean_[kSymbol]);
  if (row.numbers[kMaturity] || row.numbers[kSteps]) return absl::OkStatus();
  const absl::Status status = SetExpiry(Moment::Of(symbol.expiry), row);
  if (status.ok()) return absl::OkStatus();
  return refuse(
      absl::StrCat(" expires on ", absl::FormatCivilTime(symbol.expiry), "; ", status.message()));
}

// Sets `symbol_`, and returns the cell that has it.
const std::string* RowReader::FindSymbol(const CsvRecord& record, const Side& side) {
  symbol_.reset();
  const bool has_term =
      std::ranges::any_of(std::array{kMaturity, kExpiry, kSteps},
                          [&](Column column) { return !CellOf(record, side, column).empty(); });
  if (options_.is_perpetual || (has_term && (layout_.is_version_1 || !side.has_symbols)))
    return nullptr;
  for (const Column column : {kSymbol, kId}) {
    symbol_ = ReadSymbol(CellOf(record, side, column));
    if (symbol_) return &CellOf(record, side, column);
  }
  for (const OtherColumn& other : side.others) {
    if (other.index < record.cells.size()) symbol_ = ReadSymbol(record.cells[other.index]);
    if (symbol_) return &record.cells[other.index];
  }
  return nullptr;
}

absl::Status RowReader::Complete(const CsvRecord& record, const Side& side, BookRow& row) {
  for (const Column column : {kSpot, kRate, kVolatility, kDividendYield, kMultiplier}) {
    const bool is_in_model = !row.model.empty() && column != kSpot && column != kMultiplier;
    if (!row.numbers[column] && options_.fills[column] && !is_in_model)
      SetNumber(column, *options_.fills[column], row);
  }
  if (options_.has_positions && !row.numbers[kMultiplier] && !side.Has(kMultiplier))
    SetNumber(kMultiplier, symbol_ ? kListedMultiplier : 1, row);
  if (clean_[kType].empty()) return Invalid("type is empty; it is required");
  const auto is_required = [&](Column column) {
    return column == kStrike || column == kSpot ||
           (options_.has_positions && (column == kMultiplier || side.Has(column)));
  };
  for (const Column column : {kStrike, kSpot, kQuantity, kMultiplier}) {
    if (!row.numbers[column] && is_required(column))
      return Invalid(kColumns[column].name, " is empty; it is required");
  }
  for (const auto& [column, has_curve] :
       {std::pair(kRate, options_.has_rates), std::pair(kVolatility, options_.has_volatilities)}) {
    if (options_.Uses(column) && row.model.empty() && !row.numbers[column] && !has_curve)
      return Invalid(kColumns[column].name, " is empty; it is required without a model");
  }
  if (options_.is_perpetual && (row.numbers[kMaturity] || row.numbers[kSteps]))
    return Invalid("the row expires, but --perpetual says that none does");
  PERPETUA_RETURN_IF_ERROR(HeedClues(record, side, options_, today_, row));
  clean_[kExercise] = row.is_european ? "european" : "american";
  return absl::OkStatus();
}

bool RowReader::Read(const CsvRecord& record, const Side& side, BookRow& row) {
  const std::string* symbol_text = FindSymbol(record, side);
  const bool names_option = symbol_ || IsCall(CellOf(record, side, kType)).has_value();
  if (!names_option && IsBlank(CellOf(record, side, kStrike)) &&
      IsStockOrTotal(record, CellOf(record, side, kSymbol)))
    return false;
  row.line = record.line;
  row.numbers = {};
  row.expiry.reset();
  row.is_european = options_.is_european;
  for (std::string* text : {&row.model, &row.underlying, &row.warning, &row.clean_cells})
    text->clear();
  for (std::string& text : clean_) text.clear();
  if (side.is_call) clean_[kType] = (row.is_call = *side.is_call) ? "call" : "put";

  row.error = WidthError(record, layout_);
  for (const Place& place : side.places) {
    if (place.index >= record.cells.size()) continue;
    const std::string& cell = record.cells[place.index];
    const absl::Status status = ReadCell(cell, place, row);
    if (status.ok()) continue;
    AppendTextCell(cell, clean_[place.column]);
    if (row.error.empty())
      row.error =
          absl::StrCat(kColumns[place.column].name, " is ", Quote(cell), "; ", status.message());
  }
  if (row.error.empty() && symbol_)
    row.error = std::string{TakeSymbol(*symbol_, *symbol_text, row).message()};
  if (row.error.empty()) row.error = std::string{Complete(record, side, row).message()};
  for (const Column column : layout_.printed)
    absl::StrAppend(&row.clean_cells, clean_[column], ",");
  return true;
}

}  // namespace perpetua::client
