#ifndef PERPETUA_SERVER_SCHEDULING_SOLVER_POOL_H_
#define PERPETUA_SERVER_SCHEDULING_SOLVER_POOL_H_

#include <condition_variable>
#include <cstdint>
#include <functional>
#include <list>
#include <map>
#include <mutex>
#include <optional>
#include <stop_token>
#include <string>
#include <string_view>
#include <thread>
#include <unordered_map>
#include <vector>

#include "perpetua/cache/cache.h"
#include "server/scheduling/job.h"

namespace perpetua::server {

// The threads that solve, for each caller in turn: one with many jobs does not hold up the rest.
//
// Jobs that lack the same cache key form one flight. Its first job runs, and the others hold no
// thread: they are handed back afterwards, to find the value in the cache. A flight stops only when
// none of its jobs is wanted any more, so one caller's deadline never fails another.
class SolverPool {
 public:
  // Takes back a job that waited for the value under `key`. It must not block.
  using Resume = std::function<void(Job job, const std::string& key)>;

  SolverPool(int threads, Cache& cache, double budget, Resume resume);
  // No job may be left.
  ~SolverPool();

  // Adds the job to the flight for `key`, which is begun if need be. Without a key it flies alone.
  void Submit(Job job, std::optional<std::string> key);

  // Takes the job only if a flight for `key` has already begun.
  bool TryJoin(Job& job, const std::string& key);

  // Ends the jobs of a caller who has been marked as cancelled.
  void Abandon(const Caller& caller);

  size_t busy() const;
  uint64_t started() const;

 private:
  struct Flight {
    std::optional<std::string> key;
    std::optional<Job> leader;  // The job being run, unless it has been abandoned.
    std::list<Job> waiting;
    std::stop_source stop;
  };
  using Flights = std::multimap<uint64_t, Flight>;  // By turn, and then in order of arrival.

  void Work();
  void Land(Flight& flight, const api::Rpc& rpc, const Context& context,
            absl::StatusOr<std::string> answer);
  // These are called with the lock held. FlyNext() lets go of it for a while.
  void FlyNext(std::unique_lock<std::mutex>& lock);
  void Unlist(const Flight& flight);

  Cache& cache_;
  const double budget_;
  const Resume resume_;

  mutable std::mutex mutex_;
  std::condition_variable wake_;
  Flights queued_;
  Flights running_;
  std::unordered_map<std::string_view, Flight*> by_key_;
  uint64_t turn_ = 0;  // That of the flight that began last.
  uint64_t started_ = 0;
  bool stopping_ = false;
  std::vector<std::jthread> threads_;
};

}  // namespace perpetua::server

#endif  // PERPETUA_SERVER_SCHEDULING_SOLVER_POOL_H_
