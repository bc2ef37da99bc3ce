#include "server/scheduling/lanes.h"

#include <algorithm>
#include <utility>

#include "server/api/errors.h"
#include "server/memory/meter.h"

namespace perpetua::server {
namespace {

// Budgets, in units of about a nanosecond. A lookup's grows with the request, so that a million
// cached spots stay in that lane and a small request for a large uncached computation does not.
constexpr double kBriefBudget = 2e5;
constexpr size_t kMaxBriefBytes = 4096;
constexpr double kLookupBudget = 2e7;
constexpr double kLookupBudgetPerByte = 500;

// A cache that is too small may lose each value before those who waited for it can look. And a job
// that lacks many values should help to solve them.
constexpr int kMaxWaits = 3;

}  // namespace

Lanes::Lanes(const Options& options)
    : threads_(options.threads),
      work_budget_(options.work_budget),
      cache_(options.memory.cache),
      memory_(options.memory.work),
      lookup_queue_(options.queue),
      solver_queue_(options.queue),
      lookups_(options.threads),
      solvers_(options, cache_, memory_, [this](Job job, const std::string& key) {
        lookups_.Post([this, job = std::move(job), key]() mutable { Resume(std::move(job), key); });
      }) {}

// Each pool hands work to the other, so this one stops while both exist.
Lanes::~Lanes() { lookups_.Stop(); }

Lookup Lanes::LookUpBriefly(const api::Rpc& rpc, std::string_view request) {
  if (rpc.kind != api::Rpc::Kind::kPrice || request.size() > kMaxBriefBytes) return {};
  return LookUpWithin(kBriefBudget, rpc, request);
}

Lookup Lanes::LookUp(const api::Rpc& rpc, std::string_view request) {
  Meter meter{Lease(memory_)};
  Lookup lookup = [&] {
    const Meter::Scope metered(&meter);
    return LookUpWithin(kLookupBudget + kLookupBudgetPerByte * static_cast<double>(request.size()),
                        rpc, request);
  }();
  if (meter.is_short()) return {};
  lookup.memory = meter.TakeLease();
  return lookup;
}

Lookup Lanes::LookUpWithin(double budget, const api::Rpc& rpc, std::string_view request) {
  Context context;
  context.cache = &cache_;
  context.budget = std::min(budget, work_budget_);
  context.cached_only = true;
  absl::StatusOr<std::string> answer = api::Answer(rpc, request, context);
  // Whatever the library made of being stopped short, it is not the answer.
  if (context.missing_key || context.budget < 0) {
    return {.missing_key = std::move(context.missing_key)};
  }
  return {.answer = std::move(answer)};
}

void Lanes::Resume(Job job, const std::string& awaited_key) {
  if (absl::Status wanted = job.caller->Status(); !wanted.ok()) return job.done(std::move(wanted));
  Lookup lookup = LookUp(*job.rpc, job.request);
  if (lookup.answer) return job.done(*std::move(lookup.answer));
  // If the same value is still missing, its solve failed or it does not fit in the cache. Then the
  // jobs run side by side, where waiting again would run them one at a time.
  if (lookup.missing_key == awaited_key || ++job.waits >= kMaxWaits) lookup.missing_key.reset();
  lookup.memory = {};
  solvers_.Submit(std::move(job), std::move(lookup.missing_key));
}

Load Lanes::CurrentLoad() const {
  const QueueLimits looking = lookup_queue_.used();
  const QueueLimits solving = solver_queue_.used();
  return {.queued_calls = looking.calls + solving.calls,
          .queued_bytes = looking.bytes + solving.bytes,
          .busy_solvers = solvers_.busy(),
          .solves_started = solvers_.started(),
          .work_bytes = memory_.held(),
          .waiting_for_memory = solvers_.set_back(),
          .cache = cache_.Stats()};
}

absl::Status QueueFullError() {
  return api::OverloadError("the server's queue is full; try again shortly",
                            std::chrono::milliseconds(100));
}

}  // namespace perpetua::server
