#ifndef PERPETUA_CACHE_CACHE_H_
#define PERPETUA_CACHE_CACHE_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>

namespace perpetua {

// An immutable value that a Cache can hold.
class CacheValue {
 public:
  virtual ~CacheValue() = default;

  // The memory that the value keeps alive, itself included.
  virtual size_t Bytes() const = 0;
};

struct CacheStats {
  uint64_t hits = 0;
  uint64_t misses = 0;
  uint64_t evictions = 0;
  size_t entries = 0;
  size_t bytes = 0;
};

// Keeps the most recently used values that fit in a number of bytes. Safe across threads. No call
// waits for a computation.
class Cache {
 public:
  explicit Cache(size_t max_bytes);
  Cache(const Cache&) = delete;
  Cache& operator=(const Cache&) = delete;
  ~Cache();

  // The value under `key`, or null. Counts a hit if there is one.
  std::shared_ptr<const CacheValue> Find(const std::string& key);

  // Stores a value that had to be computed, unless it alone exceeds the bound. Counts a miss.
  void Insert(const std::string& key, std::shared_ptr<const CacheValue> value);

  CacheStats Stats() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace perpetua

#endif  // PERPETUA_CACHE_CACHE_H_
