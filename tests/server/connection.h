#ifndef PERPETUA_TESTS_SERVER_CONNECTION_H_
#define PERPETUA_TESTS_SERVER_CONNECTION_H_

#include <chrono>
#include <future>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/status.h"

// A small gRPC client for encoded messages. It keeps gRPC's headers out of the tests. A method is a
// name such as "PricingService/Price", or a whole path that starts with a slash.
namespace perpetua::test {

inline constexpr std::chrono::milliseconds kPatience = std::chrono::minutes(3);

struct Reply {
  absl::Status status;
  std::string details{};   // An encoded google.rpc.Status, if the server sent one.
  std::string response{};  // Encoded.
  std::string pushback{};  // The trailer that gRPC's retry policies read.

  std::string Message() const { return {status.message().data(), status.message().size()}; }
};

// A call in progress. Destroying it cancels it.
class PendingCall {
 public:
  virtual ~PendingCall() = default;
  virtual bool Done() const = 0;
  virtual Reply Wait() = 0;
  virtual void Cancel() = 0;
};

// One thread may read while another writes. Destroying it cancels it.
class Stream {
 public:
  virtual ~Stream() = default;
  virtual bool Write(std::string_view request) = 0;
  virtual void CloseWrites() = 0;
  virtual std::optional<std::string> Read() = 0;
  virtual absl::Status Finish() = 0;
  virtual void Cancel() = 0;
};

// PEM text. Without an authority the connection is in plain text.
struct ClientTls {
  std::string authority{};
  std::string certificate{};
  std::string key{};
};

// A connection that no other shares. Safe across threads.
class Connection {
 public:
  explicit Connection(const std::string& address, const ClientTls& tls = {});
  ~Connection();

  Reply Call(std::string_view method, std::string_view request,
             std::chrono::milliseconds timeout = kPatience) const;
  std::unique_ptr<PendingCall> Start(std::string_view method, std::string_view request,
                                     std::chrono::milliseconds timeout = kPatience) const;
  std::unique_ptr<Stream> Open(std::string_view method = "PricingService/StreamPrice") const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace perpetua::test

#endif  // PERPETUA_TESTS_SERVER_CONNECTION_H_
