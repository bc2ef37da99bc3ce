#ifndef PERPETUA_BASE_STATUS_MACROS_H_
#define PERPETUA_BASE_STATUS_MACROS_H_

#include <utility>

#include "absl/status/status.h"
#include "absl/status/statusor.h"

// Returns from the enclosing function if `expression`, an absl::Status, is an error.
#define PERPETUA_RETURN_IF_ERROR(expression)                            \
  do {                                                                  \
    if (absl::Status macro_status = (expression); !macro_status.ok()) { \
      return macro_status;                                              \
    }                                                                   \
  } while (false)

// Assigns the value of `expression`, an absl::StatusOr, to `target`, or returns its error.
#define PERPETUA_ASSIGN_OR_RETURN(target, expression) \
  PERPETUA_ASSIGN_OR_RETURN_AS(PERPETUA_JOIN(status_or_, __LINE__), target, expression)

// NOLINTBEGIN(bugprone-macro-parentheses): `target` may be a declaration.
#define PERPETUA_ASSIGN_OR_RETURN_AS(name, target, expression) \
  auto name = (expression);                                    \
  if (!name.ok()) return std::move(name).status();             \
  target = *std::move(name)
// NOLINTEND(bugprone-macro-parentheses)

#define PERPETUA_JOIN(a, b) PERPETUA_JOIN_EXPANDED(a, b)
#define PERPETUA_JOIN_EXPANDED(a, b) a##b

#endif  // PERPETUA_BASE_STATUS_MACROS_H_
