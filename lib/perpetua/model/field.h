#ifndef PERPETUA_MODEL_FIELD_H_
#define PERPETUA_MODEL_FIELD_H_

#include <cmath>
#include <cstddef>
#include <span>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "perpetua/model/errors.h"

namespace perpetua {

// The path of a request's field, such as model.regime_switching.regimes[1].rate, and the errors
// that name it. A Field points at its parent and builds no text until there is an error, so it must
// not outlive the parent: `parent["a"]["b"]` is valid only within its own statement.
class Field {
 public:
  // An empty name is the request itself.
  explicit Field(std::string_view name = {}) : name_(name) {}

  Field operator[](std::string_view name) const { return {this, name, 0}; }
  Field At(size_t index) const { return {this, {}, index}; }

  std::string Path() const;

  // INVALID_ARGUMENT: "<path> <complaint>".
  absl::Status Error(std::string_view complaint) const;
  // INVALID_ARGUMENT: "<path> is <value>; it must <rule>".
  [[gnu::cold]] absl::Status Error(double value, std::string_view rule) const;

  // Each returns OK or the error. All refuse NaN and infinity.
  absl::Status RequireFinite(double value) const {
    return std::isfinite(value) ? absl::OkStatus() : Error(value, "be a finite number");
  }
  absl::Status RequirePositive(double value) const {
    return value <= 0 ? Error(value, "be positive") : RequireFinite(value);
  }
  absl::Status RequireNonNegative(double value) const {
    return value < 0 ? Error(value, "be 0 or more") : RequireFinite(value);
  }
  absl::Status RequireProbability(double value) const {
    return value >= 0 && value <= 1 ? absl::OkStatus() : Error(value, "be from 0 to 1");
  }
  // Probabilities that sum to 1, within the rounding of numbers written to nine digits.
  absl::Status RequireDistribution(std::span<const double> probabilities) const;
  absl::Status RequireAtMost(size_t entries, size_t limit) const;

 private:
  Field(const Field* parent, std::string_view name, size_t index)
      : parent_(parent), name_(name), index_(index) {}

  const Field* parent_ = nullptr;
  std::string_view name_;
  size_t index_ = 0;
};

// The shortest text that reads back as `number`.
std::string NumberText(double number);

}  // namespace perpetua

#endif  // PERPETUA_MODEL_FIELD_H_
