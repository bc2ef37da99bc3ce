#ifndef PERPETUA_NUMERICS_VECTOR_TARGETS_H_
#define PERPETUA_NUMERICS_VECTOR_TARGETS_H_

// Include this before any of Highway's headers.

#include <cstddef>

// SSSE3 would serve only processors from before 2009, which the portable target covers. The kernels
// keep vectors in structs and arrays, which vectors of unknown size do not allow, so Arm uses NEON.
#define HWY_DISABLED_TARGETS (HWY_SSSE3 | HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128 | HWY_RVV)

namespace perpetua {

// The most doubles in a vector. A buffer padded to a multiple of this suits every instruction set.
inline constexpr size_t kMaxLanes = 8;

constexpr size_t PadToLanes(size_t count) {
  return (count + kMaxLanes - 1) / kMaxLanes * kMaxLanes;
}

}  // namespace perpetua

#endif  // PERPETUA_NUMERICS_VECTOR_TARGETS_H_
