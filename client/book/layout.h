#ifndef PERPETUA_CLIENT_BOOK_LAYOUT_H_
#define PERPETUA_CLIENT_BOOK_LAYOUT_H_

#include <array>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/book/csv.h"

namespace perpetua::client {

// The columns that a book may have, in the order in which they are printed.
enum Column {
  kId,
  kType,
  kStrike,
  kSpot,
  kRate,
  kVolatility,
  kDividendYield,
  kMaturity,
  kExpiry,
  kSteps,
  kPower,
  kCap,
  kRegime,
  kModel,
  kColumnCount
};

enum class CellKind { kText, kDate, kMoney, kFraction, kNumber, kWhole };

struct ColumnFacts {
  const char* name;
  CellKind kind;
};

inline constexpr std::array<ColumnFacts, kColumnCount> kColumns = {{
    {"id", CellKind::kText},
    {"type", CellKind::kText},
    {"strike", CellKind::kMoney},
    {"spot", CellKind::kMoney},
    {"rate", CellKind::kFraction},
    {"volatility", CellKind::kFraction},
    {"dividend_yield", CellKind::kFraction},
    {"maturity", CellKind::kNumber},
    {"expiry", CellKind::kDate},
    {"steps", CellKind::kWhole},
    {"power", CellKind::kNumber},
    {"cap", CellKind::kMoney},
    {"regime", CellKind::kWhole},
    {"model", CellKind::kText},
}};

// Where a file keeps each column.
struct Layout {
  struct Place {
    Column column;
    size_t index;
    bool in_percent;  // The heading says so, as in "Rate (%)".
  };

  char separator = ',';
  std::vector<Place> places;  // In the order of Column.
  std::vector<std::string> ignored_headings;
  std::vector<size_t> style_indexes;  // Of ignored columns that may say when a row is exercised.
  // The numbers of cells that a row may have. They differ when lines end in bare separators.
  size_t min_cells = 0;
  size_t max_cells = 0;
};

// Finds the separator and the header, below any title, and leaves `reader` at the first row.
absl::StatusOr<Layout> ReadLayout(CsvReader& reader);

}  // namespace perpetua::client

#endif  // PERPETUA_CLIENT_BOOK_LAYOUT_H_
