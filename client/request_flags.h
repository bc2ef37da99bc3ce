#ifndef PERPETUA_CLIENT_REQUEST_FLAGS_H_
#define PERPETUA_CLIENT_REQUEST_FLAGS_H_

#include "absl/status/statusor.h"
#include "client/commands.h"
#include "perpetua/v1/pricing.pb.h"

namespace perpetua::client {

// The request that the flags of `perpetua price` describe. Values are left for Price to check.
absl::StatusOr<v1::PriceRequest> RequestFromFlags(const Flags& flags);

// Sets `tolerance` and `sensitivities`, which `perpetua book` takes too.
absl::Status ReadEffortFlags(const Flags& flags, v1::PriceRequest& request);

}  // namespace perpetua::client

#endif  // PERPETUA_CLIENT_REQUEST_FLAGS_H_
