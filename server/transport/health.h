#ifndef PERPETUA_SERVER_TRANSPORT_HEALTH_H_
#define PERPETUA_SERVER_TRANSPORT_HEALTH_H_

#include <atomic>
#include <memory>
#include <string>
#include <vector>

#include "server/transport/call.h"

namespace perpetua::server {

// What grpc.health.v1.Health reports. gRPC's own service would bring threads that poll the same
// sockets, and hand every other call from one thread to another.
struct Health {
  static constexpr char kCheck[] = "/grpc.health.v1.Health/Check";
  static constexpr char kWatch[] = "/grpc.health.v1.Health/Watch";

  std::vector<std::string> services;  // Besides the empty name.
  std::atomic<bool> is_serving = false;
};

std::shared_ptr<Call> MakeHealthCall(const Route& route, const Health& health);

}  // namespace perpetua::server

#endif  // PERPETUA_SERVER_TRANSPORT_HEALTH_H_
