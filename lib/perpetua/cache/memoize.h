#ifndef PERPETUA_CACHE_MEMOIZE_H_
#define PERPETUA_CACHE_MEMOIZE_H_

#include <memory>
#include <utility>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/cache/key.h"
#include "perpetua/cache/value.h"

namespace perpetua {

// The parts of Memoize() that do not depend on the type. Remember() follows each Recall() that
// finds nothing, with null if there is no value.
std::shared_ptr<const CacheValue> Recall(const Key& key, const Context& context);
void Remember(const Key& key, std::shared_ptr<const CacheValue> value, const Context& context);

// Returns the value under `key` from the context's cache, or computes and stores it. `compute`
// returns absl::StatusOr<std::shared_ptr<const Value>>. Errors are not stored, but leave the key
// in `missing_key`, so that a server can pass the error on to others who wait for the same value.
template <typename Value, typename Compute>
absl::StatusOr<std::shared_ptr<const Value>> Memoize(const Key& key, Context& context,
                                                     Compute&& compute) {
  if (auto found = Recall(key, context)) {
    return std::static_pointer_cast<const Value>(std::move(found));
  }
  if (context.cached_only) {
    context.missing_key.emplace(key.bytes());
    return absl::UnavailableError("not in the cache");
  }
  ++context.misses;
  auto value = [&]() -> absl::StatusOr<std::shared_ptr<const Value>> {
    try {
      return std::forward<Compute>(compute)();
    } catch (...) {
      Remember(key, nullptr, context);
      throw;
    }
  }();
  Remember(key, value.ok() ? *value : nullptr, context);
  if (!value.ok()) context.missing_key.emplace(key.bytes());
  return value;
}

// Keeps a context from using its cache while this lives: for trial models, which nobody will ask
// for again.
class CacheBypass {
 public:
  explicit CacheBypass(Context& context)
      : context_(context), cache_(std::exchange(context.cache, nullptr)) {}
  CacheBypass(const CacheBypass&) = delete;
  CacheBypass& operator=(const CacheBypass&) = delete;
  ~CacheBypass() { context_.cache = cache_; }

 private:
  Context& context_;
  Cache* cache_;
};

}  // namespace perpetua

#endif  // PERPETUA_CACHE_MEMOIZE_H_
