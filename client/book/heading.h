#ifndef PERPETUA_CLIENT_BOOK_HEADING_H_
#define PERPETUA_CLIENT_BOOK_HEADING_H_

#include <cstddef>
#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "client/book/csv.h"

// What it takes to find the header of a table.
namespace perpetua::client {

inline constexpr size_t kMaxTitleRows = 100;

// A heading as "Dividend Yield (%)" has the key "dividendyield" and the unit "%".
struct Heading {
  std::string key;
  std::string unit;
};

Heading ReadHeading(absl::string_view text);

// In lower case, without spaces or punctuation.
std::string Simplify(absl::string_view text);

// The usual separators, after the one that a first line such as "sep=;" names.
absl::StatusOr<std::string> Separators(CsvReader& reader);

}  // namespace perpetua::client

#endif  // PERPETUA_CLIENT_BOOK_HEADING_H_
