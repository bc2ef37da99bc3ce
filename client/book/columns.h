#ifndef PERPETUA_CLIENT_BOOK_COLUMNS_H_
#define PERPETUA_CLIENT_BOOK_COLUMNS_H_

#include <array>

namespace perpetua::client {

// The columns that a book or a table of quotes may have, in the order in which they are printed.
enum Column {
  kId,
  kSymbol,
  kUnderlying,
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
  kExercise,
  kQuantity,
  kMultiplier,
  kBid,
  kAsk,
  kPrice,
  kWeight,
  kColumnCount
};

enum class CellKind { kText, kDate, kMoney, kFraction, kNumber, kWhole };

// Which commands read a column.
enum class ColumnUse { kAll, kBook, kPositions, kQuotes };

struct ColumnFacts {
  const char* name;
  CellKind kind;
  ColumnUse use = ColumnUse::kAll;
  bool is_in_version_1 = false;  // Of the book's format, whose output has no other columns.
};

inline constexpr std::array<ColumnFacts, kColumnCount> kColumns = {{
    {"id", CellKind::kText, ColumnUse::kAll, true},
    {"symbol", CellKind::kText},
    {"underlying", CellKind::kText},
    {"type", CellKind::kText, ColumnUse::kAll, true},
    {"strike", CellKind::kMoney, ColumnUse::kAll, true},
    {"spot", CellKind::kMoney, ColumnUse::kAll, true},
    {"rate", CellKind::kFraction, ColumnUse::kAll, true},
    {"volatility", CellKind::kFraction, ColumnUse::kBook, true},
    {"dividend_yield", CellKind::kFraction, ColumnUse::kAll, true},
    {"maturity", CellKind::kNumber, ColumnUse::kAll, true},
    {"expiry", CellKind::kDate, ColumnUse::kAll, true},
    {"steps", CellKind::kWhole, ColumnUse::kBook, true},
    {"power", CellKind::kNumber, ColumnUse::kAll, true},
    {"cap", CellKind::kMoney, ColumnUse::kAll, true},
    {"regime", CellKind::kWhole, ColumnUse::kBook, true},
    {"model", CellKind::kText, ColumnUse::kBook, true},
    {"exercise", CellKind::kText},
    {"quantity", CellKind::kNumber, ColumnUse::kPositions},
    {"multiplier", CellKind::kNumber, ColumnUse::kPositions},
    {"bid", CellKind::kMoney, ColumnUse::kQuotes},
    {"ask", CellKind::kMoney, ColumnUse::kQuotes},
    {"price", CellKind::kMoney, ColumnUse::kQuotes},
    {"weight", CellKind::kNumber, ColumnUse::kQuotes},
}};

}  // namespace perpetua::client

#endif  // PERPETUA_CLIENT_BOOK_COLUMNS_H_
