#ifndef PERPETUA_SERVER_SCHEDULING_JOB_H_
#define PERPETUA_SERVER_SCHEDULING_JOB_H_

#include <atomic>
#include <chrono>

#include <functional>
#include <memory>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "server/api/rpc.h"
#include "server/memory/pool.h"

namespace perpetua::server {

// Whoever waits for the jobs of one RPC.
struct Caller {
  using Clock = std::chrono::system_clock;  // gRPC gives deadlines on this clock.

  // OK while the answer is still wanted.
  absl::Status Status() const {
    if (deadline != Clock::time_point::max() && Clock::now() >= deadline) {
      return absl::DeadlineExceededError("the deadline has passed");
    }
    return cancelled ? absl::CancelledError("the call was cancelled") : absl::OkStatus();
  }

  Clock::time_point deadline = Clock::time_point::max();
  std::atomic<bool> cancelled = false;
  bool is_stream = false;  // A stream is slowed where another call would be refused.
};

// A request to answer. It stays encoded, which is its smallest form.
struct Job {
  const api::Rpc* rpc = nullptr;
  std::string_view request;
  std::shared_ptr<const void> request_owner;  // A solve may outlive the call that began it.
  std::shared_ptr<Caller> caller;
  // Called exactly once, on any thread, with no lock held. Until it returns, the memory pool has
  // room for the answer and one copy.
  std::function<void(absl::StatusOr<std::string>)> done;
  int waits = 0;                    // How often it has waited for another job's solve.
  std::shared_ptr<Lease> memory{};  // Set aside for it, after it ran short.
};

}  // namespace perpetua::server

#endif  // PERPETUA_SERVER_SCHEDULING_JOB_H_
