#include "client/book/progress.h"

#include <unistd.h>

#include <algorithm>
#include <iostream>
#include <string>
#include <thread>

#include "absl/strings/str_cat.h"
#include "absl/synchronization/notification.h"
#include "absl/time/clock.h"

namespace perpetua::client {

namespace {

constexpr int kWidth = 30;
constexpr absl::Duration kRedrawAfter = absl::Milliseconds(100);

}  // namespace

Progress::Progress() : enabled_(isatty(STDERR_FILENO) != 0) {}

void Progress::BeginChunk(int64_t rows, double fraction) {
  const std::lock_guard lock(mutex_);
  estimated_total_ = fraction > 0 ? static_cast<double>(done_ + rows) / fraction : 0;
}

void Progress::Advance(int64_t rows) {
  const std::lock_guard lock(mutex_);
  done_ += rows;
  if (!enabled_ || absl::Now() - last_drawn_ < kRedrawAfter) return;
  std::string line = "\r";
  if (estimated_total_ > 0) {
    const double fraction = std::min(1.0, static_cast<double>(done_) / estimated_total_);
    std::string bar(static_cast<size_t>(fraction * kWidth), '#');
    bar.resize(kWidth, '.');
    absl::StrAppend(&line, "[", bar, "] ", static_cast<int>(100 * fraction), "%  ");
  }
  std::cerr << absl::StrCat(line, done_, " rows\x1b[K");
  last_drawn_ = absl::Now();
  visible_ = true;
}

void Progress::During(const std::string& label, absl::FunctionRef<void()> work) {
  if (!enabled_) return work();
  constexpr int kBlock = 5;
  constexpr int kRoom = kWidth - kBlock;
  absl::Notification done;
  std::jthread painter([&] {
    const absl::Time start = absl::Now();
    int frame = 0;
    do {
      std::string bar(kWidth, '.');
      bar.replace(kRoom - std::abs(frame++ % (2 * kRoom) - kRoom), kBlock, kBlock, '#');
      std::cerr << absl::StrCat("\r[", bar, "] ", label, ", ",
                                absl::ToInt64Seconds(absl::Now() - start), " s\x1b[K");
    } while (!done.WaitForNotificationWithTimeout(kRedrawAfter));
    std::cerr << "\r\x1b[K";
  });
  work();
  done.Notify();
}

void Progress::Erase() {
  const std::lock_guard lock(mutex_);
  if (visible_) std::cerr << "\r\x1b[K";
  visible_ = false;
}

}  // namespace perpetua::client
