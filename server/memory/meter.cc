#include "server/memory/meter.h"

#include <malloc.h>

#include <algorithm>
#include <cstdlib>
#include <new>

namespace perpetua::server {

// The linker's --wrap sends this program's own calls here. Eigen makes them, where all else uses
// operator new.
void* RealMalloc(size_t size) asm("__real_malloc");
void* RealCalloc(size_t count, size_t size) asm("__real_calloc");
void* RealRealloc(void* block, size_t size) asm("__real_realloc");
void RealFree(void* block) asm("__real_free");
void* MeteredMalloc(size_t size) asm("__wrap_malloc");
void* MeteredCalloc(size_t count, size_t size) asm("__wrap_calloc");
void* MeteredRealloc(void* block, size_t size) asm("__wrap_realloc");
void MeteredFree(void* block) asm("__wrap_free");

namespace {

// A thread reports to its meter in steps of this. A smaller allocation is never refused, as it may
// be in code that cannot throw.
constexpr ptrdiff_t kStepBytes = 64 << 10;

constinit thread_local Meter* current = nullptr;
constinit thread_local ptrdiff_t pending = 0;

ptrdiff_t SizeOf(void* block) { return static_cast<ptrdiff_t>(malloc_usable_size(block)); }

void Tally(ptrdiff_t bytes) {
  pending += bytes;
  if (std::abs(pending) >= kStepBytes) current->Count(std::exchange(pending, 0));
}

void* Admit(void* block) {
  if (current == nullptr) return block;
  const ptrdiff_t bytes = SizeOf(block);
  if (bytes < kStepBytes) {
    Tally(bytes);
  } else if (!current->Count(bytes, /*may_refuse=*/true)) {
    RealFree(block);
    return nullptr;
  }
  return block;
}

}  // namespace

void* MeteredMalloc(size_t size) { return Admit(RealMalloc(size)); }

void* MeteredCalloc(size_t count, size_t size) { return Admit(RealCalloc(count, size)); }

void* MeteredRealloc(void* block, size_t size) {
  const ptrdiff_t before = SizeOf(block);
  void* moved = RealRealloc(block, size);
  if (current != nullptr && moved != nullptr) Tally(SizeOf(moved) - before);
  return moved;
}

void MeteredFree(void* block) {
  if (current != nullptr) Tally(-SizeOf(block));
  RealFree(block);
}

Meter::Scope::Scope(Meter* meter)
    : outer_(std::exchange(current, meter)), outer_pending_(std::exchange(pending, 0)) {}

Meter::Scope::~Scope() {
  if (current != nullptr) current->Count(pending);
  current = outer_;
  pending = outer_pending_;
}

bool Meter::Count(ptrdiff_t bytes, bool may_refuse) {
  const std::lock_guard lock(mutex_);
  // A job also frees what others allocated, such as a value that the cache has dropped.
  const size_t used = std::max<ptrdiff_t>(static_cast<ptrdiff_t>(used_) + bytes, 0);
  if (used >= kStepBytes && !lease_.TryHold(used, Lease::Rank::kNewcomer)) {
    wanted_ = std::max(wanted(), used);
    if (may_refuse) return false;
  }
  if (std::max(used, used_) >= kStepBytes) lease_.Use(used);
  used_ = used;
  return true;
}

}  // namespace perpetua::server

void* operator new(size_t size) {
  void* block = perpetua::server::MeteredMalloc(size);
  if (block == nullptr) throw std::bad_alloc();
  return block;
}

void operator delete(void* block) noexcept { perpetua::server::MeteredFree(block); }

void operator delete(void* block, size_t /*size*/) noexcept {
  perpetua::server::MeteredFree(block);
}
