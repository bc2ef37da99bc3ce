#include "server/transport/service.h"

namespace perpetua::server {

// Registers its methods as gRPC's generated code does for raw asynchronous ones.
Service::Service(const std::string& name, Dispatcher& dispatcher, OpenCalls& open_calls,
                 Warden& warden) {
  for (const api::Rpc& rpc : api::AllRpcs()) {
    if (!std::string_view(rpc.path).starts_with("/" + name + "/")) continue;
    AddMethod(new grpc::internal::RpcServiceMethod(rpc.path, grpc::internal::RpcMethod::BIDI_STREAMING, nullptr));
    MarkMethodRaw(static_cast<int>(routes_.size()));
    routes_.push_back({rpc, dispatcher, open_calls, warden});
  }
}

void Service::Open(grpc::ServerCompletionQueue& queue, int threads) {
  for (int method = 0; method < std::ssize(routes_); ++method) {
    Route& route = routes_[method];
    route.accept_next = [this, &queue, &route, method] {
      const bool is_stream = route.rpc.kind == api::Rpc::Kind::kStream;
      (is_stream ? MakePriceStream(route) : MakeUnaryCall(route))
          ->Accept([&](grpc::ServerContext& context, Call::Wire& wire, void* tag) {
            RequestAsyncBidiStreaming(method, &context, &wire, &queue, &queue, tag);
          });
    };
    for (int i = 0; i < threads; ++i) route.accept_next();
  }
}

}  // namespace perpetua::server
