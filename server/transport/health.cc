#include "server/transport/health.h"

#include <algorithm>
#include <optional>
#include <string_view>
#include <utility>

#include "grpc/health/v1/health.pb.h"

namespace perpetua::server {
namespace {

using grpc::health::v1::HealthCheckRequest;
using grpc::health::v1::HealthCheckResponse;

class HealthCall final : public Call {
 public:
  HealthCall(const Route& route, const Health& health) : Call(route), health_(health) {}

  void AnnounceStop() override {
    const auto lock = Lock();
    Report();
  }

  // A watch never ends by itself, and is not worth waiting for.
  void Drain() override {
    const auto lock = Lock();
    is_draining_ = true;
    Report();
  }

 private:
  bool IsWatch() const { return std::string_view(route().rpc.path) == Health::kWatch; }

  void OnStart() override {
    const auto lock = Lock();
    WatchForEnd();
    if (!outcome()) Read();
  }

  void OnRead(std::optional<std::string> bytes) override {
    HealthCheckRequest request;
    const bool is_valid = bytes && request.ParseFromString(*bytes);
    const auto lock = Lock();
    EndRead();
    if (outcome()) return;
    if (!is_valid) return Finish(absl::InvalidArgumentError("not a HealthCheckRequest"));
    is_known_ =
        request.service().empty() || std::ranges::count(health_.services, request.service()) > 0;
    if (!*is_known_ && !IsWatch()) return Finish(absl::NotFoundError("no such service"));
    Report();
  }

  void OnWritten(size_t /*bytes*/) override {
    const auto lock = Lock();
    Report();
  }

  void Report() {
    if (!is_known_ || outcome() || is_writing()) return;
    HealthCheckResponse response;
    response.set_status(!*is_known_          ? HealthCheckResponse::SERVICE_UNKNOWN
                        : health_.is_serving ? HealthCheckResponse::SERVING
                                             : HealthCheckResponse::NOT_SERVING);
    if (std::exchange(reported_, response.status()) != response.status()) {
      Write(Pack(response.SerializeAsString()), /*is_last=*/!IsWatch());
    } else if (is_draining_) {
      Finish(absl::UnavailableError("the server is shutting down"));
    }
  }

  const Health& health_;
  std::optional<bool> is_known_;  // Once the request has come.
  HealthCheckResponse::ServingStatus reported_ = HealthCheckResponse::UNKNOWN;
  bool is_draining_ = false;
};

}  // namespace

std::shared_ptr<Call> MakeHealthCall(const Route& route, const Health& health) {
  return std::make_shared<HealthCall>(route, health);
}

}  // namespace perpetua::server
