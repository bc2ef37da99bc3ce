#include <algorithm>
#include <condition_variable>
#include <mutex>
#include <thread>

#include "absl/strings/str_cat.h"
#include "client/backend.h"
#include "client/workers.h"
#include "perpetua/base/status_macros.h"
#include "server/api/batch.h"
#include "server/api/rpc.h"

namespace perpetua::client {
namespace {

constexpr size_t kCacheBytes = size_t{64} << 20;

// Requests a stop when a deadline passes.
class Alarm {
 public:
  explicit Alarm(absl::Duration deadline) : deadline_(deadline) {
    // The clock counts nanoseconds in 64 bits, so it cannot wait for centuries.
    if (deadline > absl::Hours(24 * 365)) return;
    timer_ = std::jthread([this](const std::stop_token& dismissed) {
      std::mutex mutex;
      std::unique_lock lock(mutex);
      std::condition_variable_any().wait_for(lock, dismissed, absl::ToChronoNanoseconds(deadline_),
                                             [] { return false; });
      rung_.request_stop();
    });
  }

  std::stop_token token() const { return rung_.get_token(); }

  absl::Status status() const {
    if (!rung_.stop_requested()) return absl::OkStatus();
    return absl::DeadlineExceededError(
        absl::StrCat("no answer within the deadline of ", absl::FormatDuration(deadline_)));
  }

 private:
  absl::Duration deadline_;
  std::stop_source rung_;
  std::jthread timer_;
};

class LocalBackend : public Backend {
 public:
  explicit LocalBackend(absl::Duration deadline) : deadline_(deadline) {}

  absl::StatusOr<std::string> Call(const char* path, const std::string& request,
                                   const std::string& /*route*/) override {
    const Alarm alarm(deadline_);
    absl::StatusOr<std::string> answer = Answer(*api::FindRpc(path), request, alarm);
    PERPETUA_RETURN_IF_ERROR(alarm.status());
    return answer;
  }

  absl::Status Stream(const char* /*path*/, Source source, const Sink& sink,
                      const std::string& /*route*/) override {
    const Alarm alarm(deadline_);
    for (uint64_t sequence = 0;; ++sequence) {
      PERPETUA_ASSIGN_OR_RETURN(const std::optional<std::string> request, source());
      if (!request) return absl::OkStatus();
      absl::StatusOr<std::string> answer = Answer(api::PriceRpc(), *request, alarm);
      PERPETUA_RETURN_IF_ERROR(alarm.status());
      sink(api::EncodeResult(*request, sequence, std::move(answer)));
    }
  }

  int Concurrency() const override {
    return std::max(1, static_cast<int>(std::thread::hardware_concurrency()));
  }

 private:
  absl::StatusOr<std::string> Answer(const api::Rpc& rpc, const std::string& request,
                                     const Alarm& alarm) {
    Context context;
    context.cache = &cache_;
    context.stop = alarm.token();
    // A book's batches are side by side already.
    Workers workers(cache_, rpc.kind == api::Rpc::Kind::kBatch ? 1 : Concurrency());
    context.supervisor = &workers;
    return api::Answer(rpc, request, context);
  }

  absl::Duration deadline_;
  Cache cache_{kCacheBytes};
};

}  // namespace

std::unique_ptr<Backend> MakeLocalBackend(absl::Duration deadline) {
  return std::make_unique<LocalBackend>(deadline);
}

}  // namespace perpetua::client
