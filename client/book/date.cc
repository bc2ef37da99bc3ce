#include "client/book/date.h"

#include <algorithm>
#include <array>
#include <optional>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "absl/time/time.h"
#include "client/text.h"
#include "perpetua/base/status_macros.h"

namespace perpetua::client {
namespace {

constexpr std::array<absl::string_view, 12> kMonths = {
    "january", "february", "march",     "april",   "may",      "june",
    "july",    "august",   "september", "october", "november", "december"};

// From 1, or 0 if `word` does not name a month.
int MonthNamed(absl::string_view word) {
  for (int i = 0; i < 12 && word.size() >= 3; ++i) {
    if (absl::StartsWithIgnoreCase(kMonths[i], word)) return i + 1;
  }
  return 0;
}

// The number in `word`, or 0 if there is none.
int WholeNumber(absl::string_view word) {
  int number = 0;
  return absl::SimpleAtoi(word, &number) ? number : 0;
}

std::optional<absl::CivilDay> MakeDay(absl::string_view year, absl::string_view month,
                                      absl::string_view day) {
  const int y = WholeNumber(year);
  const int m = std::max(WholeNumber(month), MonthNamed(month));
  const int d = WholeNumber(day);
  const absl::CivilDay date(y, m, d);
  // CivilDay turns 30 February into March.
  if (y < 1000 || date.year() != y || date.month() != m || date.day() != d) return std::nullopt;
  return date;
}

absl::StatusOr<absl::CivilDay> DayOrError(const std::optional<absl::CivilDay>& day) {
  if (day) return *day;
  return Invalid("it is not a date; write it as YYYY-MM-DD");
}

absl::StatusOr<absl::CivilDay> TwoDigitsError() {
  return Invalid("a year of two digits is ambiguous; write it as YYYY-MM-DD");
}

absl::StatusOr<absl::CivilDay> ReadYearLast(const std::vector<absl::string_view>& words,
                                            DateOrder order) {
  const auto day_first = MakeDay(words[2], words[1], words[0]);
  const auto month_first = MakeDay(words[2], words[0], words[1]);
  const bool month_is_named = MonthNamed(words[0]) || MonthNamed(words[1]);
  if (order != DateOrder::kUnknown && !month_is_named) {
    const auto& day = order == DateOrder::kDayFirst ? day_first : month_first;
    if (day) return *day;
    return Invalid("it is not a date in the order that --date-order gives");
  }
  if (day_first && month_first && day_first != month_first) {
    return Invalid("it is ambiguous: it could be ", absl::FormatCivilTime(*day_first), " or ",
                   absl::FormatCivilTime(*month_first),
                   ", so give --date-order dmy or --date-order mdy");
  }
  return DayOrError(day_first ? day_first : month_first);
}

std::optional<absl::Time> ParseAny(std::initializer_list<const char*> formats,
                                   absl::string_view text) {
  absl::Time time;
  const auto fits = [&](const char* format) {
    return absl::ParseTime(format, text, &time, nullptr);
  };
  // Abseil also reads "infinite-future".
  if (std::ranges::any_of(formats, fits) && !absl::StrContains(text, "infinite")) return time;
  return std::nullopt;
}

}  // namespace

absl::StatusOr<absl::CivilDay> ReadDate(absl::string_view text, DateOrder order) {
  if (const size_t colon = text.find(':'); colon != absl::string_view::npos) {
    const size_t start = text.find_last_of(" T", colon);
    if (start == absl::string_view::npos) return DayOrError(std::nullopt);
    if (text.find_first_not_of("0:.Z", start + 1) != absl::string_view::npos) {
      return Invalid("it has a time of day; give the date alone, or a maturity in years");
    }
    text = text.substr(0, start);
  }
  const std::vector<absl::string_view> words =
      absl::StrSplit(text, absl::ByAnyChar("-/., "), absl::SkipEmpty());
  if (words.size() != 3 && std::ranges::any_of(text, absl::ascii_isalpha)) {
    const auto time = ParseAny({"%a %b %d %Y", "%a %d %b %Y", "%d%b%Y"}, absl::StrJoin(words, " "));
    if (!time) return DayOrError(std::nullopt);
    const absl::CivilDay day = absl::ToCivilDay(*time, absl::UTCTimeZone());
    return day.year() < 1000 ? TwoDigitsError() : DayOrError(day);
  }
  if (words.size() == 1 && text.size() == 8) {
    return DayOrError(MakeDay(text.substr(0, 4), text.substr(4, 2), text.substr(6)));
  }
  if (words.size() == 1 && text.size() == 5 && WholeNumber(text) > 0) {
    return Invalid("it looks like a spreadsheet's serial number; format the column as YYYY-MM-DD");
  }
  if (words.size() != 3) return DayOrError(std::nullopt);
  if (words[0].size() == 4 && !MonthNamed(words[0])) {
    return DayOrError(MakeDay(words[0], words[1], words[2]));
  }
  if (words[2].size() == 2) return TwoDigitsError();
  return ReadYearLast(words, order);
}

Moment Moment::Of(absl::CivilDay day) {
  constexpr int kClosingHour = 16;
  return {absl::CivilHour(day) + kClosingHour};
}

std::string Moment::Text() const {
  if (!has_time) return absl::FormatCivilTime(day());
  if (!offset) return absl::FormatCivilTime(clock);
  const absl::TimeZone zone = absl::FixedTimeZone(*offset);
  return absl::FormatTime(absl::FromCivil(clock, zone), zone);
}

absl::StatusOr<Moment> ReadMoment(absl::string_view text, DateOrder order) {
  const size_t colon = text.find(':');
  const size_t gap = colon == absl::string_view::npos
                         ? text.size()
                         : std::min(text.find_last_of("T ", colon), text.size());
  PERPETUA_ASSIGN_OR_RETURN(const absl::CivilDay day, ReadDate(text.substr(0, gap), order));
  if (gap == text.size()) return Moment::Of(day);
  const absl::string_view clock = text.substr(gap + 1);
  const size_t zone = std::min(clock.find_first_of("Z+-"), clock.size());
  const auto time =
      ParseAny({"%H:%M", "%H:%M:%E*S", "%I:%M %p", "%I:%M:%S %p"}, clock.substr(0, zone));
  const auto in_zone = ParseAny({"%Ez"}, clock.substr(zone));
  if (!time || (zone < clock.size() && !in_zone))
    return Invalid("its time must be like 09:30, 15:45:10 or 09:30-05:00");
  return Moment{
      absl::CivilSecond(day) + absl::ToUnixSeconds(*time), true,
      in_zone ? std::optional(-static_cast<int>(absl::ToUnixSeconds(*in_zone))) : std::nullopt};
}

double YearsBetween(const Moment& from, const Moment& to) {
  constexpr double kSecondsPerYear = 365.0 * 24 * 60 * 60;
  const int ahead = from.offset && to.offset ? *to.offset - *from.offset : 0;
  return static_cast<double>(to.clock - from.clock - ahead) / kSecondsPerYear;
}

absl::StatusOr<std::optional<Moment>> ReadAsOf(const Flags& flags) {
  if (!flags.Has("as-of")) return std::optional<Moment>();
  const absl::StatusOr<Moment> moment =
      ReadMoment(flags.Get("as-of"), DateOrderNamed(flags.Get("date-order")));
  if (moment.ok()) return std::optional(*moment);
  return Invalid("--as-of is ", Quote(flags.Get("as-of")), "; ", moment.status().message());
}

}  // namespace perpetua::client
