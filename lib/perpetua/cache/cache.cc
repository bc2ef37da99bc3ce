#include "perpetua/cache/cache.h"

#include "perpetua/cache/store.h"

namespace perpetua {

Cache::Cache(size_t max_bytes) : store_(std::make_unique<CacheStore>(max_bytes)) {}

Cache::~Cache() = default;

CacheStats Cache::Stats() const { return store_->Stats(); }

}  // namespace perpetua
