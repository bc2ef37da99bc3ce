#ifndef PERPETUA_CLIENT_BACKEND_H_
#define PERPETUA_CLIENT_BACKEND_H_

#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "absl/time/time.h"

namespace perpetua::client {

// Where calls go, and how.
struct Connection {
  std::string server;                                  // Empty to compute in this process.
  absl::Duration deadline = absl::InfiniteDuration();  // For each call, with its retries.
  int attempts = 6;

  bool tls = false;
  std::string tls_ca;
  std::string tls_cert;
  std::string tls_key;
  std::string tls_server_name;
};

// Answers encoded requests. Safe across threads. `route` is the value of x-perpetua-model.
class Backend {
 public:
  // Gives the next request of a stream, or nothing at the end. It may block, so it may be left
  // running on another thread, and must own all that it uses.
  using Source = std::function<absl::StatusOr<std::optional<std::string>>()>;
  using Sink = std::function<void(const std::string& result)>;

  virtual ~Backend() = default;

  virtual absl::StatusOr<std::string> Call(const char* path, const std::string& request,
                                           const std::string& route) = 0;

  // If `source` fails, the requests before that are still answered.
  virtual absl::Status Stream(const char* path, Source source, const Sink& sink,
                              const std::string& route) = 0;

  // How many calls at once keep it busy.
  virtual int Concurrency() const = 0;
};

std::unique_ptr<Backend> MakeLocalBackend(absl::Duration deadline);
absl::StatusOr<std::unique_ptr<Backend>> MakeRemoteBackend(const Connection& connection);

}  // namespace perpetua::client

#endif  // PERPETUA_CLIENT_BACKEND_H_
