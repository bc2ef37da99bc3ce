#ifndef PERPETUA_CLIENT_BOOK_LAYOUT_H_
#define PERPETUA_CLIENT_BOOK_LAYOUT_H_

#include <algorithm>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/book/cells.h"
#include "client/book/csv.h"
#include "client/book/options.h"

namespace perpetua::client {

// A column that is not read, though a cell of it may show that a row is not what it seems.
struct OtherColumn {
  enum class Hint { kNone, kStyle, kDividend, kBorrow, kBarrier, kSide };

  size_t index;
  std::string heading;
  Hint hint = Hint::kNone;
};

// The columns of one contract in each row.
struct Side {
  const Place* Find(Column column) const {
    const auto found = std::ranges::find(places, column, &Place::column);
    return found == places.end() ? nullptr : &*found;
  }
  bool Has(Column column) const { return Find(column) != nullptr; }
  bool HasTerm() const { return Has(kMaturity) || Has(kExpiry) || Has(kSteps); }

  std::vector<Place> places{};  // In the order of Column.
  std::vector<OtherColumn> others{};
  std::optional<bool> is_call{};  // If the table has calls and puts side by side.
  bool has_symbols = false;       // In its first rows, in any column.
};

// Where a file keeps each column.
struct Layout {
  char separator = ',';
  std::vector<Side> sides{};
  // Whether the first release would read the file with these flags. Its output is then the same.
  bool is_version_1 = false;
  std::vector<Column> printed{};
  std::vector<std::string> ignored_headings{};
  // The numbers of cells that a row may have. They differ when lines end in bare separators.
  size_t min_cells = 0;
  size_t max_cells = 0;
};

// Finds the separator and the header, below any title, and leaves `reader` at the first row.
absl::StatusOr<Layout> ReadLayout(CsvReader& reader, const ReadingOptions& options);

}  // namespace perpetua::client

#endif  // PERPETUA_CLIENT_BOOK_LAYOUT_H_
