#ifndef PERPETUA_SERVER_TRANSPORT_TLS_H_
#define PERPETUA_SERVER_TRANSPORT_TLS_H_

#include <memory>

#include "absl/status/statusor.h"
#include "server/options.h"

namespace grpc {
class ServerCredentials;
}  // namespace grpc

namespace perpetua::server {

// Credentials that follow the files: each new connection gets what they hold then. While they hold
// nothing usable, as halfway through a renewal, the last good contents stay in use. At the start
// that is an error.
absl::StatusOr<std::shared_ptr<grpc::ServerCredentials>> MakeTlsCredentials(const TlsFiles& files);

}  // namespace perpetua::server

#endif  // PERPETUA_SERVER_TRANSPORT_TLS_H_
