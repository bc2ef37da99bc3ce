#ifndef PERPETUA_CLIENT_BOOK_OPTIONS_H_
#define PERPETUA_CLIENT_BOOK_OPTIONS_H_

#include <array>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/book/columns.h"
#include "client/book/date.h"
#include "client/book/number.h"
#include "client/commands.h"

namespace perpetua::client {

// What the flags say of how to read a file of contracts.
struct ReadingOptions {
  enum class Purpose { kBook, kQuotes };
  static absl::StatusOr<ReadingOptions> Of(const Flags& flags, Purpose purpose);

  bool Uses(Column column) const;

  Purpose purpose;
  DecimalMark decimal_mark = DecimalMark::kUnknown;
  DateOrder date_order = DateOrder::kUnknown;
  std::optional<Moment> as_of{};
  std::array<std::optional<double>, kColumnCount> fills{};  // For what a row lacks.
  bool is_european = false;                                 // Unless a row says otherwise.
  std::map<Column, std::string> headings{};
  std::vector<std::string> ignored_headings{};
  bool is_perpetual = false;
  bool has_positions = false;
  bool needs_quantity = false;
  bool is_version_1 = true;  // Whether the first release had every flag that is given.

  // What comes from elsewhere than the file.
  bool has_rates = false;
  bool has_yields = false;
  bool has_volatilities = false;
  bool has_dividends = false;
};

}  // namespace perpetua::client

#endif  // PERPETUA_CLIENT_BOOK_OPTIONS_H_
