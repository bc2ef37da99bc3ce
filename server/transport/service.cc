#include "server/transport/service.h"

namespace perpetua::server {

// Registers it as gRPC's generated code does a raw asynchronous method.
void Service::Add(Route route) {
  AddMethod(new grpc::internal::RpcServiceMethod(route.rpc.path, grpc::internal::RpcMethod::BIDI_STREAMING, nullptr));
  MarkMethodRaw(static_cast<int>(routes_.size()));
  routes_.push_back(std::move(route));
}

void Service::Open(grpc::ServerCompletionQueue& queue, int threads) {
  for (int method = 0; method < std::ssize(routes_); ++method) {
    Route& route = routes_[method];
    route.accept_next = [this, &queue, &route, method] {
      make_call_(route)->Accept([&](grpc::ServerContext& context, Call::Wire& wire, void* tag) {
            RequestAsyncBidiStreaming(method, &context, &wire, &queue, &queue, tag);
          });
    };
    for (int i = 0; i < threads; ++i) route.accept_next();
  }
}

}  // namespace perpetua::server
