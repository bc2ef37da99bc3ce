#include "client/book/csv.h"

#include <algorithm>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/strip.h"
#include "client/text.h"
#include "perpetua/base/status_macros.h"

namespace perpetua::client {
namespace {

constexpr size_t kMaxRecordBytes = 1 << 18;

bool IsLineEnd(char c) { return c == '\n' || c == '\r'; }

void SkipBlanks(char separator, absl::string_view& text) {
  while (!text.empty() && (text[0] == ' ' || text[0] == '\t') && text[0] != separator) {
    text.remove_prefix(1);
  }
}

// Removes and returns the text before the next `separator` or line end.
absl::string_view TakeUntil(char separator, absl::string_view& text) {
  size_t size = 0;
  while (size < text.size() && text[size] != separator && !IsLineEnd(text[size])) ++size;
  const absl::string_view taken = text.substr(0, size);
  text.remove_prefix(size);
  return taken;
}

void TakeLineEnd(absl::string_view& text) {
  absl::ConsumePrefix(&text, "\r");
  absl::ConsumePrefix(&text, "\n");
}

// Takes the rest of a cell whose opening quote is gone. Returns false if it is not closed properly.
bool TakeQuoted(char separator, absl::string_view& text, std::string& cell) {
  cell.clear();
  while (true) {
    const size_t quote = text.substr(0, kMaxRecordBytes).find('"');
    if (quote == absl::string_view::npos) return false;
    cell.append(text.data(), quote);
    text.remove_prefix(quote + 1);
    if (!absl::ConsumePrefix(&text, "\"")) break;
    cell += '"';
  }
  cell = absl::StrReplaceAll(cell, {{"\r\n", "\n"}, {"\r", "\n"}});
  return Trim(TakeUntil(separator, text)).empty();
}

// Takes one record from the front of `text`, and adds the lines that it spans to `line`.
void TakeRecord(char separator, absl::string_view& text, int64_t& line, CsvRecord& record) {
  const absl::string_view start = text;
  record.line = line++;
  record.fault = nullptr;
  size_t count = 0;
  int inner_lines = 0;
  do {
    if (count == record.cells.size()) record.cells.emplace_back();
    std::string& cell = record.cells[count++];
    SkipBlanks(separator, text);
    if (!absl::ConsumePrefix(&text, "\"")) {
      const absl::string_view plain = Trim(TakeUntil(separator, text));
      cell.assign(plain.data(), plain.size());
    } else if (TakeQuoted(separator, text, cell)) {
      inner_lines += static_cast<int>(std::count(cell.begin(), cell.end(), '\n'));
      cell = absl::StrCat(Trim(cell));
    } else {
      record.fault = "a cell opens with a quote that does not close at its end";
    }
    if (start.size() - text.size() > kMaxRecordBytes) record.fault = "the row is over 256 KiB long";
  } while (!record.fault && absl::ConsumePrefix(&text, absl::string_view(&separator, 1)));

  record.cells.resize(record.fault ? 0 : count);
  if (record.fault) {
    text = start;
    TakeUntil('\n', text);
  } else {
    line += inner_lines;
  }
}

bool IsEmpty(const CsvRecord& record) {
  return !record.fault && std::ranges::all_of(record.cells, &std::string::empty);
}

}  // namespace

absl::StatusOr<absl::string_view> CsvReader::Window() {
  if (!at_end_ && buffer_.size() - position_ < 2 * kMaxRecordBytes) {
    buffer_.erase(0, position_);
    discarded_ += std::exchange(position_, 0);
    while (!at_end_ && buffer_.size() < 4 * kMaxRecordBytes) {
      PERPETUA_ASSIGN_OR_RETURN(const bool more, input_.ReadMore(buffer_));
      at_end_ = !more;
    }
  }
  return absl::string_view(buffer_).substr(position_);
}

absl::Status CsvReader::FinishLine() {
  while (true) {
    PERPETUA_ASSIGN_OR_RETURN(absl::string_view text, Window());
    const bool at_line_end = TakeUntil('\n', text).empty();
    if (at_line_end) TakeLineEnd(text);
    position_ = buffer_.size() - text.size();
    if (at_line_end) return absl::OkStatus();
  }
}

absl::StatusOr<std::vector<CsvRecord>> CsvReader::Peek(char separator, size_t count) {
  PERPETUA_ASSIGN_OR_RETURN(absl::string_view text, Window());
  std::vector<CsvRecord> records;
  for (int64_t line = line_; !text.empty() && records.size() < count;) {
    TakeRecord(separator, text, line, records.emplace_back());
    TakeLineEnd(text);
    if (IsEmpty(records.back())) records.pop_back();
  }
  return records;
}

absl::StatusOr<bool> CsvReader::Next(char separator, CsvRecord& record) {
  do {
    PERPETUA_ASSIGN_OR_RETURN(absl::string_view text, Window());
    if (text.empty()) return false;
    TakeRecord(separator, text, line_, record);
    position_ = buffer_.size() - text.size();
    PERPETUA_RETURN_IF_ERROR(FinishLine());
  } while (IsEmpty(record));
  return true;
}

double CsvReader::fraction_read() const {
  const auto decoded = static_cast<double>(discarded_ + buffer_.size());
  return input_.fraction_read() * static_cast<double>(discarded_ + position_) / decoded;
}

void AppendTextCell(absl::string_view text, std::string& out) {
  const auto is_special = [](char c) {
    // Spreadsheets in some countries split at semicolons and tabs.
    return c == ',' || c == '"' || c == ';' || c == '\t' || IsLineEnd(c);
  };
  const bool quoted = std::ranges::any_of(text, is_special);
  if (quoted) out += '"';
  if (!text.empty() && absl::StrContains("=+-@", text[0])) out += '\'';
  for (const char c : text) {
    if (c == '"') out += '"';
    out += c;
  }
  if (quoted) out += '"';
}

}  // namespace perpetua::client
