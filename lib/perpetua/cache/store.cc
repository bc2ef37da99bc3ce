#include "perpetua/cache/store.h"

#include <iterator>

namespace perpetua {
namespace {

// The list's links, the index's slots and the allocator's headers.
constexpr size_t kEntryOverheadBytes = 128;

}  // namespace

std::shared_ptr<const CacheValue> CacheStore::Find(const Key& key) {
  const std::lock_guard lock(mutex_);
  if (index_.empty()) return nullptr;
  const auto found = index_.find(key.bytes());
  if (found == index_.end()) return nullptr;
  ++stats_.hits;
  entries_.splice(entries_.begin(), entries_, found->second);
  return found->second->value;
}

bool CacheStore::Contains(std::string_view key) {
  const std::lock_guard lock(mutex_);
  return index_.contains(key);
}

void CacheStore::Insert(const Key& key, std::shared_ptr<const CacheValue> value) {
  const size_t bytes = value->Bytes() + sizeof(Entry) + key.bytes().size() + kEntryOverheadBytes;
  // Entries are made before the lock is taken, and freed after it is released.
  std::list<Entry> spare;
  spare.emplace_back(key, std::move(value), bytes);

  const std::lock_guard lock(mutex_);
  ++stats_.misses;
  if (bytes > max_bytes_ || !index_.emplace(spare.front().key.bytes(), spare.begin()).second)
    return;
  entries_.splice(entries_.begin(), spare);
  stats_.bytes += bytes;
  while (stats_.bytes > max_bytes_) {
    stats_.bytes -= entries_.back().bytes;
    ++stats_.evictions;
    index_.erase(entries_.back().key.bytes());
    spare.splice(spare.begin(), entries_, std::prev(entries_.end()));
  }
  stats_.entries = entries_.size();
}

CacheStats CacheStore::Stats() {
  const std::lock_guard lock(mutex_);
  return stats_;
}

}  // namespace perpetua
