#include "server/memory/budget.h"

#include <malloc.h>
#include <unistd.h>

#include <algorithm>
#include <fstream>

namespace perpetua::server {
namespace {

// The code, and what an idle server allocates.
constexpr size_t kProgramBytes = size_t{24} << 20;

// Beside the cache. It lets the largest request be solved while others of its size wait.
constexpr size_t kAmpleBytes = size_t{736} << 20;

// Entries come and go, and leave gaps between them.
size_t WithGaps(size_t cache) { return cache + cache / 8; }

}  // namespace

size_t MemoryBudget::TotalFor(size_t cache) { return WithGaps(cache) + kAmpleBytes; }

MemoryBudget MemoryBudget::Divide(size_t total, size_t wanted_cache) {
  const size_t spare = total - std::min(total, kAmpleBytes);
  const size_t cache = std::min(wanted_cache, std::max(total / 4, spare - spare / 9));
  const size_t rest = total - WithGaps(cache) - kProgramBytes;
  return {.total = total, .cache = cache, .work = rest / 2, .traffic = rest / 2};
}

double MemoryBudget::TrafficInUse(size_t cache_in_use, size_t work_in_use) const {
  return static_cast<double>(ResidentBytes()) -
         static_cast<double>(kProgramBytes + WithGaps(cache_in_use) + std::min(work_in_use, work));
}

size_t ResidentBytes() {
  size_t all_pages = 0;
  size_t resident_pages = 0;
  std::ifstream("/proc/self/statm") >> all_pages >> resident_pages;
  return resident_pages * sysconf(_SC_PAGESIZE);
}

// Left alone, glibc keeps up to 64 MB at the top of each arena, where no trim reaches it.
void TuneAllocator(const MemoryBudget& budget, int threads) {
  constexpr size_t kLargeBlock = size_t{4} << 20;  // A larger one is worth a system call.
  const int arenas = 2 * threads + 4;
  mallopt(M_ARENA_MAX, arenas);
  mallopt(M_MMAP_THRESHOLD, kLargeBlock);
  mallopt(M_TRIM_THRESHOLD,
          static_cast<int>(std::min(2 * kLargeBlock, budget.traffic / 8 / arenas)));
}

void TrimAllocator() { malloc_trim(0); }

}  // namespace perpetua::server
