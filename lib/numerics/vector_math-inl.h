// Elementary functions on vectors of doubles. Highway includes this once for each instruction set,
// hence the unusual guard. Highway's own functions are slower, and cover a narrower range.

#if defined(PERPETUA_NUMERICS_VECTOR_MATH_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef PERPETUA_NUMERICS_VECTOR_MATH_INL_H_
#undef PERPETUA_NUMERICS_VECTOR_MATH_INL_H_
#else
#define PERPETUA_NUMERICS_VECTOR_MATH_INL_H_
#endif

#include "perpetua/numerics/vector_targets.h"

// This comment keeps the formatter from moving Highway above the list of targets.
#include <hwy/highway.h>

#include <cstddef>
#include <cstdint>
#include <limits>
#include <numbers>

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

// log(2) in two parts. The first has few enough bits to multiply an exponent exactly.
inline constexpr double kLog2High = 0x1.62e42feep-1;
inline constexpr double kLog2Low = 0x1.a39ef35793c76p-33;

// Chebyshev's fit of (exp(r) - 1) / r on |r| <= log(2) / 2.
inline constexpr double kExpSeries[] = {1,
                                        0.5000000000000001,
                                        0.16666666666666669,
                                        0.04166666666662413,
                                        0.008333333333330062,
                                        0.0013888888917213717,
                                        0.00019841269863053618,
                                        2.4801521295954376e-05,
                                        2.7557268459997064e-06,
                                        2.7620088445409746e-07,
                                        2.510038549551032e-08};

// Returns the power of 2 that is nearest exp(x), and takes its logarithm from x.
HWY_INLINE Vec ReduceForExp(Vec& x) {
  // At these ends the biased exponent of 2^k is that of 0 and of infinity.
  x = Min(Splat(710), Max(Splat(-709), x));
  const Vec biased = MulAdd(x, Splat(std::numbers::log2e), Splat(kRounder + 1023));
  const Vec k = biased - Splat(kRounder + 1023);
  x = NegMulAdd(k, Splat(kLog2Low), NegMulAdd(k, Splat(kLog2High), x));
  return BitCast(Tag(), hn::ShiftLeft<52>(BitCast(BitsTag(), biased)));
}

// exp(x), within 2 units in the last place. It is 0 below -708.7 and infinite above 709.4.
HWY_INLINE Vec Exp(Vec x) {
  const Vec scale = ReduceForExp(x);
  return scale * MulAdd(x, Polynomial(x, kExpSeries), Splat(1));
}

// 2^x, within 3 units in the last place, where speed matters most. It is 0 below -1022.5 and
// infinite above 1023.5. Estrin's scheme keeps the chains short.
template <size_t kCount>
HWY_INLINE Batch<kCount> Exp2(Batch<kCount> x) {
  // Chebyshev's fit on |r| <= 1 / 2.
  static constexpr double kSeries[] = {1.0,
                                       0.69314718055995,
                                       0.24022650695910097,
                                       0.05550410866444772,
                                       0.009618129107606888,
                                       0.0013333558230164974,
                                       0.0001540353044173605,
                                       1.5252657260200837e-05,
                                       1.321544258792169e-06,
                                       1.0208690299958306e-07,
                                       7.072585949269223e-09};
  Batch<kCount> scale;
  PERPETUA_FOR_BATCH(i, kCount) {
    x[i] = Min(Splat(1024), Max(Splat(-1023), x[i]));
    const Vec biased = x[i] + Splat(kRounder + 1023);
    x[i] = x[i] - (biased - Splat(kRounder + 1023));
    scale[i] = BitCast(Tag(), hn::ShiftLeft<52>(BitCast(BitsTag(), biased)));
  }
  PERPETUA_FOR_BATCH(i, kCount) {
    const Vec square = x[i] * x[i];
    const Vec fourth = square * square;
    const auto pair = [&](size_t k) HWY_ATTR {
      return MulAdd(Splat(kSeries[k + 1]), x[i], Splat(kSeries[k]));
    };
    const Vec high = MulAdd(MulAdd(Splat(kSeries[10]), square, pair(8)), fourth,
                            MulAdd(pair(6), square, pair(4)));
    x[i] = scale[i] * MulAdd(high, fourth, MulAdd(pair(2), square, pair(0)));
  }
  return x;
}

// exp(x) - 1 for x below 709, without cancellation near 0.
HWY_INLINE Vec Expm1(Vec x) {
  const Vec scale = ReduceForExp(x);
  return MulAdd(scale, x * Polynomial(x, kExpSeries), scale - Splat(1));
}

// Phi(-d) / phi(d) for d >= 0, where Phi is the normal distribution and phi its density. The
// relative error is about 2e-15, however far into the tail.
HWY_INLINE Vec MillsRatio(Vec d) {
  // Chebyshev's fit of (d + 5) times the ratio, in (d - 5) / (d + 5).
  static constexpr double kSeries[] = {
      1.9280810471531566,      -1.6678665951889602,     1.241547061574112,
      -0.785911075546513,      0.41364471572283257,     -0.17325473408858127,
      0.052125502566804774,    -0.00750328279751953,    -0.001999963221976319,
      0.001365858972460602,    -0.00014882715858108018, -0.0001247347706242904,
      4.1797125108612746e-05,  9.972185047784481e-06,   -6.911540871716396e-06,
      -8.312058543802341e-07,  1.0518405364537404e-06,  9.084093631967981e-08,
      -1.4317350442869585e-07, -1.3040741682711164e-08, 1.2401133980442927e-08,
      1.3515990755087705e-09};
  const Vec inverse = Splat(1) / (d + Splat(5));
  return inverse * Polynomial(NegMulAdd(Splat(10), inverse, Splat(1)), kSeries);
}

// size * phi(d), given log(size). The product may be finite where neither factor is.
HWY_INLINE Vec ScaledDensity(Vec d, Vec log_size) {
  constexpr double kLogRootTwoPi = 0.91893853320467274;
  return Exp(MulAdd(Splat(-0.5) * d, d, log_size - Splat(kLogRootTwoPi)));
}

// size * Phi(d), given size and size * phi(d). The size is used only where d is positive.
HWY_INLINE Vec ScaledDistribution(Vec d, Vec size, Vec scaled_density) {
  const Vec tail = scaled_density * MillsRatio(Abs(d));
  return IfThenElse(d > Splat(0), size - tail, tail);
}

// log(m) = 2 atanh(f) = f P(f^2), for f = (m - 1) / (m + 1) and m within a factor sqrt(2) of 1.
inline constexpr double kLogSeries[] = {2,
                                        0.666666666666667,
                                        0.3999999999989945,
                                        0.28571428626001427,
                                        0.22222211130560726,
                                        0.18182889433757515,
                                        0.15331711346672997,
                                        0.14616576421644387};

// With a normal x = 2^k m, returns k + 2^52 + 1023 and sets x to f.
HWY_INLINE Vec ReduceForLog(Vec& x) {
  constexpr uint64_t kOne = 0x3FF0000000000000;
  constexpr uint64_t kRootHalf = 0x3FE6A09E667F3BCD;
  const BitsTag bits;
  const auto shifted = BitCast(bits, x) + Set(bits, kOne - kRootHalf);
  const Vec m = BitCast(Tag(), And(shifted, Set(bits, (1ULL << 52) - 1)) + Set(bits, kRootHalf));
  x = (m - Splat(1)) / (m + Splat(1));
  return Or(BitCast(Tag(), hn::ShiftRight<52>(shifted)), Splat(0x1p52));
}

// log(x) for a positive, finite x, within 2 units in the last place.
template <size_t kCount>
HWY_INLINE Batch<kCount> Log(Batch<kCount> x) {
  Batch<kCount> k;
  Vec lowest = x[0];
  PERPETUA_FOR_BATCH(i, kCount) lowest = Min(lowest, x[i]);
  PERPETUA_FOR_BATCH(i, kCount) k[i] = Splat(0x1p52 + 1023);
  const Vec least_normal = Splat(std::numeric_limits<double>::min());
  if (HWY_UNLIKELY(Any(lowest < least_normal))) {
    PERPETUA_FOR_BATCH(i, kCount) {
      k[i] = k[i] + IfThenElseZero(x[i] < least_normal, Splat(54));
      x[i] = IfThenElse(x[i] < least_normal, x[i] * Splat(0x1p54), x[i]);
    }
  }
  PERPETUA_FOR_BATCH(i, kCount) k[i] = ReduceForLog(x[i]) - k[i];
  PERPETUA_FOR_BATCH(i, kCount) {
    x[i] = MulAdd(k[i], Splat(std::numbers::ln2), x[i] * Polynomial(x[i] * x[i], kLogSeries));
  }
  return x;
}

HWY_INLINE Vec Log(Vec x) { return Log(Batch<1>{{x}})[0]; }

struct SineAndCosine {
  Vec sine;
  Vec cosine;
};

// The absolute error is that of rounding x. For an x too large to have a phase, both are bounded.
HWY_INLINE SineAndCosine SinCos(Vec x) {
  // Chebyshev's fits in r^2, on |r| <= pi / 2.
  static constexpr double kSine[] = {1,
                                     -0.16666666666666666,
                                     0.008333333333333316,
                                     -0.00019841269841254952,
                                     2.7557319219157402e-06,
                                     -2.5052107616253936e-08,
                                     1.6058977264345972e-10,
                                     -7.643968760703259e-13,
                                     2.7314256159111054e-15};
  static constexpr double kCosine[] = {1,
                                       -0.5,
                                       0.04166666666666634,
                                       -0.001388888888886067,
                                       2.4801587292435168e-05,
                                       -2.7557317765914347e-07,
                                       2.087663077626505e-09,
                                       -1.1464686975686311e-11,
                                       4.627639704973203e-14};
  x = Min(Splat(1e15), Max(Splat(-1e15), x));
  const Vec rounded = MulAdd(x, Splat(std::numbers::inv_pi), Splat(kRounder));
  const Vec k = rounded - Splat(kRounder);
  const Vec r = NegMulAdd(k, Splat(0x1.0b4611a626331p-33), NegMulAdd(k, Splat(0x1.921fb544p1), x));
  const Vec flip = BitCast(Tag(), hn::ShiftLeft<63>(BitCast(BitsTag(), rounded)));
  return {Xor(r * Polynomial(r * r, kSine), flip), Xor(Polynomial(r * r, kCosine), flip)};
}

}  // namespace perpetua::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif  // PERPETUA_NUMERICS_VECTOR_MATH_INL_H_
