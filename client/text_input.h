#ifndef PERPETUA_CLIENT_TEXT_INPUT_H_
#define PERPETUA_CLIENT_TEXT_INPUT_H_

#include <memory>
#include <string>

#include "absl/status/statusor.h"

namespace perpetua::client {

// A file or standard input, read piece by piece as UTF-8. It may be saved as UTF-8, UTF-16, UTF-32
// or Windows-1252, with or without a byte-order mark.
class TextInput {
 public:
  // The path "-" is standard input.
  static absl::StatusOr<TextInput> Open(const std::string& path);
  TextInput(TextInput&&) noexcept;
  ~TextInput();

  // Appends the next piece, which may be empty. Returns false at the end.
  absl::StatusOr<bool> ReadMore(std::string& text);

  // The path, or "standard input".
  const std::string& name() const;

  // How much has been read, from 0 to 1. Negative if the size is unknown.
  double fraction_read() const;

 private:
  struct State;
  explicit TextInput(std::unique_ptr<State> state);
  std::unique_ptr<State> state_;
};

// All of a file, as TextInput reads it.
absl::StatusOr<std::string> ReadText(const std::string& path);

}  // namespace perpetua::client

#endif  // PERPETUA_CLIENT_TEXT_INPUT_H_
