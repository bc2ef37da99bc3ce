#include "client/book/number.h"

#include <algorithm>
#include <charconv>
#include <string>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "client/text.h"

namespace perpetua::client {
namespace {

constexpr size_t kNone = absl::string_view::npos;

// A number's text, taken apart.
struct Parts {
  absl::string_view digits;  // With the decimal mark and the separators of thousands.
  absl::string_view exponent;
  bool negative = false;
  bool is_percentage = false;
  bool has_currency = false;
};

bool TakeMinus(absl::string_view& text) {
  return absl::ConsumePrefix(&text, "-") || absl::ConsumePrefix(&text, "\u2212");
}

Parts TakeApart(absl::string_view text) {
  Parts parts;
  if (text.empty() || !absl::ascii_isdigit(text.front()) || !absl::ascii_isdigit(text.back())) {
    parts.is_percentage = absl::ConsumeSuffix(&text, "%");
    if (absl::StartsWith(text, "(") && absl::EndsWith(text, ")")) {
      parts.negative = true;
      text = text.substr(1, text.size() - 2);
      parts.is_percentage = parts.is_percentage || absl::ConsumeSuffix(&text, "%");
    } else if (!absl::ConsumePrefix(&text, "+")) {
      parts.negative = TakeMinus(text);
    }
    for (const absl::string_view sign : {"$", "€", "£", "¥"}) {
      parts.has_currency = parts.has_currency || absl::ConsumePrefix(&text, sign) ||
                           absl::ConsumeSuffix(&text, sign);
    }
    absl::ConsumeSuffix(&text, "\u202F");
    text = Trim(text);
  }
  const size_t e = std::min(text.find('e'), text.find('E'));
  parts.digits = text.substr(0, e);
  parts.exponent = e == kNone ? "0" : text.substr(e + 1);
  return parts;
}

bool AllDigits(absl::string_view text) { return std::ranges::all_of(text, absl::ascii_isdigit); }

// Appends the digits of a whole number, if they are plain or grouped as in 1,234,567 or 12,34,567.
bool AppendWhole(absl::string_view text, std::string& out) {
  if (AllDigits(text)) {
    out.append(text.data(), text.size());
    return true;
  }
  const std::string plain = absl::StrReplaceAll(
      text, {{"\u00A0", " "}, {"\u202F", " "}, {"\u2009", " "}, {"\u2019", "'"}});
  const size_t first = plain.find_first_of(".,' ");
  if (first == 0 || first > 3 || plain[0] == '0') return false;
  const std::vector<absl::string_view> groups = absl::StrSplit(plain, plain[first]);
  for (size_t i = 0; i < groups.size(); ++i) {
    const size_t size = groups[i].size();
    const bool fits = i == 0 || size == 3 || (size == 2 && first < 3 && i + 1 < groups.size());
    if (!fits || !AllDigits(groups[i])) return false;
    out.append(groups[i].data(), size);
  }
  return true;
}

// The number in the form that from_chars reads, if `mark` as its decimal mark makes it valid.
std::optional<std::string> Spell(absl::string_view digits, char mark) {
  const size_t at = digits.find(mark);
  const absl::string_view fraction = at == kNone ? "" : digits.substr(at + 1);
  std::string plain;
  if (!AllDigits(fraction) || !AppendWhole(digits.substr(0, at), plain)) return std::nullopt;
  if (plain.empty() && fraction.empty()) return std::nullopt;
  if (!fraction.empty()) plain.append(".").append(fraction.data(), fraction.size());
  return plain;
}

}  // namespace

DecimalMark ProvenDecimalMark(absl::string_view text) {
  const absl::string_view digits = TakeApart(text).digits;
  const bool point = Spell(digits, '.').has_value();
  const bool comma = Spell(digits, ',').has_value();
  return point == comma ? DecimalMark::kUnknown : point ? DecimalMark::kPoint : DecimalMark::kComma;
}

absl::StatusOr<WrittenNumber> ReadNumber(absl::string_view text, DecimalMark mark) {
  const Parts parts = TakeApart(text);
  const char first = mark == DecimalMark::kComma ? ',' : '.';
  const char second = mark == DecimalMark::kComma ? '.' : ',';
  std::optional<std::string> plain = Spell(parts.digits, first);
  if (!plain || mark == DecimalMark::kUnknown) {
    const std::optional<std::string> other = Spell(parts.digits, second);
    if (plain && other && plain != other) {
      return Invalid("it could be ", *plain, " or ", *other,
                     ", so give --decimal point or --decimal comma");
    }
    if (!plain) plain = other;
  }
  int32_t exponent = 0;
  if (!plain || !absl::SimpleAtoi(parts.exponent, &exponent)) return Invalid("it is not a number");

  const int64_t power = int64_t{exponent} - (parts.is_percentage ? 2 : 0);
  if (power != 0) absl::StrAppend(&*plain, "e", power);
  double value = 0;
  if (std::from_chars(plain->data(), plain->data() + plain->size(), value).ec != std::errc()) {
    return Invalid("it is beyond the range of a double");
  }
  return WrittenNumber{parts.negative ? -value : value, parts.is_percentage, parts.has_currency};
}

void DecimalEvidence::Observe(absl::string_view cell) {
  const bool could_be_news = (!saw_point_ && absl::StrContains(cell, '.')) ||
                             (!saw_comma_ && absl::StrContains(cell, ','));
  if (!could_be_news) return;
  const DecimalMark mark = ProvenDecimalMark(cell);
  saw_point_ |= mark == DecimalMark::kPoint;
  saw_comma_ |= mark == DecimalMark::kComma;
}

DecimalMark DecimalEvidence::Verdict(char separator) const {
  if (saw_comma_) return saw_point_ ? DecimalMark::kUnknown : DecimalMark::kComma;
  // Where the decimal mark is a comma, programs do not separate cells with one.
  return saw_point_ || separator == ',' ? DecimalMark::kPoint : DecimalMark::kUnknown;
}

}  // namespace perpetua::client
