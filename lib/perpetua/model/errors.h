#ifndef PERPETUA_MODEL_ERRORS_H_
#define PERPETUA_MODEL_ERRORS_H_

#include <optional>
#include <string>

#include "absl/status/status.h"

namespace perpetua {

// The path of the field that an INVALID_ARGUMENT names, such as "model.levy.volatility".
std::optional<std::string> FieldOf(const absl::Status& status);

}  // namespace perpetua

#endif  // PERPETUA_MODEL_ERRORS_H_
