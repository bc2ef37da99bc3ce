#include "perpetua/cache/cache.h"

#include <list>
#include <mutex>
#include <string_view>
#include <unordered_map>
#include <utility>

namespace perpetua {
namespace {

// The list node, the map node and the allocator's headers.
constexpr size_t kEntryOverheadBytes = 192;

struct Entry {
  std::string key;
  std::shared_ptr<const CacheValue> value;
  size_t bytes;
};

}  // namespace

struct Cache::State {
  size_t max_bytes = 0;
  std::mutex mutex;
  std::list<Entry> entries;  // The most recently used comes first.
  std::unordered_map<std::string_view, std::list<Entry>::iterator> index;
  CacheStats stats;
};

Cache::Cache(size_t max_bytes) : state_(std::make_unique<State>()) {
  state_->max_bytes = max_bytes;
}

Cache::~Cache() = default;

std::shared_ptr<const CacheValue> Cache::Find(const std::string& key) {
  const std::lock_guard lock(state_->mutex);
  const auto found = state_->index.find(key);
  if (found == state_->index.end()) return nullptr;
  ++state_->stats.hits;
  state_->entries.splice(state_->entries.begin(), state_->entries, found->second);
  return found->second->value;
}

void Cache::Insert(const std::string& key, std::shared_ptr<const CacheValue> value) {
  const size_t bytes = value->Bytes() + key.size() + kEntryOverheadBytes;
  std::list<Entry> added;
  added.push_back({key, std::move(value), bytes});
  std::list<Entry> evicted;  // Freed after the lock is released.

  const std::lock_guard lock(state_->mutex);
  CacheStats& stats = state_->stats;
  std::list<Entry>& entries = state_->entries;
  ++stats.misses;
  if (bytes > state_->max_bytes || state_->index.contains(key)) return;
  entries.splice(entries.begin(), added);
  state_->index.emplace(entries.front().key, entries.begin());
  stats.bytes += bytes;
  while (stats.bytes > state_->max_bytes) {
    stats.bytes -= entries.back().bytes;
    ++stats.evictions;
    state_->index.erase(entries.back().key);
    evicted.splice(evicted.begin(), entries, std::prev(entries.end()));
  }
  stats.entries = entries.size();
}

CacheStats Cache::Stats() const {
  const std::lock_guard lock(state_->mutex);
  return state_->stats;
}

}  // namespace perpetua
