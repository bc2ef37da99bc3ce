#ifndef PERPETUA_CACHE_KEY_H_
#define PERPETUA_CACHE_KEY_H_

#include <cstring>
#include <limits>
#include <optional>
#include <span>
#include <string_view>

#include "absl/container/inlined_vector.h"

namespace perpetua {

// Builds a cache key from the exact bits of the numbers that a value depends on. `kind` names the
// value's type, so that two types never share a key.
class Key {
 public:
  // The name ends with at least one zero byte.
  explicit Key(std::string_view kind) : words_(kind.size() / sizeof(double) + 1) {
    std::memcpy(words_.data(), kind.data(), kind.size());
  }

  Key& Add(double number) {
    words_.push_back(number + 0.0);  // Turns -0 into 0.
    return *this;
  }

  // No valid number is NaN.
  Key& Add(std::optional<double> number) {
    return Add(number.value_or(std::numeric_limits<double>::quiet_NaN()));
  }

  Key& Add(std::span<const double> numbers) {
    Add(static_cast<double>(numbers.size()));
    for (const double number : numbers) Add(number);
    return *this;
  }

  std::string_view bytes() const {
    return {reinterpret_cast<const char*>(words_.data()), words_.size() * sizeof(double)};
  }

 private:
  absl::InlinedVector<double, 24> words_;  // Room for one regime and a contract.
};

}  // namespace perpetua

#endif  // PERPETUA_CACHE_KEY_H_
