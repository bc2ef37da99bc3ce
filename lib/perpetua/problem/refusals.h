#ifndef PERPETUA_PROBLEM_REFUSALS_H_
#define PERPETUA_PROBLEM_REFUSALS_H_

#include "absl/status/status.h"

namespace perpetua {

// The error for a contract that is worth infinity.
absl::Status UnboundedError();
bool IsUnbounded(const absl::Status& status);

// The error for parameters on which a method would overflow or lose every digit.
absl::Status TooExtremeError();

}  // namespace perpetua

#endif  // PERPETUA_PROBLEM_REFUSALS_H_
