#ifndef PERPETUA_SERVER_API_ERRORS_H_
#define PERPETUA_SERVER_API_ERRORS_H_

#include <chrono>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "perpetua/model/field.h"

namespace perpetua::api {

// INVALID_ARGUMENT for the message at `path`.
absl::Status UnknownFieldError(const Field& path, int number);
absl::Status MalformedError(const Field& path);

// RESOURCE_EXHAUSTED that tells the client to retry.
absl::Status OverloadError(std::string_view message, std::chrono::milliseconds retry_delay);

// The delay of an OverloadError(), and nothing for any other status.
std::optional<std::chrono::milliseconds> RetryDelay(const absl::Status& status);

// The status's message, as valid UTF-8 that is short enough for gRPC's trailers.
std::string ErrorMessage(const absl::Status& status);

// The status as an encoded google.rpc.Status, with a BadRequest or a RetryInfo where one applies.
std::string EncodeError(const absl::Status& status);

}  // namespace perpetua::api

#endif  // PERPETUA_SERVER_API_ERRORS_H_
