#ifndef PERPETUA_CLIENT_WORKERS_H_
#define PERPETUA_CLIENT_WORKERS_H_

#include <atomic>
#include <chrono>
#include <functional>
#include <thread>
#include <utility>

#include "perpetua/cache/cache.h"
#include "perpetua/cache/supervisor.h"

namespace perpetua::client {

// Spreads the parts of one call over threads, in a process that is not the server. Make it on the
// thread that makes the call.
class Workers final : public Supervisor {
 public:
  // `tick` is called on this thread, many times a second, while the call lasts.
  Workers(Cache& cache, int threads, std::function<void()> tick = nullptr)
      : cache_(cache), spare_threads_(threads - 1), tick_(std::move(tick)) {}

  absl::Status Proceed(double work) override;
  bool Claim(const Key& /*key*/, bool /*may_wait*/) override { return true; }
  void Settle(const Key& key, std::shared_ptr<const CacheValue> value) override;
  void Repeat(absl::FunctionRef<bool(Supervisor&)> step) override;

 private:
  using Clock = std::chrono::steady_clock;

  bool TakeSpareThread();

  Cache& cache_;
  std::atomic<int> spare_threads_;
  const std::function<void()> tick_;
  // The rest is for that thread alone.
  const std::thread::id owner_ = std::this_thread::get_id();
  double work_since_looking_ = 0;
  Clock::time_point last_tick_ = Clock::now();
};

}  // namespace perpetua::client

#endif  // PERPETUA_CLIENT_WORKERS_H_
