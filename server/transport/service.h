#ifndef PERPETUA_SERVER_TRANSPORT_SERVICE_H_
#define PERPETUA_SERVER_TRANSPORT_SERVICE_H_

#include <grpcpp/completion_queue.h>
#include <grpcpp/impl/service_type.h>

#include <deque>
#include <string>

#include "server/transport/call.h"

namespace perpetua::server {

// The gRPC service with a name such as "perpetua.v1.PricingService". Its calls pass bytes to the
// dispatcher. The other arguments must outlive it.
class Service : public grpc::Service {
 public:
  Service(const std::string& name, Dispatcher& dispatcher, OpenCalls& open_calls, Warden& warden);

  // Once the server has started: takes calls on `queue`, for so many threads at a time.
  void Open(grpc::ServerCompletionQueue& queue, int threads);

 private:
  std::deque<Route> routes_;
};

}  // namespace perpetua::server

#endif  // PERPETUA_SERVER_TRANSPORT_SERVICE_H_
