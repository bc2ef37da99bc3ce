#ifndef PERPETUA_CLIENT_BOOK_CELLS_H_
#define PERPETUA_CLIENT_BOOK_CELLS_H_

#include <cstddef>
#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "client/book/columns.h"
#include "client/book/number.h"

// What one cell says. An error's message completes "NAME is TEXT; ".
namespace perpetua::client {

// Where a file keeps a column.
struct Place {
  Column column;
  size_t index = 0;
  bool in_percent = false;  // The heading says so, as in "Rate (%)".
  // Volatilities that were implied from quotes. Some are huge, and 0 stands for none.
  bool is_implied = false;
  bool is_fraction = false;  // Its other cells show that a large number is no percentage.
};

absl::StatusOr<double> ReadNumberCell(const std::string& cell, const Place& place,
                                      DecimalMark mark);

// Nothing unless it is put or call.
std::optional<bool> IsCall(absl::string_view cell);

// Nothing unless it names a style. One that a row cannot describe is an error.
absl::StatusOr<std::optional<bool>> IsEuropean(absl::string_view cell);

// Empty, or a mark for nothing such as "--" or "N/A".
bool IsBlank(absl::string_view cell);

}  // namespace perpetua::client

#endif  // PERPETUA_CLIENT_BOOK_CELLS_H_
