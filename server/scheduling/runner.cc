#include "server/scheduling/runner.h"

#include <utility>

// What the scheduler allocates is not the job's, and must not fail. So it runs unmetered.
namespace perpetua::server {
namespace {

// The clock is read about every 20 microseconds. Even a step that is charged nothing takes time.
constexpr double kWorkBetweenPasses = 2e4;
constexpr double kLeastWork = 100;

// A shorter loop would be over before another thread had woken.
constexpr std::chrono::microseconds kWorthSharing(300);

}  // namespace

absl::Status Runner::Proceed(double work) {
  if (meter_.is_short()) return absl::CancelledError("the solve ran short of memory");
  work_since_passing_ += work + kLeastWork;
  if (work_since_passing_ < kWorkBetweenPasses) return absl::OkStatus();
  work_since_passing_ = 0;
  const Meter::Scope unmetered(nullptr);
  seat_.Pass();
  if (loop_ != nullptr && seat_.HasIdleCore()) Recruit();
  return absl::OkStatus();
}

bool Runner::Claim(const Key& key, bool may_wait) {
  const Meter::Scope unmetered(nullptr);
  return claims_.Claim(solve_, seat_, key.bytes(), may_wait);
}

void Runner::Settle(const Key& key, std::shared_ptr<const CacheValue> value) {
  const Meter::Scope unmetered(nullptr);
  if (value) meter_.Count(-static_cast<ptrdiff_t>(value->Bytes()));  // It is the cache's now.
  claims_.Settle(solve_, seat_, key, std::move(value));
}

void Runner::Repeat(absl::FunctionRef<bool(Supervisor&)> step) {
  Loop loop{step, loop_, std::chrono::steady_clock::now() + kWorthSharing};
  loop_ = &loop;
  while (step(*this)) continue;
  loop_ = loop.outer;
  const Meter::Scope unmetered(nullptr);
  for (std::unique_lock lock(loop.mutex); loop.helpers > 0; lock.lock()) {
    lock.unlock();
    seat_.Sleep();
  }
}

// The outermost loop has the largest steps.
void Runner::Recruit() {
  Loop* open = nullptr;
  for (Loop* loop = loop_; loop != nullptr; loop = loop->outer) {
    if (!loop->is_exhausted) open = loop;
  }
  if (open == nullptr || std::chrono::steady_clock::now() < open->worth_sharing_at) return;
  const std::lock_guard lock(open->mutex);
  if (seat_.TryShare([this, open](Turns::Seat& seat) { Help(*open, seat); })) ++open->helpers;
}

// Runs on the helper's thread, until the core is wanted for something else.
void Runner::Help(Loop& loop, Turns::Seat& seat) {
  {
    const Meter::Scope metered(&meter_);
    Runner helper(claims_, solve_, meter_, seat);
    while (!loop.is_exhausted && !seat.IsWanted()) {
      if (!loop.step(helper)) loop.is_exhausted = true;
    }
  }
  const std::lock_guard lock(loop.mutex);
  if (--loop.helpers == 0) seat_.Wake();
}

}  // namespace perpetua::server
