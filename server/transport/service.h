#ifndef PERPETUA_SERVER_TRANSPORT_SERVICE_H_
#define PERPETUA_SERVER_TRANSPORT_SERVICE_H_

#include <grpcpp/impl/service_type.h>

#include <deque>
#include <functional>
#include <memory>
#include <utility>

#include "server/transport/call.h"

namespace perpetua::server {

// A gRPC service whose calls come on a completion queue, as bytes.
class Service : public grpc::Service {
 public:
  using MakeCall = std::function<std::shared_ptr<Call>(const Route&)>;

  explicit Service(MakeCall make_call) : make_call_(std::move(make_call)) {}

  // Before the server starts.
  void Add(Route route);

  // Once it has: takes calls on `queue`, for so many threads at a time.
  void Open(grpc_server* server, grpc_completion_queue* queue, int threads);

 private:
  MakeCall make_call_;
  std::deque<std::pair<Route, const grpc::internal::RpcServiceMethod*>> routes_;
};

}  // namespace perpetua::server

#endif  // PERPETUA_SERVER_TRANSPORT_SERVICE_H_
