// The normal distribution, logarithms and sines of vectors, beside their exponentials.

#if defined(PERPETUA_NUMERICS_VECTOR_MATH_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef PERPETUA_NUMERICS_VECTOR_MATH_INL_H_
#undef PERPETUA_NUMERICS_VECTOR_MATH_INL_H_
#else
#define PERPETUA_NUMERICS_VECTOR_MATH_INL_H_
#endif

#include <cstddef>
#include <cstdint>
#include <limits>
#include <numbers>

#include "perpetua/numerics/vector_exp-inl.h"
#include "perpetua/numerics/vector_ops-inl.h"

HWY_BEFORE_NAMESPACE();
namespace perpetua::HWY_NAMESPACE {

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
