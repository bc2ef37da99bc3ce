#include "client/book/cells.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/match.h"
#include "client/text.h"
#include "perpetua/base/status_macros.h"

namespace perpetua::client {
namespace {

bool IsAmong(absl::string_view cell, std::initializer_list<absl::string_view> words) {
  return std::ranges::any_of(
      words, [&](absl::string_view word) { return absl::EqualsIgnoreCase(cell, word); });
}

// A larger number is likelier to be a year, a spreadsheet's serial date, or YYYYMMDD.
constexpr double kLongestMaturity = 2000;

// Beyond these, a bare number is likelier to be a percentage that lacks its sign.
bool LooksLikePercentage(Column column, double value) {
  return column == kVolatility ? value > 3 : std::abs(value) >= 1;
}

}  // namespace

absl::StatusOr<double> ReadNumberCell(const std::string& cell, const Place& place,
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
  if (kind == CellKind::kFraction && !number.is_percentage && !place.is_fraction &&
      LooksLikePercentage(place.column, number.value)) {
    return Invalid("it is ambiguous: for that many percent write ", number.value, "% or ",
                   number.value / 100, ", and otherwise write ", number.value * 100, "%");
  }
  if (place.column == kMaturity && number.value > kLongestMaturity) {
    return Invalid("it looks like a date, but a maturity is in years; use the column expiry");
  }
  return number.value;
}

std::optional<bool> IsCall(absl::string_view cell) {
  if (IsAmong(cell, {"put", "p", "puts"})) return false;
  if (IsAmong(cell, {"call", "c", "calls"})) return true;
  return std::nullopt;
}

absl::StatusOr<std::optional<bool>> IsEuropean(absl::string_view cell) {
  if (IsAmong(cell, {"a", "am", "amer", "american", "exercise_american"}))
    return std::optional(false);
  if (IsAmong(cell, {"e", "eu", "euro", "european", "exercise_european"}))
    return std::optional(true);
  const auto begins = [&](const char* word) { return absl::StartsWithIgnoreCase(cell, word); };
  if (begins("eu") || begins("berm") || begins("asian"))
    return Invalid("a row can be only american or european");
  return std::optional<bool>();
}

bool IsBlank(absl::string_view cell) {
  return IsAmong(cell, {"", "-", "--", "n/a", "na", "nan", "none", "null"});
}

}  // namespace perpetua::client
