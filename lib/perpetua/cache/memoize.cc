#include "perpetua/cache/memoize.h"

#include "perpetua/cache/store.h"

namespace perpetua {

std::shared_ptr<const CacheValue> Recall(const Key& key, const Context& context) {
  return context.cache != nullptr ? CacheStore::Of(*context.cache).Find(key) : nullptr;
}

void Remember(const Key& key, std::shared_ptr<const CacheValue> value, const Context& context) {
  if (context.cache != nullptr) CacheStore::Of(*context.cache).Insert(key, std::move(value));
}

}  // namespace perpetua
