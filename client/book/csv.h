#ifndef PERPETUA_CLIENT_BOOK_CSV_H_
#define PERPETUA_CLIENT_BOOK_CSV_H_

#include <cstdint>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "client/text_input.h"

namespace perpetua::client {

struct CsvRecord {
  int64_t line = 0;  // Where it starts, from 1.
  std::vector<std::string> cells;
  // Why it could not be split into cells, or null.
  const char* fault = nullptr;
};

// Splits text into records in bounded memory. Lines end in LF, CRLF or CR. Cells may be quoted, and
// are trimmed. Empty records are skipped. A fault, such as a stray quote, costs only its own line.
class CsvReader {
 public:
  explicit CsvReader(TextInput input) : input_(std::move(input)) {}

  // The first records as they would read with `separator`, without moving past them.
  absl::StatusOr<std::vector<CsvRecord>> Peek(char separator, size_t count);

  // Reads the next record, reusing its memory. Returns false at the end.
  absl::StatusOr<bool> Next(char separator, CsvRecord& record);

  const std::string& name() const { return input_.name(); }

  // From 0 to 1. Negative if the size is unknown.
  double fraction_read() const;

 private:
  // The unread text: all of it, or more than the longest record.
  absl::StatusOr<absl::string_view> Window();
  // Moves past the next line end, however far off it is.
  absl::Status FinishLine();

  TextInput input_;
  std::string buffer_;
  size_t position_ = 0;
  size_t discarded_ = 0;  // The text before `buffer_`.
  bool at_end_ = false;
  int64_t line_ = 1;
};

// Appends text as one comma-separated cell. What a spreadsheet would run as a formula gets an
// apostrophe in front, which makes it text.
void AppendTextCell(absl::string_view text, std::string& out);

}  // namespace perpetua::client

#endif  // PERPETUA_CLIENT_BOOK_CSV_H_
