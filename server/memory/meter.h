#ifndef PERPETUA_SERVER_MEMORY_METER_H_
#define PERPETUA_SERVER_MEMORY_METER_H_

#include <atomic>
#include <cstddef>
#include <mutex>
#include <utility>

#include "server/memory/pool.h"

namespace perpetua::server {

// Charges what one job allocates to a lease. No formula could foretell that for every solver, so it
// is counted in the allocator. When the pool has no room, a large allocation throws std::bad_alloc
// and the meter is short from then on: the job's answer is void, and it must run again with more.
class Meter {
 public:
  // While it lives, this thread's allocations count on `meter`, or on none if that is null.
  class Scope {
   public:
    explicit Scope(Meter* meter);
    Scope(const Scope&) = delete;
    Scope& operator=(const Scope&) = delete;
    ~Scope();

   private:
    Meter* outer_;
    ptrdiff_t outer_pending_;
  };

  explicit Meter(Lease lease) : lease_(std::move(lease)) {}

  // Counts bytes that were allocated, or freed if negative. False if they must be freed again.
  // Safe across threads.
  bool Count(ptrdiff_t bytes, bool may_refuse = false);

  bool is_short() const { return wanted() > 0; }
  // The most that it could not get.
  size_t wanted() const { return wanted_.load(std::memory_order_relaxed); }

  // What covers the job's answer, once no scope is left.
  Lease TakeLease() { return std::move(lease_); }

 private:
  std::mutex mutex_;
  Lease lease_;
  size_t used_ = 0;
  std::atomic<size_t> wanted_ = 0;
};

}  // namespace perpetua::server

#endif  // PERPETUA_SERVER_MEMORY_METER_H_
