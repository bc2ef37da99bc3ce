#include "perpetua/model/field.h"

#include <array>
#include <charconv>
#include <cmath>

#include "absl/strings/cord.h"
#include "perpetua/base/status_macros.h"

namespace perpetua {
namespace {

constexpr char kFieldPayload[] = "perpetua/field";
constexpr double kSumTolerance = 1e-8;  // Allows probabilities that are typed to nine digits.

}  // namespace

std::string Field::Path() const {
  if (parent_ == nullptr) return std::string(name_);
  std::string path = parent_->Path();
  if (name_.empty()) return path + "[" + std::to_string(index_) + "]";
  if (!path.empty()) path += ".";
  return path.append(name_);
}

absl::Status Field::Error(std::string_view complaint) const {
  const std::string path = Path();
  absl::Status status = absl::InvalidArgumentError(path + " " + std::string(complaint));
  status.SetPayload(kFieldPayload, absl::Cord(path));
  return status;
}

absl::Status Field::Error(double value, std::string_view rule) const {
  return Error("is " + NumberText(value) + "; it must " + std::string(rule));
}

absl::Status Field::RequireDistribution(std::span<const double> probabilities) const {
  double sum = 0;
  for (size_t i = 0; i < probabilities.size(); ++i) {
    PERPETUA_RETURN_IF_ERROR(At(i).RequireProbability(probabilities[i]));
    sum += probabilities[i];
  }
  if (std::abs(sum - 1) <= kSumTolerance) return absl::OkStatus();
  return Error("sums to " + NumberText(sum) + "; it must sum to 1");
}

absl::Status Field::RequireAtMost(size_t entries, size_t limit) const {
  if (entries <= limit) return absl::OkStatus();
  return Error("has " + std::to_string(entries) + " entries; the limit is " +
               std::to_string(limit));
}

std::optional<std::string> FieldOf(const absl::Status& status) {
  const auto payload = status.GetPayload(kFieldPayload);
  if (!payload) return std::nullopt;
  return static_cast<std::string>(*payload);
}

std::string NumberText(double number) {
  if (std::isnan(number)) return "NaN";
  std::array<char, 32> text{};
  return {text.data(), std::to_chars(text.data(), text.data() + text.size(), number).ptr};
}

}  // namespace perpetua
