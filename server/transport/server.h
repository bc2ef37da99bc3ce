#ifndef PERPETUA_SERVER_TRANSPORT_SERVER_H_
#define PERPETUA_SERVER_TRANSPORT_SERVER_H_

#include <chrono>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "server/options.h"

namespace perpetua::server {

// The gRPC server with health and reflection, its workers, and the admin port.
class Server {
 public:
  // Returns once it is serving.
  static absl::StatusOr<std::unique_ptr<Server>> Start(const Options& options);

  // Call Stop() first.
  ~Server();

  // Each is HOST:PORT, with the port that was picked. The second is empty without an admin port.
  const std::string& address() const;
  const std::string& admin_address() const;

  // Turns health to NOT_SERVING and /readyz to 503. Calls are still taken.
  void AnnounceStop();

  // Refuses new calls, drains the streams, and cancels what is left after the grace period.
  void Stop(std::chrono::milliseconds grace_period);

 private:
  struct State;
  explicit Server(std::unique_ptr<State> state);

  std::unique_ptr<State> state_;
};

}  // namespace perpetua::server

#endif  // PERPETUA_SERVER_TRANSPORT_SERVER_H_
