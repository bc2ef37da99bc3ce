#ifndef PERPETUA_CACHE_SUPERVISOR_H_
#define PERPETUA_CACHE_SUPERVISOR_H_

#include <memory>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "perpetua/cache/key.h"
#include "perpetua/cache/value.h"

namespace perpetua {

// How a host that runs many calls steers one thread of one of them. Every method may block.
class Supervisor {
 public:
  virtual ~Supervisor() = default;

  // Called before each costly step. An error ends the call.
  virtual absl::Status Proceed(double work) = 0;

  // Called before computing a value that the cache lacks. Returns false after waiting for another
  // thread to compute it, so that the cache is worth another look.
  virtual bool Claim(const Key& key, bool may_wait) = 0;

  // Ends the latest claim, and stores the value unless it is null.
  virtual void Settle(const Key& key, std::shared_ptr<const CacheValue> value) = 0;

  // Calls `step` until it returns false, on this thread and on any that are idle. It gets the
  // supervisor of the thread that it runs on, and must not throw.
  virtual void Repeat(absl::FunctionRef<bool(Supervisor&)> step) = 0;
};

}  // namespace perpetua

#endif  // PERPETUA_CACHE_SUPERVISOR_H_
