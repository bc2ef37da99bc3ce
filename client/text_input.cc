#include "client/text_input.h"

#include <fcntl.h>
#include <iconv.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdint>
#include <cstring>
#include <optional>

#include "absl/strings/match.h"
#include "client/text.h"
#include "perpetua/base/status_macros.h"

namespace perpetua::client {
namespace {

constexpr size_t kPieceBytes = 1 << 16;

// Converts one encoding to UTF-8. It goes by way of UTF-16, which holds only true characters:
// glibc's own UTF-8 goes beyond the last one.
class Converter {
 public:
  explicit Converter(const char* encoding)
      : to_wide_(iconv_open("UTF-16LE", encoding)), to_text_(iconv_open("UTF-8", "UTF-16LE")) {}
  Converter(const Converter&) = delete;
  Converter& operator=(const Converter&) = delete;
  ~Converter() {
    for (iconv_t handle : {to_wide_, to_text_}) {
      if (IsOpen(handle)) iconv_close(handle);
    }
  }

  // Moves the valid front of `bytes` to `text`. Returns false if it stopped at an invalid
  // character, and true if at the end or at a character that is cut off.
  bool Convert(absl::string_view& bytes, std::string& text) {
    std::string wide;
    const bool is_valid = Move(to_wide_, bytes, wide);
    absl::string_view units = wide;
    return Move(to_text_, units, text) && is_valid;
  }

 private:
  static bool IsOpen(iconv_t handle) { return reinterpret_cast<intptr_t>(handle) != -1; }

  static bool Move(iconv_t handle, absl::string_view& bytes, std::string& converted) {
    if (!IsOpen(handle)) return false;
    while (true) {
      char buffer[4096];
      char* in = const_cast<char*>(bytes.data());
      char* out = buffer;
      size_t in_left = bytes.size();
      size_t out_left = sizeof(buffer);
      const bool failed = iconv(handle, &in, &in_left, &out, &out_left) == SIZE_MAX;
      const int cause = errno;
      converted.append(buffer, out);
      bytes = absl::string_view(in, in_left);
      if (!failed || cause != E2BIG) return !failed || cause == EINVAL;
    }
  }

  iconv_t to_wide_;
  iconv_t to_text_;
};

struct Encoding {
  const char* name;
  absl::string_view mark;
  size_t unit_bytes;
};

// Tells the encoding from the first bytes, and removes a byte-order mark.
Encoding DetectEncoding(absl::string_view& bytes) {
  constexpr Encoding kEncodings[] = {{"UTF-8", "\xEF\xBB\xBF", 1},
                                     {"UTF-32LE", {"\xFF\xFE\0\0", 4}, 4},
                                     {"UTF-32BE", {"\0\0\xFE\xFF", 4}, 4},
                                     {"UTF-16LE", "\xFF\xFE", 2},
                                     {"UTF-16BE", "\xFE\xFF", 2}};
  for (const Encoding& encoding : kEncodings) {
    if (absl::StartsWith(bytes, encoding.mark)) {
      bytes.remove_prefix(encoding.mark.size());
      return encoding;
    }
  }
  // Without a mark, every other byte of Latin text in UTF-16 is 0.
  if (bytes.size() >= 4 && bytes[1] == 0 && bytes[3] == 0) return kEncodings[3];
  if (bytes.size() >= 4 && bytes[0] == 0 && bytes[2] == 0) return kEncodings[4];
  return kEncodings[0];
}

}  // namespace

struct TextInput::State {
  ~State() {
    if (descriptor > STDIN_FILENO) close(descriptor);
  }

  // Moves the whole characters of `pending` to `text`, and at the end of the input the rest too.
  void Decode(bool at_end, std::string& text) {
    absl::string_view bytes = pending;
    if (!converter) {
      if (bytes.size() < 4 && !at_end) return;
      const Encoding encoding = DetectEncoding(bytes);
      converter.emplace(encoding.name);
      unit_bytes = encoding.unit_bytes;
    }
    while (!bytes.empty()) {
      const bool valid = converter->Convert(bytes, text);
      if (bytes.empty() || (valid && !at_end)) break;
      // A byte that is not UTF-8 is taken for Windows-1252, whose text is almost never valid UTF-8.
      absl::string_view unit = bytes.substr(0, unit_bytes);
      bytes.remove_prefix(unit.size());
      if (unit_bytes > 1 || !windows.Convert(unit, text)) text += "\uFFFD";
    }
    pending.erase(0, pending.size() - bytes.size());
  }

  std::string name;
  int descriptor = -1;
  double total_bytes = 0;
  double read_bytes = 0;
  std::string pending;
  std::optional<Converter> converter;
  size_t unit_bytes = 1;
  Converter windows{"WINDOWS-1252"};
};

TextInput::TextInput(std::unique_ptr<State> state) : state_(std::move(state)) {}
TextInput::TextInput(TextInput&&) noexcept = default;
TextInput::~TextInput() = default;

absl::StatusOr<TextInput> TextInput::Open(const std::string& path) {
  auto state = std::make_unique<State>();
  state->name = path == "-" ? "standard input" : path;
  state->descriptor = path == "-" ? STDIN_FILENO : open(path.c_str(), O_RDONLY | O_CLOEXEC);
  struct stat facts{};
  if (state->descriptor < 0 || fstat(state->descriptor, &facts) != 0) {
    return Invalid("cannot read ", state->name, ": ", std::strerror(errno));
  }
  if (S_ISREG(facts.st_mode)) state->total_bytes = static_cast<double>(facts.st_size);
  return TextInput(std::move(state));
}

absl::StatusOr<bool> TextInput::ReadMore(std::string& text) {
  char piece[kPieceBytes];
  ssize_t count = 0;
  do {
    count = read(state_->descriptor, piece, sizeof(piece));
  } while (count < 0 && errno == EINTR);
  if (count < 0) return Invalid("cannot read ", name(), ": ", std::strerror(errno));

  const absl::string_view bytes(piece, count);
  if (state_->read_bytes == 0 &&
      (absl::StartsWith(bytes, "PK\x03\x04") || absl::StartsWith(bytes, "\xD0\xCF\x11\xE0"))) {
    return Invalid(name(), " is a workbook or an archive, not text; save the sheet as CSV");
  }
  if (count == 0 && state_->pending.empty()) return false;
  state_->read_bytes += static_cast<double>(count);
  state_->pending.append(piece, count);
  state_->Decode(count == 0, text);
  return true;
}

const std::string& TextInput::name() const { return state_->name; }

double TextInput::fraction_read() const {
  return state_->total_bytes > 0 ? std::min(1.0, state_->read_bytes / state_->total_bytes) : -1;
}

absl::StatusOr<std::string> ReadText(const std::string& path) {
  constexpr size_t kMaxBytes = size_t{256} << 20;
  PERPETUA_ASSIGN_OR_RETURN(TextInput input, TextInput::Open(path));
  std::string text;
  for (bool more = true; more;) {
    PERPETUA_ASSIGN_OR_RETURN(more, input.ReadMore(text));
    if (text.size() > kMaxBytes) return Invalid(input.name(), " is larger than 256 MiB");
  }
  return text;
}

}  // namespace perpetua::client
