#ifndef PERPETUA_SERVER_TRANSPORT_OPEN_CALLS_H_
#define PERPETUA_SERVER_TRANSPORT_OPEN_CALLS_H_

#include <chrono>
#include <condition_variable>
#include <memory>
#include <mutex>
#include <optional>
#include <stop_token>
#include <unordered_map>
#include <utility>
#include <vector>

#include "absl/status/status.h"

namespace perpetua::server {

// What the rest of the server may ask of a call. Safe across threads.
class OpenCall {
 public:
  using Clock = std::chrono::steady_clock;

  struct Activity {
    bool is_stream = false;
    std::optional<Clock::time_point> reading_since{};
    bool has_permit = false;  // For that read.
    std::optional<Clock::time_point> writing_since{};
    size_t writing_bytes = 0;

    bool operator==(const Activity&) const = default;
  };

  virtual ~OpenCall() = default;

  virtual Activity activity() const = 0;

  // Ends the call at once, and drops its work and its messages. Returns false, and spares the call,
  // if it has moved on from the activity for which it was chosen.
  virtual bool AbortIfStill(const Activity& seen, const absl::Status& status) = 0;

  // Tells a watch of health that the server will stop.
  virtual void AnnounceStop() {}

  // Tells a stream to take no more requests, and to end once it has answered those that it took.
  virtual void Drain() {}

  // Gives a stream the permit to read that it waited for. False if it has no use for it now.
  virtual bool Permit() { return false; }
};

// Lists the open calls, but does not own them. Safe across threads.
class OpenCalls {
 public:
  void Add(const std::shared_ptr<OpenCall>& call) {
    std::unique_lock lock(mutex_);
    calls_.emplace(call.get(), call);
    const bool draining = draining_;
    lock.unlock();
    opened_.notify_all();
    if (draining) call->Drain();
  }

  void Remove(const OpenCall* call) {
    const std::lock_guard lock(mutex_);
    calls_.erase(call);
    if (calls_.empty()) emptied_.notify_all();
  }

  std::vector<std::shared_ptr<OpenCall>> All() const {
    std::vector<std::shared_ptr<OpenCall>> all;
    const std::lock_guard lock(mutex_);
    all.reserve(calls_.size());
    for (const auto& [address, call] : calls_) {
      if (std::shared_ptr<OpenCall> alive = call.lock()) all.push_back(std::move(alive));
    }
    return all;
  }

  // Drains the calls that are open, and any that open later.
  void Drain() {
    {
      const std::lock_guard lock(mutex_);
      draining_ = true;
    }
    for (const std::shared_ptr<OpenCall>& call : All()) call->Drain();
  }

  void WaitUntilAny(const std::stop_token& stop) {
    std::unique_lock lock(mutex_);
    opened_.wait(lock, stop, [this] { return !calls_.empty(); });
  }

  void WaitUntilNone(std::chrono::system_clock::time_point deadline) {
    std::unique_lock lock(mutex_);
    emptied_.wait_until(lock, deadline, [this] { return calls_.empty(); });
  }

 private:
  mutable std::mutex mutex_;
  std::condition_variable_any opened_;
  std::condition_variable emptied_;
  std::unordered_map<const OpenCall*, std::weak_ptr<OpenCall>> calls_;
  bool draining_ = false;
};

}  // namespace perpetua::server

#endif  // PERPETUA_SERVER_TRANSPORT_OPEN_CALLS_H_
