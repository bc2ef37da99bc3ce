#ifndef PERPETUA_SERVER_MEMORY_BUDGET_H_
#define PERPETUA_SERVER_MEMORY_BUDGET_H_

#include <cstddef>

namespace perpetua::server {

// The server's memory, and its division. All sizes are in bytes.
struct MemoryBudget {
  static constexpr size_t kLeast = size_t{128} << 20;

  // A total with room for this cache and for ordinary traffic.
  static size_t TotalFor(size_t cache);

  // The cache gets less than is `wanted` if the rest would be cramped.
  static MemoryBudget Divide(size_t total, size_t wanted_cache);

  // The part of the resident memory that counts against `traffic`.
  double TrafficInUse(size_t cache_in_use, size_t work_in_use) const;

  size_t total = 0;
  size_t cache = 0;
  // Solves and responses. These are counted as they are allocated: see MemoryPool.
  size_t work = 0;
  // Requests, gRPC's buffers, stacks and the allocator's slack. These can only be measured.
  size_t traffic = 0;
};

size_t ResidentBytes();

// Bounds what the allocator keeps of freed memory. Call it before starting any thread.
void TuneAllocator(const MemoryBudget& budget, int threads);

// Gives the rest of that back to the system.
void TrimAllocator();

}  // namespace perpetua::server

#endif  // PERPETUA_SERVER_MEMORY_BUDGET_H_
