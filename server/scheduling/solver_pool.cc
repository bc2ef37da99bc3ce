#include "server/scheduling/solver_pool.h"

#include <pthread.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <iterator>
#include <utility>

namespace perpetua::server {
namespace {

// Lowers this thread's priority, so that a network thread that wakes gets the core at once instead
// of at the next tick. Idle priority would do that too, but could starve the solves.
void YieldToNetworkThreads() {
  constexpr int kNiceness = 12;
  setpriority(PRIO_PROCESS, gettid(), getpriority(PRIO_PROCESS, gettid()) + kNiceness);
}

void MoveJobsOf(const Caller& caller, std::list<Job>& from, std::list<Job>& to) {
  for (auto job = from.begin(); job != from.end();) {
    const auto current = job++;
    if (current->caller.get() == &caller) to.splice(to.end(), from, current);
  }
}

}  // namespace

SolverPool::SolverPool(int threads, Cache& cache, double budget, Resume resume)
    : cache_(cache), budget_(budget), resume_(std::move(resume)) {
  for (int i = 0; i < threads; ++i) threads_.emplace_back([this] { Work(); });
}

SolverPool::~SolverPool() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  wake_.notify_all();
}

void SolverPool::Submit(Job job, std::optional<std::string> key) {
  std::unique_lock lock(mutex_);
  // Under the lock, either this sees a cancellation or Abandon() sees the job.
  if (job.caller->cancelled) {
    lock.unlock();
    job.done(job.caller->Status());
    return;
  }
  if (const auto found = key ? by_key_.find(*key) : by_key_.end(); found != by_key_.end()) {
    found->second->waiting.push_back(std::move(job));
    return;
  }
  uint64_t& turn = job.caller->last_turn;
  turn = std::max(turn, turn_) + 1;
  Flight& flight = queued_.emplace(turn, Flight())->second;
  flight.key = std::move(key);
  flight.waiting.push_back(std::move(job));
  if (flight.key) by_key_.emplace(*flight.key, &flight);
  lock.unlock();
  wake_.notify_one();
}

bool SolverPool::TryJoin(Job& job, const std::string& key) {
  const std::lock_guard lock(mutex_);
  const auto found = by_key_.find(key);
  if (found == by_key_.end() || job.caller->cancelled) return false;
  found->second->waiting.push_back(std::move(job));
  return true;
}

void SolverPool::Abandon(const Caller& caller) {
  std::list<Job> abandoned;
  {
    const std::lock_guard lock(mutex_);
    for (auto entry = queued_.begin(); entry != queued_.end();) {
      Flight& flight = entry->second;
      MoveJobsOf(caller, flight.waiting, abandoned);
      if (flight.waiting.empty()) Unlist(flight);
      entry = flight.waiting.empty() ? queued_.erase(entry) : std::next(entry);
    }
    for (auto& [turn, flight] : running_) {
      MoveJobsOf(caller, flight.waiting, abandoned);
      if (flight.leader && flight.leader->caller.get() == &caller) {
        abandoned.push_back(*std::exchange(flight.leader, std::nullopt));
      }
      if (flight.leader || !flight.waiting.empty()) continue;
      flight.stop.request_stop();
      Unlist(flight);  // A newcomer must not join a solve that is stopping.
    }
  }
  for (const Job& job : abandoned) job.done(caller.Status());
}

size_t SolverPool::busy() const {
  const std::lock_guard lock(mutex_);
  return running_.size();
}

uint64_t SolverPool::started() const {
  const std::lock_guard lock(mutex_);
  return started_;
}

void SolverPool::Unlist(const Flight& flight) {
  if (!flight.key) return;
  const auto found = by_key_.find(*flight.key);
  if (found != by_key_.end() && found->second == &flight) by_key_.erase(found);
}

void SolverPool::Work() {
  pthread_setname_np(pthread_self(), "solver");
  YieldToNetworkThreads();
  while (true) {
    std::unique_lock lock(mutex_);
    wake_.wait(lock, [this] { return stopping_ || !queued_.empty(); });
    if (queued_.empty()) return;
    Flight& flight = queued_.begin()->second;
    absl::Status wanted = flight.waiting.front().caller->Status();
    if (wanted.ok()) {
      FlyNext(lock);
      continue;
    }
    // Expired work never starts, even before gRPC has reported it.
    const Job expired = std::move(flight.waiting.front());
    flight.waiting.pop_front();
    if (flight.waiting.empty()) {
      Unlist(flight);
      queued_.erase(queued_.begin());
    }
    lock.unlock();
    expired.done(std::move(wanted));
  }
}

void SolverPool::FlyNext(std::unique_lock<std::mutex>& lock) {
  const auto entry = running_.insert(queued_.extract(queued_.begin()));
  Flight& flight = entry->second;
  turn_ = entry->first;
  ++started_;
  flight.leader = std::move(flight.waiting.front());
  flight.waiting.pop_front();
  const api::Rpc& rpc = *flight.leader->rpc;
  const std::string_view request = flight.leader->request;
  const std::shared_ptr<const void> keep_request = flight.leader->request_owner;
  Context context;
  context.cache = &cache_;
  context.stop = flight.stop.get_token();
  context.budget = budget_;
  lock.unlock();

  absl::StatusOr<std::string> answer = api::Answer(rpc, request, context);

  lock.lock();
  Unlist(flight);
  const Flights::node_type landed = running_.extract(entry);
  lock.unlock();
  Land(landed.mapped(), rpc, context, std::move(answer));
}

void SolverPool::Land(Flight& flight, const api::Rpc& rpc, const Context& context,
                      absl::StatusOr<std::string> answer) {
  // A solver that broke down or ran out of work on the shared value would do the same for each job.
  const bool failed_for_all =
      context.missing_key == flight.key &&
      (absl::IsInternal(answer.status()) || absl::IsResourceExhausted(answer.status()));
  for (Job& job : flight.waiting) {
    if (failed_for_all && job.rpc == &rpc) {
      job.done(answer.status());
    } else {
      resume_(std::move(job), *flight.key);
    }
  }
  if (flight.leader) flight.leader->done(std::move(answer));
}

}  // namespace perpetua::server
