#ifndef PERPETUA_CACHE_MEMOIZE_H_
#define PERPETUA_CACHE_MEMOIZE_H_

#include <memory>
#include <utility>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/cache/key.h"

namespace perpetua {

// Returns the value under `key` from the context's cache, or computes and stores it. `compute`
// returns absl::StatusOr<std::shared_ptr<const Value>>. Errors are not stored, but leave the key
// in `missing_key`, so that a server can pass the error on to others who wait for the same value.
template <typename Value, typename Compute>
absl::StatusOr<std::shared_ptr<const Value>> Memoize(const Key& key, Context& context,
                                                     Compute&& compute) {
  if (context.cache != nullptr) {
    if (auto found = context.cache->Find(key.bytes())) {
      return std::static_pointer_cast<const Value>(std::move(found));
    }
  }
  if (context.cached_only) {
    context.missing_key = key.bytes();
    return absl::UnavailableError("not in the cache");
  }
  ++context.misses;
  absl::StatusOr<std::shared_ptr<const Value>> value = std::forward<Compute>(compute)();
  if (!value.ok()) context.missing_key = key.bytes();
  if (value.ok() && context.cache != nullptr) context.cache->Insert(key.bytes(), *value);
  return value;
}

}  // namespace perpetua

#endif  // PERPETUA_CACHE_MEMOIZE_H_
