#ifndef PERPETUA_SERVER_MEMORY_POOL_H_
#define PERPETUA_SERVER_MEMORY_POOL_H_

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <utility>

namespace perpetua::server {

// Counts the memory of solves and responses against a bound. Safe across threads.
class MemoryPool {
 public:
  explicit MemoryPool(size_t capacity) : capacity_(capacity) {}

  // The most that one lease can hold. The rest is kept for small ones, so that ordinary calls are
  // served while large ones wait.
  size_t largest() const { return capacity_ - capacity_ / 8; }

  size_t held() const { return held_; }
  size_t used() const { return used_; }

  // While jobs wait for memory, others may not take much of it ahead of them.
  void SetContended(bool contended) { contended_ = contended; }

  // Whether a lease has been denied since this was last called.
  bool TakeDenial() { return denied_.exchange(false); }

 private:
  friend class Lease;

  const size_t capacity_;
  std::atomic<size_t> held_ = 0;
  std::atomic<size_t> used_ = 0;
  std::atomic<bool> contended_ = false;
  std::atomic<bool> denied_ = false;
};

// A part of a pool, until it is destroyed. It holds at least as much as it uses.
class Lease {
 public:
  enum class Rank { kNewcomer, kFirst };

  Lease() = default;
  explicit Lease(MemoryPool& pool) : pool_(&pool) {}
  Lease(Lease&& other) noexcept { *this = std::move(other); }
  Lease& operator=(Lease&& other) noexcept {
    Keep(0);
    pool_ = other.pool_;
    held_ = std::exchange(other.held_, 0);
    used_ = std::exchange(other.used_, 0);
    return *this;
  }
  ~Lease() { Keep(0); }

  size_t held() const { return held_; }

  // Holds at least `bytes`, if the pool has room.
  bool TryHold(size_t bytes, Rank rank) {
    if (bytes <= held_) return true;
    const bool is_small = bytes <= std::min(kSmallBytes, pool_->largest() / 16);
    const size_t limit = is_small ? pool_->capacity_ : pool_->largest();
    if (is_small || rank == Rank::kFirst || !pool_->contended_) {
      for (size_t all = pool_->held_; all + bytes - held_ <= limit;) {
        if (!pool_->held_.compare_exchange_weak(all, all + bytes - held_)) continue;
        held_ = bytes;
        return true;
      }
    }
    pool_->denied_ = true;
    return false;
  }

  // These record memory that exists, whether or not there was room for it. Use() goes on holding
  // what it held, and Keep() holds no more than it uses.
  void Use(size_t bytes) { Set(std::max(held_, bytes), bytes); }
  void Keep(size_t bytes) { Set(bytes, bytes); }

 private:
  static constexpr size_t kSmallBytes = size_t{2} << 20;

  void Set(size_t held, size_t used) {
    if (held != held_) pool_->held_ += held - std::exchange(held_, held);
    if (used != used_) pool_->used_ += used - std::exchange(used_, used);
  }

  MemoryPool* pool_ = nullptr;
  size_t held_ = 0;
  size_t used_ = 0;
};

}  // namespace perpetua::server

#endif  // PERPETUA_SERVER_MEMORY_POOL_H_
