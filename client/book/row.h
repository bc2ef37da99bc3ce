#ifndef PERPETUA_CLIENT_BOOK_ROW_H_
#define PERPETUA_CLIENT_BOOK_ROW_H_

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "client/book/layout.h"
#include "client/book/symbol.h"
#include "perpetua/v1/pricing.pb.h"

namespace perpetua::client {

// One contract of a book, or one quote.
struct BookRow {
  void Warn(absl::string_view message) {
    if (!absl::StrContains(warning, message))
      absl::StrAppend(&warning, warning.empty() ? "" : "; ", message);
  }
  // What a price is multiplied by to give the position's value.
  double Units() const { return numbers[kQuantity].value_or(1) * numbers[kMultiplier].value_or(1); }
  void FillContract(v1::Contract& contract) const;

  int64_t line = 0;
  bool is_call = false;
  bool is_european = false;
  // By column, and absent where the cell is empty. An expiry is given as the maturity.
  std::array<std::optional<double>, kColumnCount> numbers;
  std::optional<absl::CivilDay> expiry;
  std::string model;
  std::string underlying;  // In upper case. Empty if the row does not say.
  // The layout's printed columns as clean CSV. A comma follows each.
  std::string clean_cells;
  // What is wrong with the row, or empty.
  std::string error;
  std::string warning;

  // Once it is priced: the prices at its spots, then the deltas, and so on.
  std::vector<double> results;
  bool exercise_now = false;
};

// Turns records into rows. It must not outlive its arguments.
class RowReader {
 public:
  RowReader(const Layout& layout, const ReadingOptions& options, DecimalMark mark);

  // Returns false for a record that holds no option, such as one of stock or of totals.
  bool Read(const CsvRecord& record, const Side& side, BookRow& row);

 private:
  absl::Status ReadCell(const std::string& cell, const Place& place, BookRow& row);
  absl::Status SetExpiry(Moment expiry, BookRow& row);
  absl::Status TakeSymbol(const OptionSymbol& symbol, const std::string& text, BookRow& row);
  absl::Status Complete(const CsvRecord& record, const Side& side, BookRow& row);
  const std::string* FindSymbol(const CsvRecord& record, const Side& side);
  void SetNumber(Column column, double number, BookRow& row);

  const Layout& layout_;
  const ReadingOptions& options_;
  DecimalMark mark_;
  absl::CivilDay today_;
  // Of the row in hand.
  std::array<std::string, kColumnCount> clean_;
  std::optional<OptionSymbol> symbol_;
};

}  // namespace perpetua::client

#endif  // PERPETUA_CLIENT_BOOK_ROW_H_
