#include "client/book/symbol.h"

#include <re2/re2.h>

#include <algorithm>
#include <array>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/time/time.h"

namespace perpetua::client {
namespace {

constexpr size_t kShortest = 9;
constexpr size_t kLongest = 48;

struct Spelling {
  // After the root, it captures the date, and then the type and the strike in either order.
  Spelling(absl::string_view pattern, const char* date_format, double strike_unit = 1)
      : pattern(absl::StrCat(R"((?:O:|[-.+])?([A-Z][A-Z./]{0,5}\d?))", pattern)),
        date_format(date_format),
        strike_unit(strike_unit) {}

  RE2 pattern;
  const char* date_format;
  double strike_unit;
};

}  // namespace

std::optional<OptionSymbol> ReadSymbol(absl::string_view text) {
  static const std::array<Spelling, 6> kSpellings = {{
      {R"( *(\d{6})([CP])(\d{8}))", "%y%m%d", 1000},
      {R"( *(\d{6})([CP])(\d{1,5}(?:\.\d+)?))", "%y%m%d"},
      {R"(_(\d{6})([CP])(\d+(?:\.\d+)?))", "%m%d%y"},
      {R"( +(\d\d?/\d\d?/\d{4}) +\$?(\d+(?:\.\d+)?) +(C|P|CALL|PUT))", "%m/%d/%Y"},
      {R"( +(\d\d?[A-Z]{3}\d\d) +(\d+(?:\.\d+)?) +(C|P|CALL|PUT))", "%d%b%y"},
      {R"((?: [A-Z]{2})? +(\d\d?/\d\d?/\d\d) +([CP])(\d+(?:\.\d+)?)(?: EQUITY| INDEX)?)",
       "%m/%d/%y"},
  }};
  if (text.size() < kShortest || text.size() > kLongest ||
      std::ranges::none_of(text, absl::ascii_isalpha) ||
      std::ranges::none_of(text, absl::ascii_isdigit))
    return std::nullopt;
  const std::string upper = absl::AsciiStrToUpper(text);
  for (const Spelling& spelling : kSpellings) {
    OptionSymbol symbol;
    std::string date;
    std::string type;
    std::string strike;
    if (!RE2::FullMatch(upper, spelling.pattern, &symbol.root, &date, &type, &strike)) continue;
    if (absl::ascii_isdigit(type[0])) type.swap(strike);
    absl::Time time;
    if (!absl::ParseTime(spelling.date_format, date, &time, nullptr) ||
        !absl::SimpleAtod(strike, &symbol.strike))
      break;
    symbol.expiry = absl::ToCivilDay(time, absl::UTCTimeZone());
    symbol.is_call = type[0] == 'C';
    symbol.strike /= spelling.strike_unit;
    return symbol;
  }
  return std::nullopt;
}

}  // namespace perpetua::client
