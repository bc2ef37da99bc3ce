#ifndef PERPETUA_SERVER_SCHEDULING_SOLVER_POOL_H_
#define PERPETUA_SERVER_SCHEDULING_SOLVER_POOL_H_

#include <atomic>
#include <chrono>
#include <cstdint>
#include <list>
#include <mutex>
#include <optional>
#include <string>

#include "perpetua/cache/cache.h"
#include "server/memory/pool.h"
#include "server/options.h"
#include "server/scheduling/claims.h"
#include "server/scheduling/job.h"
#include "server/scheduling/turns.h"

namespace perpetua::server {

// Runs the jobs that need a solve. One that runs short of memory is set back: it gives up what it
// has, waits in order for more than it wanted, and starts again. So none waits while it holds any.
// Safe across threads.
class SolverPool {
 public:
  SolverPool(const Options& options, Cache& cache, MemoryPool& memory, Claims::Resume resume);

  // `key` is the first value that the job lacks, if that is known.
  void Submit(Job job, std::optional<std::string> key);

  // Starts the jobs for which there is now memory, and ends those that should wait no longer.
  // Returns whether it started any. Call it every few milliseconds.
  bool ServeThoseSetBack();

  Claims& claims() { return claims_; }
  size_t busy() const { return turns_.busy(); }
  uint64_t started() const { return started_; }
  size_t set_back() const;

 private:
  using Clock = std::chrono::steady_clock;

  struct SetBack {
    Job job;
    size_t bytes;
    Clock::time_point since;
  };

  void Run(Solve& solve, Turns::Seat& seat);
  void WaitForMemory(Job job, size_t wanted);

  Cache& cache_;
  MemoryPool& memory_;
  const double work_budget_;
  Claims claims_;
  std::atomic<uint64_t> started_ = 0;

  mutable std::mutex mutex_;
  std::list<SetBack> set_back_;
  Clock::time_point last_served_;

  Turns turns_;  // Last, so that its threads end first.
};

// The refusals of a request for which there is no memory at present, and never will be.
absl::Status MemoryFullError();
absl::Status TooLargeError();

}  // namespace perpetua::server

#endif  // PERPETUA_SERVER_SCHEDULING_SOLVER_POOL_H_
