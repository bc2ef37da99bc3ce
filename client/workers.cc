#include "client/workers.h"

#include <future>
#include <vector>

#include "perpetua/cache/store.h"

namespace perpetua::client {
namespace {

constexpr std::chrono::milliseconds kTickEvery(50);
// The clock is read about once a millisecond. Even a step that is charged nothing takes time.
constexpr double kWorkBetweenLooks = 1e6;
constexpr double kLeastWork = 100;
// A shorter loop would be over before a new thread had started.
constexpr std::chrono::microseconds kWorthSharing(300);

}  // namespace

absl::Status Workers::Proceed(double work) {
  if (!tick_ || std::this_thread::get_id() != owner_) return absl::OkStatus();
  work_since_looking_ += work + kLeastWork;
  if (work_since_looking_ < kWorkBetweenLooks) return absl::OkStatus();
  work_since_looking_ = 0;
  if (Clock::now() - last_tick_ >= kTickEvery) {
    tick_();
    last_tick_ = Clock::now();
  }
  return absl::OkStatus();
}

void Workers::Settle(const Key& key, std::shared_ptr<const CacheValue> value) {
  if (value) CacheStore::Of(cache_).Insert(key, std::move(value));
}

bool Workers::TakeSpareThread() {
  int spare = spare_threads_;
  while (spare > 0 && !spare_threads_.compare_exchange_weak(spare, spare - 1)) continue;
  return spare > 0;
}

void Workers::Repeat(absl::FunctionRef<bool(Supervisor&)> step) {
  const Clock::time_point worth_sharing_at = Clock::now() + kWorthSharing;
  std::vector<std::future<void>> helpers;
  while (step(*this)) {
    while (spare_threads_ > 0 && Clock::now() >= worth_sharing_at && TakeSpareThread()) {
      helpers.push_back(std::async(std::launch::async, [&] {
        while (step(*this)) continue;
        ++spare_threads_;
      }));
    }
  }
  for (const std::future<void>& helper : helpers) {
    while (helper.wait_for(kTickEvery) != std::future_status::ready)
      Proceed(kWorkBetweenLooks).IgnoreError();
  }
}

}  // namespace perpetua::client
