#ifndef PERPETUA_SERVER_API_QUOTES_H_
#define PERPETUA_SERVER_API_QUOTES_H_

#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"

// The RPCs that take quotes, from an encoded request to an encoded response.
namespace perpetua::api {

absl::StatusOr<std::string> ImplyChain(std::string_view bytes, Context& context);

absl::StatusOr<std::string> Calibrate(std::string_view bytes, Context& context);

}  // namespace perpetua::api

#endif  // PERPETUA_SERVER_API_QUOTES_H_
