#ifndef PERPETUA_CLIENT_ROUTED_CALL_H_
#define PERPETUA_CLIENT_ROUTED_CALL_H_

#include <string>

#include "absl/status/statusor.h"
#include "client/backend.h"
#include "client/messages.h"

namespace perpetua::client {

// The value for x-perpetua-model: a digest of the first model in `message`, or empty.
std::string RouteOf(const Message& message);

// Calls an RPC, routed by its model.
absl::Status Call(Backend& backend, const char* path, const Message& request, Message& response);
absl::StatusOr<v1::PriceResponse> CallPrice(Backend& backend, const v1::PriceRequest& request);

}  // namespace perpetua::client

#endif  // PERPETUA_CLIENT_ROUTED_CALL_H_
