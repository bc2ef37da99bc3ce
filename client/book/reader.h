#ifndef PERPETUA_CLIENT_BOOK_READER_H_
#define PERPETUA_CLIENT_BOOK_READER_H_

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/book/markets.h"
#include "client/book/row.h"

namespace perpetua::client {

// Reads the file of `book`, `chain` or `fit` in chunks of bounded size. It tells standard error of
// the columns and the rows that it passes over.
class BookReader {
 public:
  static absl::StatusOr<BookReader> Open(const Flags& flags, ReadingOptions::Purpose purpose,
                                         bool has_own_rates = false);

  // Replaces `rows` with the next chunk, which is empty at the end.
  absl::Status ReadChunk(std::vector<BookRow>& rows);

  // The names of the columns in a row's clean cells, each with its comma.
  std::string CleanHeader() const;
  const Markets& markets() const { return markets_; }
  double fraction_read() const { return csv_.fraction_read(); }

 private:
  BookReader(CsvReader csv, Layout layout, ReadingOptions options, Markets markets)
      : csv_(std::move(csv)),
        layout_(std::move(layout)),
        options_(std::move(options)),
        markets_(std::move(markets)) {}

  absl::Status ReadRecords();
  void Observe(const CsvRecord& record);
  absl::Status CheckUnderlying(const BookRow& row);

  CsvReader csv_;
  Layout layout_;
  ReadingOptions options_;
  Markets markets_;
  DecimalEvidence decimal_evidence_;
  int64_t small_volatilities_ = 0;  // Less the large ones.
  std::optional<std::string> first_underlying_;
  int64_t skipped_ = 0;
  std::vector<CsvRecord> records_;
};

}  // namespace perpetua::client

#endif  // PERPETUA_CLIENT_BOOK_READER_H_
