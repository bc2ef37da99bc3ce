#ifndef PERPETUA_SERVER_ADMIN_H_
#define PERPETUA_SERVER_ADMIN_H_

#include <functional>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "server/address.h"

struct MHD_Daemon;

namespace perpetua::server {

// Serves /metrics, /healthz and /readyz over HTTP, on its own thread, until it is destroyed.
class AdminServer {
 public:
  struct Sources {
    std::function<std::string()> metrics;  // In Prometheus's text format.
    std::function<bool()> ready;
  };

  static absl::StatusOr<std::unique_ptr<AdminServer>> Start(const ListenAddress& address,
                                                            Sources sources);

  AdminServer(const AdminServer&) = delete;
  AdminServer& operator=(const AdminServer&) = delete;
  ~AdminServer();

  int port() const;

 private:
  explicit AdminServer(Sources sources);

  Sources sources_;
  MHD_Daemon* daemon_ = nullptr;
};

}  // namespace perpetua::server

#endif  // PERPETUA_SERVER_ADMIN_H_
