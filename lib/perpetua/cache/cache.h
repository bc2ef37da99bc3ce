#ifndef PERPETUA_CACHE_CACHE_H_
#define PERPETUA_CACHE_CACHE_H_

#include <cstddef>
#include <cstdint>
#include <memory>

namespace perpetua {

class CacheStore;

struct CacheStats {
  uint64_t hits = 0;
  uint64_t misses = 0;
  uint64_t evictions = 0;
  size_t entries = 0;
  size_t bytes = 0;
};

// Keeps the most recently used solutions and factorizations that fit in a number of bytes. Safe
// across threads. No call waits for a computation.
class Cache {
 public:
  explicit Cache(size_t max_bytes);
  Cache(const Cache&) = delete;
  Cache& operator=(const Cache&) = delete;
  ~Cache();

  CacheStats Stats() const;

 private:
  friend class CacheStore;

  std::unique_ptr<CacheStore> store_;
};

}  // namespace perpetua

#endif  // PERPETUA_CACHE_CACHE_H_
