#ifndef PERPETUA_CACHE_KEY_H_
#define PERPETUA_CACHE_KEY_H_

#include <optional>
#include <span>
#include <string>
#include <string_view>

namespace perpetua {

// Builds a cache key from the exact bits of the numbers that a value depends on. `kind` names the
// value's type, so that two types never share a key.
class Key {
 public:
  explicit Key(std::string_view kind) {
    bytes_.reserve(256);
    bytes_.append(kind).push_back('\0');
  }

  Key& Add(double number) {
    number += 0.0;  // Turns -0 into 0.
    bytes_.append(reinterpret_cast<const char*>(&number), sizeof number);
    return *this;
  }

  Key& Add(std::optional<double> number) {
    bytes_.push_back(number ? '1' : '0');
    return number ? Add(*number) : *this;
  }

  Key& Add(std::span<const double> numbers) {
    Add(static_cast<double>(numbers.size()));
    for (const double number : numbers) Add(number);
    return *this;
  }

  const std::string& bytes() const { return bytes_; }

 private:
  std::string bytes_;
};

}  // namespace perpetua

#endif  // PERPETUA_CACHE_KEY_H_
