#include "perpetua/cache/parts.h"

#include <exception>
#include <mutex>

#include "perpetua/cache/supervisor.h"

namespace perpetua {

absl::Status RunParts(size_t count, Context& context,
                      absl::FunctionRef<absl::Status(size_t, Context&)> run) {
  if (context.supervisor == nullptr || count == 1) {
    for (size_t index = 0; index < count; ++index) PERPETUA_RETURN_IF_ERROR(run(index, context));
    return absl::OkStatus();
  }
  std::mutex mutex;
  size_t next = 0;
  size_t end = count;  // Or the first part that failed.
  absl::Status failure;
  std::exception_ptr thrown;
  context.supervisor->Repeat([&](Supervisor& supervisor) {
    std::unique_lock lock(mutex);
    if (next >= end || context.budget < 0) return false;
    const size_t index = next++;
    Context own{.cache = context.cache,
                .stop = context.stop,
                .budget = context.budget,
                .supervisor = &supervisor};
    lock.unlock();
    absl::Status status;
    std::exception_ptr exception;
    try {
      status = run(index, own);
    } catch (...) {
      exception = std::current_exception();
    }
    lock.lock();
    context.budget -= own.spent;
    context.spent += own.spent;
    context.misses += own.misses;
    if (status.ok() && !exception) return true;
    if (index < end) {
      end = index;
      failure = std::move(status);
      thrown = exception;
      context.missing_key = std::move(own.missing_key);
    }
    return false;
  });
  if (thrown) std::rethrow_exception(thrown);
  return failure.ok() ? context.Spend(0) : failure;
}

}  // namespace perpetua
