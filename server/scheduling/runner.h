#ifndef PERPETUA_SERVER_SCHEDULING_RUNNER_H_
#define PERPETUA_SERVER_SCHEDULING_RUNNER_H_

#include <atomic>
#include <chrono>
#include <memory>
#include <mutex>

#include "perpetua/cache/supervisor.h"
#include "server/memory/meter.h"
#include "server/scheduling/claims.h"
#include "server/scheduling/turns.h"

namespace perpetua::server {

// Steers the library on one thread of a solve: it takes turns, shares values with other solves, and
// spreads the parts of a long call over idle cores.
class Runner final : public Supervisor {
 public:
  Runner(Claims& claims, Solve& solve, Meter& meter, Turns::Seat& seat)
      : claims_(claims), solve_(solve), meter_(meter), seat_(seat) {}

  absl::Status Proceed(double work) override;
  bool Claim(const Key& key, bool may_wait) override;
  void Settle(const Key& key, std::shared_ptr<const CacheValue> value) override;
  void Repeat(absl::FunctionRef<bool(Supervisor&)> step) override;

 private:
  // A call of Repeat().
  struct Loop {
    absl::FunctionRef<bool(Supervisor&)> step;
    Loop* outer;
    std::chrono::steady_clock::time_point worth_sharing_at;
    std::atomic<bool> is_exhausted = false;
    std::mutex mutex{};
    int helpers = 0;
  };

  void Recruit();
  void Help(Loop& loop, Turns::Seat& seat);

  Claims& claims_;
  Solve& solve_;
  Meter& meter_;
  Turns::Seat& seat_;
  Loop* loop_ = nullptr;
  double work_since_passing_ = 0;
};

}  // namespace perpetua::server

#endif  // PERPETUA_SERVER_SCHEDULING_RUNNER_H_
