#ifndef PERPETUA_MODEL_VALIDATION_H_
#define PERPETUA_MODEL_VALIDATION_H_

#include <optional>
#include <span>

#include "absl/status/statusor.h"
#include "perpetua/model/contract.h"
#include "perpetua/model/field.h"
#include "perpetua/model/model.h"

namespace perpetua {

// Each returns OK, or INVALID_ARGUMENT for the first bad value at or under `field`.

absl::Status ValidateLevy(const Levy& levy, const Field& field);
absl::Status ValidateModel(const Model& model, const Field& field);

// Also checks that the contract expires in the way that the model counts time. The strike may be
// absent.
absl::Status ValidateContract(const Contract& contract, const Model& model, const Field& field);

// A list that is not empty, is within the limit, and holds finite (or positive) numbers.
absl::Status ValidatePoints(std::span<const double> points, const Field& field);
absl::Status ValidatePositivePoints(std::span<const double> points, const Field& field);

// Today's regime, which may be left out when the model has only one.
absl::StatusOr<int> ValidateRegime(std::optional<int> regime, const Model& model,
                                   const Field& field);

// The name of a contract's `put` or `call` field.
inline const char* FieldName(OptionType type) { return type == OptionType::kPut ? "put" : "call"; }

}  // namespace perpetua

#endif  // PERPETUA_MODEL_VALIDATION_H_
