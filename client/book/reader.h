#ifndef PERPETUA_CLIENT_BOOK_READER_H_
#define PERPETUA_CLIENT_BOOK_READER_H_

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/book/csv.h"
#include "client/book/date.h"
#include "client/book/layout.h"
#include "client/book/number.h"

namespace perpetua::client {

// What a user can say to settle text that a file leaves ambiguous.
struct BookConventions {
  DecimalMark decimal_mark = DecimalMark::kUnknown;
  DateOrder date_order = DateOrder::kUnknown;
  std::optional<absl::CivilDay> as_of;
};

// One contract of a book.
struct BookRow {
  int64_t line = 0;
  bool is_call = false;
  // By column, and absent where the cell is empty. An expiry is given as the maturity.
  std::array<std::optional<double>, kColumnCount> numbers;
  std::string model;
  // The file's known columns as clean CSV, and once it is priced its results. A comma follows each.
  std::string clean_cells;
  // What is wrong with the row, or empty.
  std::string error;
  std::string warning;
};

// Reads a book in chunks of bounded size.
class BookReader {
 public:
  static absl::StatusOr<BookReader> Open(const std::string& path, BookConventions conventions);

  // Replaces `rows` with the next chunk, which is empty at the end.
  absl::Status ReadChunk(std::vector<BookRow>& rows);

  const Layout& layout() const { return layout_; }
  double fraction_read() const { return csv_.fraction_read(); }

 private:
  BookReader(CsvReader csv, Layout layout, BookConventions conventions)
      : csv_(std::move(csv)), layout_(std::move(layout)), conventions_(conventions) {}

  void ObserveDecimalMarks(const CsvRecord& record);

  CsvReader csv_;
  Layout layout_;
  BookConventions conventions_;
  DecimalEvidence decimal_evidence_;
  std::vector<CsvRecord> records_;
};

}  // namespace perpetua::client

#endif  // PERPETUA_CLIENT_BOOK_READER_H_
