#ifndef PERPETUA_CACHE_KEY_H_
#define PERPETUA_CACHE_KEY_H_

#include <cstring>
#include <limits>
#include <optional>
#include <ranges>
#include <string_view>
#include <type_traits>
#include <variant>

#include "absl/container/inlined_vector.h"

// Lets Key::Add take the struct `Type`, whose fields are the other arguments. A list that leaves
// one out does not compile.
#define PERPETUA_KEY_FIELDS(Type, ...)                \
  inline void AddToKey(const Type& whole, Key& key) { \
    const auto& [__VA_ARGS__] = whole;                \
    key.AddAll(__VA_ARGS__);                          \
  }

namespace perpetua {

// Builds a cache key from the exact bits of the numbers that a value depends on. `kind` names the
// value's type, so that two types never share a key.
class Key {
 public:
  // The name ends with at least one zero byte.
  explicit Key(std::string_view kind) : words_(kind.size() / sizeof(double) + 1) {
    std::memcpy(words_.data(), kind.data(), kind.size());
  }

  // A number, an enum, a list, or a struct that has PERPETUA_KEY_FIELDS.
  template <typename T>
  Key& Add(const T& value) {
    if constexpr (std::is_arithmetic_v<T> || std::is_enum_v<T>) {
      words_.push_back(static_cast<double>(value) + 0.0);  // Turns -0 into 0.
    } else if constexpr (std::ranges::sized_range<T>) {
      Add(std::ranges::size(value));
      for (const auto& entry : value) Add(entry);
    } else {
      AddToKey(value, *this);
    }
    return *this;
  }

  // No valid number is NaN, so none that is present starts as an absent one does.
  template <typename T>
  Key& Add(const std::optional<T>& value) {
    return value ? Add(*value) : Add(std::numeric_limits<double>::quiet_NaN());
  }

  template <typename... Kinds>
  Key& Add(const std::variant<Kinds...>& value) {
    Add(value.index());
    std::visit([this](const auto& kind) { this->Add(kind); }, value);
    return *this;
  }

  template <typename... Ts>
  Key& AddAll(const Ts&... values) {
    (Add(values), ...);
    return *this;
  }

  std::string_view bytes() const {
    return {reinterpret_cast<const char*>(words_.data()), words_.size() * sizeof(double)};
  }

 private:
  absl::InlinedVector<double, 32> words_;  // Room for one regime and a contract.
};

}  // namespace perpetua

#endif  // PERPETUA_CACHE_KEY_H_
