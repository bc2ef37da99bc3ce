#ifndef PERPETUA_SERVER_TRANSPORT_OPEN_CALLS_H_
#define PERPETUA_SERVER_TRANSPORT_OPEN_CALLS_H_

#include <chrono>
#include <condition_variable>
#include <memory>
#include <mutex>
#include <unordered_map>
#include <utility>
#include <vector>

namespace perpetua::server {

// A call that outlives its handler.
class OpenCall {
 public:
  virtual ~OpenCall() = default;

  // Tells a stream to take no more requests, and to end once it has answered those that it took.
  virtual void Drain() {}
};

// Owns the open calls, so that a shutdown can drain them and wait for them. Safe across threads.
class OpenCalls {
 public:
  void Add(const std::shared_ptr<OpenCall>& call) {
    std::unique_lock lock(mutex_);
    calls_.emplace(call.get(), call);
    const bool draining = draining_;
    lock.unlock();
    if (draining) call->Drain();
  }

  // This may destroy the call.
  void Remove(const OpenCall* call) {
    std::shared_ptr<OpenCall> last;  // Let go after the lock.
    const std::lock_guard lock(mutex_);
    last = std::move(calls_.extract(call).mapped());
    if (calls_.empty()) emptied_.notify_all();
  }

  // Drains the calls that are open, and any that open later.
  void Drain() {
    std::unique_lock lock(mutex_);
    draining_ = true;
    const auto calls = calls_;
    lock.unlock();
    for (const auto& [address, call] : calls) call->Drain();
  }

  void WaitUntilNone(std::chrono::system_clock::time_point deadline) {
    std::unique_lock lock(mutex_);
    emptied_.wait_until(lock, deadline, [this] { return calls_.empty(); });
  }

 private:
  std::mutex mutex_;
  std::condition_variable emptied_;
  std::unordered_map<const OpenCall*, std::shared_ptr<OpenCall>> calls_;
  bool draining_ = false;
};

}  // namespace perpetua::server

#endif  // PERPETUA_SERVER_TRANSPORT_OPEN_CALLS_H_
