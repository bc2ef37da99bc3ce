#include "perpetua/cache/memoize.h"

#include "perpetua/cache/store.h"
#include "perpetua/cache/supervisor.h"

namespace perpetua {

std::shared_ptr<const CacheValue> Recall(const Key& key, const Context& context) {
  if (context.cache == nullptr) return nullptr;
  // A second wait would be for a value that fails, or that the cache cannot keep.
  for (bool may_wait = true;; may_wait = false) {
    std::shared_ptr<const CacheValue> found = CacheStore::Of(*context.cache).Find(key);
    if (found || context.supervisor == nullptr || context.supervisor->Claim(key, may_wait))
      return found;
  }
}

void Remember(const Key& key, std::shared_ptr<const CacheValue> value, const Context& context) {
  if (context.cache == nullptr) return;
  if (context.supervisor != nullptr) return context.supervisor->Settle(key, std::move(value));
  if (value) CacheStore::Of(*context.cache).Insert(key, std::move(value));
}

}  // namespace perpetua
