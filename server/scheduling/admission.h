#ifndef PERPETUA_SERVER_SCHEDULING_ADMISSION_H_
#define PERPETUA_SERVER_SCHEDULING_ADMISSION_H_

#include <cstddef>
#include <memory>
#include <mutex>

#include "server/options.h"

namespace perpetua::server {

// Bounds a queue, in calls and in bytes. Safe across threads.
class Admission {
 public:
  // A place in the queue, held until the last copy is destroyed.
  using Ticket = std::shared_ptr<const void>;

  explicit Admission(QueueLimits limits) : limits_(limits) {}

  // Null if the queue is full. An empty queue takes a request of any size, which could otherwise be
  // retried for ever.
  Ticket Admit(size_t bytes) {
    {
      const std::lock_guard lock(mutex_);
      const bool fits = used_.calls < limits_.calls && used_.bytes + bytes <= limits_.bytes;
      if (!fits && used_.calls > 0) return nullptr;
      ++used_.calls;
      used_.bytes += bytes;
    }
    return {this, [this, bytes](const void*) { Release(bytes); }};
  }

  QueueLimits used() const {
    const std::lock_guard lock(mutex_);
    return used_;
  }

 private:
  void Release(size_t bytes) {
    const std::lock_guard lock(mutex_);
    --used_.calls;
    used_.bytes -= bytes;
  }

  const QueueLimits limits_;
  mutable std::mutex mutex_;
  QueueLimits used_{0, 0};
};

}  // namespace perpetua::server

#endif  // PERPETUA_SERVER_SCHEDULING_ADMISSION_H_
