// Exponentials of vectors. Highway's own are slower, and cover a narrower range.

#if defined(PERPETUA_NUMERICS_VECTOR_EXP_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef PERPETUA_NUMERICS_VECTOR_EXP_INL_H_
#undef PERPETUA_NUMERICS_VECTOR_EXP_INL_H_
#else
#define PERPETUA_NUMERICS_VECTOR_EXP_INL_H_
#endif

#include <cstddef>
#include <numbers>

#include "perpetua/numerics/vector_ops-inl.h"

HWY_BEFORE_NAMESPACE();
namespace perpetua::HWY_NAMESPACE {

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

// exp(x) - 1 for x below 709, without cancellation near 0.
HWY_INLINE Vec Expm1(Vec x) {
  const Vec scale = ReduceForExp(x);
  return MulAdd(scale, x * Polynomial(x, kExpSeries), scale - Splat(1));
}

#if HWY_ARCH_X86 && HWY_TARGET <= HWY_AVX3

// AVX-512 looks up 16 numbers in one instruction, so these reduce the exponent to a sixteenth of
// the range, which halves the polynomial. Their contracts are those of the portable versions below.

// Adding this rounds a number to sixteenths, which land in the lowest bits of the sum.
inline constexpr double kSixteenthsRounder = kRounder / 16;

// 2^k exp(r) for k = rounded - kSixteenthsRounder, given a series for (exp(r) - 1) / r. It is 0
// outside `is_normal`.
HWY_INLINE Vec FromSixteenths(Vec rounded, Vec r, const double (&series)[6], Mask is_normal) {
  alignas(64) static constexpr double kRootsOfTwo[] = {1.0,
                                                       1.0442737824274138,
                                                       1.0905077326652577,
                                                       1.1387886347566916,
                                                       1.189207115002721,
                                                       1.241857812073484,
                                                       1.2968395546510096,
                                                       1.3542555469368927,
                                                       std::numbers::sqrt2,
                                                       1.4768261459394993,
                                                       1.5422108254079407,
                                                       1.6104903319492543,
                                                       1.681792830507429,
                                                       1.7562521603732995,
                                                       1.8340080864093424,
                                                       1.9152065613971474};
  const Vec root{_mm512_permutex2var_pd(Load(kRootsOfTwo).raw, BitCast(BitsTag(), rounded).raw,
                                        Load(kRootsOfTwo + kLanes).raw)};
  Vec sum = Splat(series[5]);
  PERPETUA_UNROLL
  for (int k = 4; k >= 0; --k) sum = MulAdd(sum, r, Splat(series[k]));
  const Vec k = rounded - Splat(kSixteenthsRounder);
  return Vec{_mm512_maskz_scalef_pd(is_normal.raw, MulAdd(root * r, sum, root).raw, k.raw)};
}

HWY_INLINE Vec Exp(Vec x) {
  // Chebyshev's fit on |r| <= log(2) / 32.
  static constexpr double kSeries[] = {1.0000000000000007,   0.5000000000000001,
                                       0.16666666664209706,  0.041666666663595475,
                                       0.008333472974951229, 0.0013889063440655327};
  x = Min(Splat(710), x);
  const Vec rounded = MulAdd(x, Splat(std::numbers::log2e), Splat(kSixteenthsRounder));
  const Vec k = rounded - Splat(kSixteenthsRounder);
  const Vec r = NegMulAdd(k, Splat(kLog2Low), NegMulAdd(k, Splat(kLog2High), x));
  return FromSixteenths(rounded, r, kSeries, Not(x < Splat(-708.7)));
}

template <size_t kCount>
HWY_INLINE Batch<kCount> Exp2(Batch<kCount> x) {
  // Chebyshev's fit of (2^r - 1) / r on |r| <= 1 / 32.
  static constexpr double kSeries[] = {0.6931471805599457,    0.24022650695910075,
                                       0.0555041086566393,    0.009618129106919537,
                                       0.0013333781576784268, 0.00015403723980749256};
  PERPETUA_FOR_BATCH(i, kCount) {
    const Mask is_normal = Not(x[i] < Splat(-1022.5));
    const Vec rounded = x[i] + Splat(kSixteenthsRounder);
    const Vec r = x[i] - (rounded - Splat(kSixteenthsRounder));
    x[i] = FromSixteenths(rounded, r, kSeries, is_normal);
  }
  return x;
}

#else

// exp(x), within 2 units in the last place. It is 0 below -708.7 and may be infinite above 709.4.
HWY_INLINE Vec Exp(Vec x) {
  const Vec scale = ReduceForExp(x);
  return scale * MulAdd(x, Polynomial(x, kExpSeries), Splat(1));
}

// 2^x, within 3 units in the last place, where speed matters most. It is 0 below -1022.5 and
// may be infinite above 1023.5. Estrin's scheme keeps the chains short.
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

#endif

}  // namespace perpetua::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif  // PERPETUA_NUMERICS_VECTOR_EXP_INL_H_
