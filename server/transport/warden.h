#ifndef PERPETUA_SERVER_TRANSPORT_WARDEN_H_
#define PERPETUA_SERVER_TRANSPORT_WARDEN_H_

#include <atomic>
#include <deque>
#include <memory>
#include <mutex>
#include <stop_token>
#include <thread>

#include "server/memory/budget.h"
#include "server/scheduling/dispatcher.h"
#include "server/transport/open_calls.h"

namespace perpetua::server {

// Keeps the traffic within its part of the memory budget, from a thread of its own.
//
// gRPC tells nothing of a message until it has all of it, and cannot pause one that it has begun to
// read. So this measures the process. As memory fills it first slows the streams, and then cuts off
// requests that are on their way in. When memory is wanted it also cuts off callers who do not read
// their answers. Safe across threads.
class Warden {
 public:
  enum class Pressure {
    kNone,
    kTight,     // Streams keep few requests in hand.
    kCrowded,   // They get no permit to read.
    kOver,      // New streams and large requests are refused, and uploads are cut off.
    kFull,      // Streams that read with a permit are cut off while memory grows, all but one.
    kBursting,  // So is any that reads.
  };

  Warden(const MemoryBudget& budget, Dispatcher& dispatcher, OpenCalls& calls);

  Pressure pressure() const { return pressure_; }

  // A read that may be large needs a permit, so that such reads take turns. If there is none, the
  // call gets one later through Permit(). Return it once the read is done. A call that seems idle
  // reads on, but loses its turn to the next.
  bool TakePermitOrWait(const std::shared_ptr<OpenCall>& call);
  void ReturnPermit(const OpenCall& call, bool read_was_large);

 private:
  using Clock = OpenCall::Clock;

  void Watch(const std::stop_token& stop);
  // Sets the pressure, and returns whether the traffic's memory is growing.
  bool Measure();
  // A trim can wait long for a solver that holds an arena, and the pressure is unknown meanwhile.
  bool MayPermit() const { return pressure_ < Pressure::kCrowded && !is_trimming_; }
  void PassPermitOn();
  void PassPermitOnIfIdle(bool is_growing);
  bool IsPermitAwaited() const;
  void ShedUploads(bool is_growing);
  void ShedUnreadAnswers();
  void Shed(OpenCall& call, const OpenCall::Activity& seen, const absl::Status& status);

  const MemoryBudget budget_;
  Dispatcher& dispatcher_;
  OpenCalls& calls_;
  std::atomic<Pressure> pressure_ = Pressure::kNone;
  std::atomic<bool> is_trimming_ = false;
  std::atomic<Clock::time_point> patient_until_;  // No call loses its turn before then.

  mutable std::mutex mutex_;
  bool has_permit_ = true;
  const OpenCall* latest_permitted_ = nullptr;  // Only for comparison: it may have ended.
  std::deque<std::weak_ptr<OpenCall>> awaiting_permit_;

  // These belong to the thread.
  int unexplained_ticks_ = 0;  // Of growth, since memory became full.
  double traffic_ = 0;
  Clock::time_point next_trim_;
  Clock::time_point last_growth_;
  Clock::time_point last_idle_pass_;
  std::jthread thread_;
};

}  // namespace perpetua::server

#endif  // PERPETUA_SERVER_TRANSPORT_WARDEN_H_
