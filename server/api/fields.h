#ifndef PERPETUA_SERVER_API_FIELDS_H_
#define PERPETUA_SERVER_API_FIELDS_H_

#include <algorithm>
#include <cmath>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "google/protobuf/repeated_field.h"
#include "perpetua/model/field.h"

// Reads the number `name` of `message`, whose path is `field`, and records an error if it is
// absent.
#define PERPETUA_REQUIRED(reader, message, field, name) \
  ((reader).Require((message).has_##name(), (field), #name), (message).name())

// Reads the number `name` of `message` as a std::optional.
#define PERPETUA_OPTIONAL(message, name) \
  ((message).has_##name() ? std::optional((message).name()) : std::nullopt)

namespace perpetua::api {

// Remembers the first error met while reading a request, so that a conversion is one expression.
// Only presence is checked here: the library checks values.
class Reader {
 public:
  void Require(bool present, const Field& parent, std::string_view name) {
    if (!present) Refuse(parent[name], "is missing; it is required");
  }

  void Refuse(const Field& field, std::string_view complaint) {
    if (status_.ok()) status_ = field.Error(complaint);
  }

  const absl::Status& status() const { return status_; }

 private:
  absl::Status status_;
};

inline std::vector<double> ToVector(const google::protobuf::RepeatedField<double>& numbers) {
  return {numbers.begin(), numbers.end()};
}

// Copies numbers into a response, as the last guard against sending NaN or infinity.
class Writer {
 public:
  double Number(double number) {
    finite_ &= std::isfinite(number);
    return number;
  }

  void Numbers(std::span<const double> numbers, google::protobuf::RepeatedField<double>* out) {
    finite_ &= std::ranges::all_of(numbers, [](double x) { return std::isfinite(x); });
    out->Add(numbers.begin(), numbers.end());
  }

  absl::Status status() const {
    return finite_ ? absl::OkStatus()
                   : absl::InternalError("the solver gave a number that is not finite");
  }

 private:
  bool finite_ = true;
};

}  // namespace perpetua::api

#endif  // PERPETUA_SERVER_API_FIELDS_H_
