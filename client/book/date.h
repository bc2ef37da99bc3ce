#ifndef PERPETUA_CLIENT_BOOK_DATE_H_
#define PERPETUA_CLIENT_BOOK_DATE_H_

#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "absl/time/civil_time.h"
#include "client/commands.h"

namespace perpetua::client {

enum class DateOrder { kUnknown, kDayFirst, kMonthFirst };

// From "dmy", "mdy" or nothing.
inline DateOrder DateOrderNamed(absl::string_view name) {
  return name.empty()    ? DateOrder::kUnknown
         : name == "dmy" ? DateOrder::kDayFirst
                         : DateOrder::kMonthFirst;
}

// Reads 2027-03-04, 2027/3/4, 20270304, 4 Mar 2027, March 4, 2027, Thu Mar 4 2027, 04MAR2027 or
// 17/12/2027, with or without a time of midnight. `order` settles 03/04/2027. An error's message
// completes "NAME is TEXT; ".
absl::StatusOr<absl::CivilDay> ReadDate(absl::string_view text, DateOrder order);

// A time as the clock in its own zone shows it.
struct Moment {
  // A date alone means 16:00.
  static Moment Of(absl::CivilDay day);

  absl::CivilDay day() const { return absl::CivilDay(clock); }
  bool IsMidnight() const { return clock == absl::CivilSecond(day()); }
  std::string Text() const;

  absl::CivilSecond clock;
  bool has_time = false;
  std::optional<int> offset{};  // Of its zone from UTC, in seconds.
};

// Reads a date, with or without a time such as 09:30, 4:00 PM or 09:30:15-05:00.
absl::StatusOr<Moment> ReadMoment(absl::string_view text, DateOrder order);

// As actual/365. If either has no zone, both are taken to be in the same one.
double YearsBetween(const Moment& from, const Moment& to);

// Nothing without --as-of.
absl::StatusOr<std::optional<Moment>> ReadAsOf(const Flags& flags);

}  // namespace perpetua::client

#endif  // PERPETUA_CLIENT_BOOK_DATE_H_
