#include "client/book/clues.h"

#include <re2/re2.h>

#include <algorithm>
#include <string>

#include "absl/strings/ascii.h"
#include "absl/strings/str_replace.h"
#include "absl/time/time.h"
#include "client/text.h"
#include "perpetua/base/status_macros.h"

namespace perpetua::client {
namespace {

using Hint = OtherColumn::Hint;

// A later date is likelier to be an account's number, or a mark for "never".
constexpr int kMostYearsAhead = 50;

bool Matches(absl::string_view text, const RE2& pattern) {
  return RE2::FullMatch({text.data(), text.size()}, pattern);
}

// On any reading of a date that is ambiguous.
bool IsToCome(const std::string& text, DateOrder order, absl::CivilDay today) {
  const auto is_ahead = [&](absl::CivilDay day) {
    return day > today && day.year() <= today.year() + kMostYearsAhead;
  };

  // Ends in two digits that are not the minutes of a time, as 17/03/27 does.
  static const RE2 kShortYear(R"((.*[^\d:])(\d\d))");
  std::string head;
  std::string year;
  const bool is_short = RE2::FullMatch(text, kShortYear, &head, &year);
  for (const DateOrder own : {DateOrder::kDayFirst, DateOrder::kMonthFirst}) {
    if (order != DateOrder::kUnknown && order != own) continue;
    absl::StatusOr<Moment> moment = ReadMoment(text, own);
    if (!moment.ok() && is_short) moment = ReadMoment(absl::StrCat(head, "20", year), own);
    if (moment.ok() && is_ahead(moment->day())) return true;
  }
  absl::Time month;
  return std::ranges::any_of(std::array{"%b %Y", "%b-%y", "%b%y", "%Y-%m"},
                             [&](const char* format) {
                               return absl::ParseTime(format, text, &month, nullptr) &&
                                      is_ahead(absl::ToCivilDay(month, absl::UTCTimeZone()));
                             });
}

// The cell is such a date, with or without a time, or it describes an option and has one in it.
bool HasDateToCome(const std::string& cell, DateOrder order, absl::CivilDay today) {
  constexpr ptrdiff_t kFewestDigits = 2;
  static const RE2 kDate(absl::StrReplaceAll(
      R"((?i)\b(\d{1,4}[-/.]\d\d?[-/.]\d{2,4}|20\d{6}|\d\d?[- ]?MONTH[- ]?'?\d{2,4}|)"
      R"(MONTH ?\d\d?,? '?\d{2,4}|MONTH[- ]?\d{2,4}|20\d\d-\d\d)(?:\b|T))",
      {{"MONTH", "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"}}));
  static const RE2 kOption(
      R"((?i).*\b(put|call|[pc]|exp\w*|matur\w*)\b.*|(?:[a-z]{3,9},? )?(\S+(?: \S+){0,2}?)(?:[ T]\d\d?:\d\d.*)?)");
  if (std::ranges::count_if(cell, absl::ascii_isdigit) < kFewestDigits) return false;
  re2::StringPiece rest(cell);
  for (std::string date; RE2::FindAndConsume(&rest, kDate, &date);) {
    std::erase(date, '\'');
    if (IsToCome(date, order, today)) return Matches(cell, kOption);
  }
  return false;
}

// Anything but a blank, a 0, a "no" or a date that has passed.
bool HoldsSomething(const std::string& cell, const ReadingOptions& options, absl::CivilDay today) {
  const absl::StatusOr<WrittenNumber> number = ReadNumber(cell, DecimalMark::kPoint);
  if (number.ok() && !ReadDate(cell, options.date_order).ok()) return number->value != 0;
  return HasDateToCome(cell, options.date_order, today);
}

}  // namespace

absl::Status HeedClues(const CsvRecord& record, const Side& side, const ReadingOptions& options,
                       absl::CivilDay today, BookRow& row) {
  static const RE2 kShort("(?i)short|sell|sold|s");
  const bool may_be_misread = !row.numbers[kMaturity] && !side.HasTerm() && !options.is_perpetual;
  const bool has_yield = options.has_yields || row.numbers[kDividendYield].value_or(0) != 0;
  for (const auto& [index, heading, hint] : side.others) {
    const std::string& cell = record.cells[index];
    if (cell.empty()) continue;
    const auto refuse = [&, &heading = heading](absl::string_view advice) {
      return Invalid("the column ", Quote(heading), " has ", Quote(cell), advice,
                     "; --ignore passes over a column");
    };
    if (hint == Hint::kStyle && !side.Has(kExercise)) {
      const absl::StatusOr<std::optional<bool>> is_european = IsEuropean(cell);
      if (!is_european.ok())
        return Invalid("the style is ", Quote(cell), "; ", is_european.status().message());
      row.is_european = is_european->value_or(row.is_european);
    }
    if (hint == Hint::kDividend && !options.has_dividends && !has_yield &&
        HoldsSomething(cell, options, today))
      return refuse(", but dividends come only from --dividends or dividend_yield");
    if (hint == Hint::kBorrow && !options.has_yields && HoldsSomething(cell, options, today))
      return refuse(", but a cost of borrowing counts only as part of dividend_yield");
    if (hint == Hint::kBarrier && HoldsSomething(cell, options, today))
      return refuse(", but a row can have no barrier");
    if (hint == Hint::kSide && row.numbers[kQuantity] > 0.0 && Matches(cell, kShort))
      return refuse(", but a short position needs a negative quantity");
    if (may_be_misread && hint != Hint::kDividend && HasDateToCome(cell, options.date_order, today))
      return refuse(
          ", which is still to come; if it is the expiry give --column expiry=HEADING, and if "
          "nothing expires give --perpetual");
  }
  return absl::OkStatus();
}

bool IsTicker(absl::string_view cell) {
  static const RE2 kTicker(R"([$^]?[A-Za-z]{1,6}([./ -][A-Za-z])?)");
  return Matches(cell, kTicker);
}

bool IsStockOrTotal(const CsvRecord& record, absl::string_view symbol) {
  static const RE2 kOption(R"((?is).*\b(options?|opt|puts?|calls?)\b.*)");
  static const RE2 kOther(
      R"((?is)(common )?stocks?|stk|equity|shares?|etfs?\b.*|cash\b.*|(mutual )?funds?|bonds?)");
  static const RE2 kTotal(R"((?is).*\b(sub)?totals?\b.*)");
  const auto has = [&](const RE2& pattern) {
    return std::ranges::any_of(record.cells,
                               [&](const std::string& cell) { return Matches(cell, pattern); });
  };
  return has(kTotal) || (!has(kOption) && (has(kOther) || IsTicker(symbol)));
}

}  // namespace perpetua::client
