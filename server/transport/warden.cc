#include "server/transport/warden.h"

#include <pthread.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <cmath>
#include <utility>
#include <vector>

namespace perpetua::server {
namespace {

using std::chrono::milliseconds;

// A fast network brings about 10 MB in this time.
constexpr milliseconds kTick(5);

// Where each pressure begins, as a share of the traffic's memory. The rest is for what arrives
// before the shedding takes effect.
constexpr std::array kThresholds = {0.5, 0.6, 0.75, 0.85, 0.95};

// More than this in a tick is taken to be a large message on its way in.
constexpr double kGrowthBytes = 256 << 10;

// A sender on a busy machine can seem idle for a few of its scheduler's time slices. Once one has
// been misjudged so, or something has just arrived, each gets this long.
constexpr milliseconds kSenderPause(50);

// A trim holds the allocator's locks, so it takes at most this share of the time.
constexpr int kTicksPerTrim = 10;

// An answer counts as unread after this long, and more for its size at this rate. It is dropped
// only if memory has been wanted in vain for as long.
constexpr milliseconds kPatience(1000);
constexpr size_t kSlowestBytesPerMillisecond = 25'000;

// Nobody can tell which streams are sending, so each tick sheds a share of those that may be. It
// rises from this to all, as the traffic overruns its memory by that much.
constexpr double kLeastShedShare = 1.0 / 8;
constexpr double kMostOverrun = 0.4;

// RetryInfo cannot overtake a write. So a stream that is writing is shed only once memory has grown
// in this many ticks with nobody else to blame. Brief growth may be answers being packed.
constexpr int kTicksToBlameWriters = 3;

struct Upload {
  std::shared_ptr<OpenCall> call;
  OpenCall::Activity activity;
};

}  // namespace

Warden::Warden(const MemoryBudget& budget, Dispatcher& dispatcher, OpenCalls& calls)
    : budget_(budget),
      dispatcher_(dispatcher),
      calls_(calls),
      thread_([this](const std::stop_token& stop) { Watch(stop); }) {}

bool Warden::TakePermitOrWait(const std::shared_ptr<OpenCall>& call) {
  const std::lock_guard lock(mutex_);
  if (MayPermit() && std::exchange(has_permit_, false)) {
    latest_permitted_ = call.get();
    return true;
  }
  awaiting_permit_.push_back(call);
  return false;
}

// Only one call hands the permit on. If those that lost their turn did too, ever more would read at
// once.
void Warden::ReturnPermit(const OpenCall& call, bool read_was_large) {
  std::unique_lock lock(mutex_);
  const bool lost_its_turn = latest_permitted_ != &call;
  lock.unlock();
  if (!lost_its_turn) return PassPermitOn();
  if (read_was_large) patient_until_ = Clock::now() + kSenderPause;
}

void Warden::PassPermitOn() {
  while (MayPermit()) {
    std::unique_lock lock(mutex_);
    has_permit_ = awaiting_permit_.empty();
    if (has_permit_) return;
    const std::shared_ptr<OpenCall> call = awaiting_permit_.front().lock();
    awaiting_permit_.pop_front();
    latest_permitted_ = call.get();
    lock.unlock();
    if (call && call->Permit()) return;
  }
}

// While nothing arrives, whoever has the permit is idle and may stay so for hours.
void Warden::PassPermitOnIfIdle(bool is_growing) {
  const Clock::time_point now = Clock::now();
  if (is_growing) last_growth_ = now;
  if (is_growing || now < patient_until_.load()) return;
  if (now < std::min(last_growth_, last_idle_pass_) + kSenderPause) return;
  last_idle_pass_ = now;
  PassPermitOn();
}

bool Warden::IsPermitAwaited() const {
  const std::lock_guard lock(mutex_);
  return !awaiting_permit_.empty();
}

void Warden::Watch(const std::stop_token& stop) {
  pthread_setname_np(pthread_self(), "warden");
  Lanes& lanes = dispatcher_.lanes();
  Clock::time_point last_served;
  while (!stop.stop_requested()) {
    const bool is_growing = Measure();
    PassPermitOnIfIdle(is_growing);
    if (pressure_ >= Pressure::kOver) ShedUploads(is_growing);
    if (lanes.solvers().ServeThoseSetBack()) last_served = Clock::now();
    const bool work_is_stuck =
        lanes.memory().TakeDenial() && Clock::now() - last_served > kPatience;
    const bool streams_are_stuck = pressure_ == Pressure::kCrowded && IsPermitAwaited();
    if (work_is_stuck || streams_are_stuck || pressure_ >= Pressure::kOver) ShedUnreadAnswers();
    std::this_thread::sleep_for(kTick);
    if (pressure_ == Pressure::kNone) calls_.WaitUntilAny(stop);
  }
}

bool Warden::Measure() {
  Lanes& lanes = dispatcher_.lanes();
  const auto measure = [&] {
    return budget_.TrafficInUse(lanes.cache_bytes(), lanes.memory().used());
  };
  const auto level = [&] {
    const double share = traffic_ / static_cast<double>(budget_.traffic);
    return static_cast<Pressure>(std::ranges::lower_bound(kThresholds, share) -
                                 kThresholds.begin());
  };
  const double before = std::exchange(traffic_, measure());
  const bool is_growing = traffic_ > before + kGrowthBytes;
  // Freed memory must not count, least of all when the pressure is about to rise.
  const Clock::time_point start = Clock::now();
  if (level() > pressure_ || (level() > Pressure::kNone && start >= next_trim_)) {
    is_trimming_ = true;
    TrimAllocator();
    next_trim_ = start + kTicksPerTrim * std::max<Clock::duration>(Clock::now() - start, kTick);
    traffic_ = measure();
  }
  pressure_ = level();
  is_trimming_ = false;
  if (pressure_ < Pressure::kFull) unexplained_ticks_ = 0;
  return is_growing;
}

// A small request arrives within a tick. The oldest of the others is spared while it can be, so
// that some call always gets through.
void Warden::ShedUploads(bool is_growing) {
  std::vector<Upload> unary;
  std::vector<Upload> streams;
  std::vector<Upload> writers;
  const Clock::time_point slow = Clock::now() - kTick;
  for (std::shared_ptr<OpenCall>& call : calls_.All()) {
    const OpenCall::Activity activity = call->activity();
    if (!activity.reading_since || *activity.reading_since > slow) continue;
    if (activity.is_stream && !activity.has_permit && pressure_ < Pressure::kBursting) continue;
    std::vector<Upload>& its_kind = activity.is_stream ? streams : unary;
    (activity.writing_since ? writers : its_kind).push_back({std::move(call), activity});
  }
  const auto shed_newest = [this](std::vector<Upload>& uploads, size_t count) {
    std::ranges::sort(uploads, std::greater(),
                      [](const Upload& upload) { return *upload.activity.reading_since; });
    for (size_t i = 0; i < count; ++i)
      Shed(*uploads[i].call, uploads[i].activity, MemoryFullError());
  };
  const bool is_full = pressure_ >= Pressure::kFull;
  if (!unary.empty()) shed_newest(unary, unary.size() - (is_full ? 0 : 1));
  if (!is_full || !is_growing || !unary.empty()) return;
  if (streams.empty() && ++unexplained_ticks_ >= kTicksToBlameWriters) streams = std::move(writers);
  const size_t spared = !streams.empty() && pressure_ < Pressure::kBursting ? 1 : 0;
  const double overrun = traffic_ / static_cast<double>(budget_.traffic) - 1;
  const double share = std::clamp(overrun / kMostOverrun, kLeastShedShare, 1.0);
  shed_newest(streams,
              static_cast<size_t>(std::ceil(share * static_cast<double>(streams.size() - spared))));
}

void Warden::ShedUnreadAnswers() {
  const Clock::time_point now = Clock::now();
  for (const std::shared_ptr<OpenCall>& call : calls_.All()) {
    const OpenCall::Activity activity = call->activity();
    const milliseconds patience =
        kPatience + milliseconds(activity.writing_bytes / kSlowestBytesPerMillisecond);
    if (activity.writing_since && now - *activity.writing_since > patience) {
      Shed(*call, activity,
           absl::UnavailableError(
               "the client did not read its answer, and the server needed the memory"));
    }
  }
}

void Warden::Shed(OpenCall& call, const OpenCall::Activity& seen, const absl::Status& status) {
  if (call.AbortIfStill(seen, status)) dispatcher_.metrics().RecordShedding();
}

}  // namespace perpetua::server
