#ifndef PERPETUA_SERVER_TRANSPORT_SERVICE_H_
#define PERPETUA_SERVER_TRANSPORT_SERVICE_H_

#include <memory>

#include "server/scheduling/dispatcher.h"
#include "server/transport/open_calls.h"

namespace grpc {
class Service;
}  // namespace grpc

namespace perpetua::server {

// The gRPC service with a name such as "perpetua.v1.PricingService". Its handlers use the callback
// API and pass bytes to the dispatcher. Both arguments must outlive it.
std::unique_ptr<grpc::Service> MakeService(const std::string& name, Dispatcher& dispatcher,
                                           OpenCalls& open_calls);

}  // namespace perpetua::server

#endif  // PERPETUA_SERVER_TRANSPORT_SERVICE_H_
