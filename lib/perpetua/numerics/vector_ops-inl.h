// Vectors of doubles, and the plain operations on them. Highway includes each -inl.h file once for
// each instruction set, hence the unusual guard.

#if defined(PERPETUA_NUMERICS_VECTOR_OPS_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef PERPETUA_NUMERICS_VECTOR_OPS_INL_H_
#undef PERPETUA_NUMERICS_VECTOR_OPS_INL_H_
#else
#define PERPETUA_NUMERICS_VECTOR_OPS_INL_H_
#endif

#include "perpetua/numerics/vector_targets.h"

// This comment keeps the formatter from moving Highway above the list of targets.
#include <hwy/highway.h>

#include <cstddef>

#define PERPETUA_UNROLL _Pragma("GCC unroll 32")

HWY_BEFORE_NAMESPACE();
namespace perpetua::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

using Tag = hn::CappedTag<double, kMaxLanes>;
using BitsTag = hn::RebindToUnsigned<Tag>;
using Vec = hn::Vec<Tag>;
using Mask = hn::Mask<Tag>;
inline constexpr size_t kLanes = hn::MaxLanes(Tag());

HWY_INLINE Vec Splat(double number) { return hn::Set(Tag(), number); }
HWY_INLINE Vec Load(const double* from) { return hn::LoadU(Tag(), from); }
HWY_INLINE void Store(Vec vector, double* to) { hn::StoreU(vector, Tag(), to); }
HWY_INLINE bool All(Mask mask) { return hn::AllTrue(Tag(), mask); }
HWY_INLINE bool Any(Mask mask) { return !hn::AllFalse(Tag(), mask); }
HWY_INLINE double Sum(Vec vector) { return GetLane(SumOfLanes(Tag(), vector)); }

// The first `count` numbers, from 1 to kLanes of them, with the last repeated in the other lanes.
// Reading them one by one is quicker than reading a padded copy that has just been written.
HWY_INLINE Vec LoadPadded(const double* from, size_t count) {
  Vec vector = Splat(from[0]);
  for (size_t i = 1; i < count; ++i) {
    vector = IfThenElse(hn::FirstN(Tag(), i), vector, Splat(from[i]));
  }
  return vector;
}

// Several vectors that go through each step together. The functions here are long chains of
// dependent steps, and a processor overlaps too few of them if they come one after another. Every
// size of batch gives the same bits.
template <size_t kCount>
struct Batch {
  HWY_INLINE Vec& operator[](size_t i) { return vectors[i]; }
  HWY_INLINE const Vec& operator[](size_t i) const { return vectors[i]; }

  Vec vectors[kCount];
};

// As many as fit in the registers.
inline constexpr size_t kBatchSize = 4;

// NOLINTNEXTLINE(bugprone-macro-parentheses): `i` is the name that it declares.
#define PERPETUA_FOR_BATCH(i, count) PERPETUA_UNROLL for (size_t i = 0; i < (count); ++i)

// c[0] + c[1] x + c[2] x^2 + ... The even and odd powers are summed apart, which halves the
// latency.
template <size_t kSize>
HWY_INLINE Vec Polynomial(Vec x, const double (&c)[kSize]) {
  const Vec square = x * x;
  Vec sums[2];
  sums[(kSize - 1) % 2] = Splat(c[kSize - 1]);
  sums[kSize % 2] = Splat(c[kSize - 2]);
  PERPETUA_UNROLL
  for (int k = static_cast<int>(kSize) - 3; k >= 0; --k) {
    sums[k % 2] = MulAdd(sums[k % 2], square, Splat(c[k]));
  }
  return MulAdd(sums[1], x, sums[0]);
}

// Adding this rounds a number to an integer, which lands in the lowest bits of the sum.
inline constexpr double kRounder = 0x1.8p52;

}  // namespace perpetua::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif  // PERPETUA_NUMERICS_VECTOR_OPS_INL_H_
