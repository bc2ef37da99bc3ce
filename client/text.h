#ifndef PERPETUA_CLIENT_TEXT_H_
#define PERPETUA_CLIENT_TEXT_H_

#include <string>
#include <vector>

#include "absl/status/status.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/string_view.h"

namespace perpetua::client {

// An INVALID_ARGUMENT whose message is the parts, joined.
template <typename... Parts>
absl::Status Invalid(const Parts&... parts) {
  return absl::InvalidArgumentError(absl::StrCat(parts...));
}

// The same status with its message led by `context`.
absl::Status InContext(absl::string_view context, const absl::Status& status);

// Appends the shortest text that reads back as exactly `value`.
void AppendExact(double value, std::string& out);
std::string Exact(double value);

// A number to this many significant digits.
std::string Rounded(double value, int digits);

// A user's text in quotes for a message: shortened, and with control characters escaped.
std::string Quote(absl::string_view text);

// Removes spaces, no-break spaces and NULs from both ends.
absl::string_view Trim(absl::string_view text);

// Whether `text` is `name` with a slip or two of the fingers.
bool IsMisspelling(absl::string_view text, absl::string_view name);

// Advice for a name that is not among `names`: the one that it misspells, or else all of them.
std::string Suggest(absl::string_view text, const std::vector<std::string>& names);

}  // namespace perpetua::client

#endif  // PERPETUA_CLIENT_TEXT_H_
