#ifndef PERPETUA_SERVER_SCHEDULING_ADMISSION_H_
#define PERPETUA_SERVER_SCHEDULING_ADMISSION_H_

#include <cstddef>
#include <memory>
#include <mutex>

#include "server/options.h"
#include "server/scheduling/job.h"

namespace perpetua::server {

// Bounds a queue, in calls and in bytes. Safe across threads.
class Admission {
 public:
  // A place in the queue, held until the last copy is destroyed.
  using Ticket = std::shared_ptr<const void>;

  explicit Admission(QueueLimits limits) : limits_(limits) {}

  // Null if the queue is full. An empty queue takes a request of any size, which could otherwise be
  // retried for ever. A stream's item is always taken and takes no room from others, since its
  // stream's window bounds it.
  Ticket Admit(const Job& job) {
    const size_t bytes = job.request.size();
    QueueLimits& used = job.caller->is_stream ? by_streams_ : by_calls_;
    {
      const std::lock_guard lock(mutex_);
      const bool fits = used.calls < limits_.calls && used.bytes + bytes <= limits_.bytes;
      if (!fits && used.calls > 0 && !job.caller->is_stream) return nullptr;
      ++used.calls;
      used.bytes += bytes;
    }
    return {this, [this, &used, bytes](const void*) {
              const std::lock_guard lock(mutex_);
              --used.calls;
              used.bytes -= bytes;
            }};
  }

  QueueLimits used() const {
    const std::lock_guard lock(mutex_);
    return {by_calls_.calls + by_streams_.calls, by_calls_.bytes + by_streams_.bytes};
  }

 private:
  const QueueLimits limits_;
  mutable std::mutex mutex_;
  QueueLimits by_calls_;
  QueueLimits by_streams_;
};

}  // namespace perpetua::server

#endif  // PERPETUA_SERVER_SCHEDULING_ADMISSION_H_
