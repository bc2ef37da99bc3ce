#ifndef PERPETUA_CLIENT_BOOK_NUMBER_H_
#define PERPETUA_CLIENT_BOOK_NUMBER_H_

#include <optional>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace perpetua::client {

enum class DecimalMark { kUnknown, kPoint, kComma };

struct WrittenNumber {
  double value = 0;
  bool is_percentage = false;
  bool has_currency = false;
};

// The decimal mark that a number's own text proves: 0,25 and 1.234,5 prove a comma, and 1,234
// proves nothing.
DecimalMark ProvenDecimalMark(absl::string_view text);

// From "point", "comma" or nothing.
inline DecimalMark DecimalMarkNamed(absl::string_view name) {
  return name.empty()      ? DecimalMark::kUnknown
         : name == "comma" ? DecimalMark::kComma
                           : DecimalMark::kPoint;
}

// What the numbers of a file prove of its decimal mark.
class DecimalEvidence {
 public:
  void Observe(absl::string_view cell);
  DecimalMark Verdict(char separator) const;

 private:
  bool saw_point_ = false;
  bool saw_comma_ = false;
};

// Reads a finite number as people write it: with either decimal mark, groups of thousands, an
// exponent, a percent or currency sign, or brackets for a minus. 20% has the same bits as 0.2.
// `mark` settles text such as 1,234. An error's message completes "NAME is TEXT; ".
absl::StatusOr<WrittenNumber> ReadNumber(absl::string_view text, DecimalMark mark);

}  // namespace perpetua::client

#endif  // PERPETUA_CLIENT_BOOK_NUMBER_H_
