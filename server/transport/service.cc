#include "server/transport/service.h"

namespace perpetua::server {

// Registers it as gRPC's generated code does a raw asynchronous method.
void Service::Add(Route route) {
  auto* method = new grpc::internal::RpcServiceMethod(
      route.rpc.path, grpc::internal::RpcMethod::BIDI_STREAMING, nullptr);
  AddMethod(method);
  MarkMethodRaw(static_cast<int>(routes_.size()));
  routes_.emplace_back(std::move(route), method);
}

void Service::Open(grpc_server* server, grpc_completion_queue* queue, int threads) {
  for (auto& [route, method] : routes_) {
    route.accept_next = [this, server, queue, &own = route, tag = method->server_tag()] {
      make_call_(own)->Accept(server, tag, queue);
    };
    for (int i = 0; i < threads; ++i) route.accept_next();
  }
}

}  // namespace perpetua::server
