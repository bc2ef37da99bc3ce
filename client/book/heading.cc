#include "client/book/heading.h"

#include <algorithm>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "client/text.h"
#include "perpetua/base/status_macros.h"

namespace perpetua::client {

std::string Simplify(absl::string_view text) {
  std::string simple;
  for (const char c : text) {
    if (!absl::StrContains(" \t\n_-.:*()[]", c)) simple += absl::ascii_tolower(c);
  }
  return simple;
}

Heading ReadHeading(absl::string_view text) {
  const size_t unit = std::min(text.find_first_of("([%"), text.size());
  return {Simplify(Trim(text.substr(0, unit))), Simplify(text.substr(unit))};
}

absl::StatusOr<std::string> Separators(CsvReader& reader) {
  PERPETUA_ASSIGN_OR_RETURN(const std::vector<CsvRecord> first, reader.Peek('\0', 1));
  if (first.empty()) return Invalid(reader.name(), " is empty");
  const std::string line = first[0].fault ? "" : first[0].cells[0];
  return absl::StrCat(absl::StartsWithIgnoreCase(line, "sep=") ? line.substr(4, 1) : "", ",;\t|");
}

}  // namespace perpetua::client
