// A call with one request and one answer.

#include <utility>

#include "server/transport/call.h"

namespace perpetua::server {
namespace {

// A smaller request takes little more memory than its call already has.
constexpr size_t kSmallRequestBytes = 16 << 10;

class UnaryCall final : public Call {
 public:
  using Call::Call;

 private:
  void OnStart() override {
    const auto lock = Lock();
    if (!outcome()) Read();
  }

  void OnRead(std::optional<std::string> request) override {
    {
      const auto lock = Lock();
      EndRead();
    }
    if (!request) return Answer({}, absl::CancelledError("the call ended before its request did"));
    if (request->size() > kSmallRequestBytes &&
        route().warden.pressure() >= Warden::Pressure::kOver) {
      return Answer(*request, MemoryFullError());
    }
    Lookup tried = route().dispatcher.TryNow(route().rpc, *request);
    if (tried.answer) return Answer(*request, *std::move(tried.answer));
    {
      const auto lock = Lock();
      WatchForEnd();
    }
    Job job = MakeJob(route().rpc, *std::move(request));
    job.done = [this, alive = shared_from_this(), view = job.request](
                   absl::StatusOr<std::string> answer) { Answer(view, std::move(answer)); };
    route().dispatcher.Submit(std::move(job), std::move(tried));
  }

  void Answer(std::string_view request, absl::StatusOr<std::string> answer) {
    const absl::Status status = answer.status();
    Outgoing response = status.ok() ? Pack(*std::move(answer)) : Outgoing();
    const auto lock = Lock();
    Record(request, outcome().value_or(status));
    if (outcome()) return;
    if (status.ok()) return Write(std::move(response), /*is_last=*/true);
    Finish(status);
  }
};

}  // namespace

std::shared_ptr<Call> MakeUnaryCall(const Route& route) {
  return std::make_shared<UnaryCall>(route);
}

}  // namespace perpetua::server
