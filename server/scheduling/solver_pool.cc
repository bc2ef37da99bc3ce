#include "server/scheduling/solver_pool.h"

#include <algorithm>
#include <memory>
#include <utility>
#include <vector>

#include "server/api/errors.h"
#include "server/memory/meter.h"
#include "server/scheduling/runner.h"

namespace perpetua::server {
namespace {

// Each paused solve has a thread, and may have this much of the traffic's memory. Its stack takes
// about a tenth of that.
constexpr size_t kTrafficBytesPerThread = size_t{1} << 20;
constexpr size_t kMostThreads = 2048;

// Enough for each spot's six columns, as numbers and encoded.
constexpr size_t kBytesPerRequestByte = 16;

// A call is refused if nobody has been given memory for this long. That also parts batches that
// each hold some results and wait for the others' memory.
constexpr std::chrono::seconds kLongestStandstill(5);

}  // namespace

SolverPool::SolverPool(const Options& options, Cache& cache, MemoryPool& memory,
                       Claims::Resume resume)
    : cache_(cache),
      memory_(memory),
      work_budget_(options.work_budget),
      claims_(cache, std::move(resume)),
      turns_(options.threads, static_cast<int>(std::min(
                                  options.memory.traffic / kTrafficBytesPerThread, kMostThreads))) {
}

void SolverPool::Submit(Job job, std::optional<std::string> key) {
  const Caller* caller = job.caller.get();
  if (std::shared_ptr<Solve> solve = claims_.Enter(std::move(job), std::move(key))) {
    turns_.Submit(caller,
                  [this, solve = std::move(solve)](Turns::Seat& seat) { Run(*solve, seat); });
  }
}

void SolverPool::Run(Solve& solve, Turns::Seat& seat) {
  const std::optional<Job> job = claims_.Begin(solve);
  if (!job) return;
  // Expired work never starts, even before gRPC has reported it.
  if (const absl::Status wanted = job->caller->Status(); !wanted.ok()) {
    if (const auto own = claims_.End(solve, *job->rpc, wanted, std::nullopt)) own->done(wanted);
    return;
  }
  ++started_;
  Meter meter(job->memory ? std::move(*job->memory) : Lease(memory_));
  Runner runner(claims_, solve, meter, seat);
  Context context{.cache = &cache_,
                  .stop = solve.stop.get_token(),
                  .budget = work_budget_,
                  .supervisor = &runner};
  absl::StatusOr<std::string> answer = [&] {
    const Meter::Scope metered(&meter);
    return api::Answer(*job->rpc, job->request, context);
  }();
  if (meter.is_short()) context.missing_key.reset();
  std::optional<Job> own = claims_.End(solve, *job->rpc, answer.status(), context.missing_key);
  if (!own) return;
  if (meter.is_short()) return WaitForMemory(*std::move(own), meter.wanted());
  own->done(std::move(answer));
}

void SolverPool::WaitForMemory(Job job, size_t wanted) {
  if (wanted > memory_.largest()) return job.done(TooLargeError());
  const size_t bytes =
      std::min(std::max(2 * wanted, kBytesPerRequestByte * job.request.size()), memory_.largest());
  const std::lock_guard lock(mutex_);
  set_back_.push_back({std::move(job), bytes, Clock::now()});
  memory_.SetContended(true);
}

bool SolverPool::ServeThoseSetBack() {
  std::vector<Job> served;
  std::vector<std::pair<Job, absl::Status>> ended;
  {
    const std::lock_guard lock(mutex_);
    const Clock::time_point now = Clock::now();
    for (auto next = set_back_.begin(); next != set_back_.end();) {
      auto& [job, bytes, since] = *next;
      Lease lease(memory_);
      if (absl::Status wanted = job.caller->Status(); !wanted.ok()) {
        ended.emplace_back(std::move(job), std::move(wanted));
      } else if (next == set_back_.begin() && lease.TryHold(bytes, Lease::Rank::kFirst)) {
        job.memory = std::make_shared<Lease>(std::move(lease));
        served.push_back(std::move(job));
        last_served_ = now;
      } else if (!job.caller->is_stream &&
                 now - std::max(since, last_served_) > kLongestStandstill) {
        ended.emplace_back(std::move(job), MemoryFullError());
      } else {
        ++next;
        continue;
      }
      next = set_back_.erase(next);
    }
    memory_.SetContended(!set_back_.empty());
  }
  for (const auto& [job, status] : ended) job.done(status);
  for (Job& job : served) Submit(std::move(job), std::nullopt);
  return !served.empty();
}

size_t SolverPool::set_back() const {
  const std::lock_guard lock(mutex_);
  return set_back_.size();
}

absl::Status MemoryFullError() {
  return api::OverloadError("the server's memory is full; try again shortly",
                            std::chrono::milliseconds(500));
}

absl::Status TooLargeError() {
  return absl::ResourceExhaustedError(
      "the request needs more memory than this server has for one; split it, or raise the server's "
      "--memory_mb");
}

}  // namespace perpetua::server
