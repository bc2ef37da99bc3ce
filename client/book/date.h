#ifndef PERPETUA_CLIENT_BOOK_DATE_H_
#define PERPETUA_CLIENT_BOOK_DATE_H_

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "absl/time/civil_time.h"

namespace perpetua::client {

enum class DateOrder { kUnknown, kDayFirst, kMonthFirst };

// From "dmy", "mdy" or nothing.
inline DateOrder DateOrderNamed(absl::string_view name) {
  return name.empty()    ? DateOrder::kUnknown
         : name == "dmy" ? DateOrder::kDayFirst
                         : DateOrder::kMonthFirst;
}

// Reads 2027-03-04, 2027/3/4, 20270304, 4 Mar 2027, March 4, 2027 or 17/12/2027, with or without a
// time of midnight. `order` settles 03/04/2027. An error's message completes "NAME is TEXT; ".
absl::StatusOr<absl::CivilDay> ReadDate(absl::string_view text, DateOrder order);

// Reads such a date with a time of day, such as 09:30 or 09:30:15-05:00, as the clock in its own
// zone shows it. A date alone means 16:00.
absl::StatusOr<absl::CivilSecond> ReadMoment(absl::string_view text, DateOrder order);

}  // namespace perpetua::client

#endif  // PERPETUA_CLIENT_BOOK_DATE_H_
