// One number for each phase of a side, in vectors. Highway includes each -inl.h file once for each
// instruction set, hence the unusual guard.

#if defined(PERPETUA_METHODS_STEPPING_PHASE_PACK_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef PERPETUA_METHODS_STEPPING_PHASE_PACK_INL_H_
#undef PERPETUA_METHODS_STEPPING_PHASE_PACK_INL_H_
#else
#define PERPETUA_METHODS_STEPPING_PHASE_PACK_INL_H_
#endif

#include <complex>
#include <cstddef>

#include "perpetua/numerics/vector_ops-inl.h"

HWY_BEFORE_NAMESPACE();
namespace perpetua::HWY_NAMESPACE {

template <size_t kPhases, bool kComplex>
struct Pack {
  using Lanes = hn::CappedTag<double, kPhases % 8 == 0 ? 8 : kPhases % 4 == 0 ? 4 : 1>;
  using Part = hn::Vec<Lanes>;
  static constexpr size_t kWidth = hn::MaxLanes(Lanes());
  static constexpr size_t kReal = kPhases / kWidth;  // The imaginary parts come after so many.
  static constexpr size_t kParts = kComplex ? 2 * kReal : kReal;
  static constexpr size_t kNumbers = kParts * kWidth;

  // A pack in memory.
  struct Stored {
    HWY_INLINE Pack Get() const {
      Pack pack;
      PERPETUA_FOR_BATCH(i, kParts) pack.parts[i] = hn::LoadU(Lanes(), numbers + i * kWidth);
      return pack;
    }
    HWY_INLINE void Set(const Pack& pack) {
      PERPETUA_FOR_BATCH(i, kParts) hn::StoreU(pack.parts[i], Lanes(), numbers + i * kWidth);
    }
    void SetPhase(size_t phase, std::complex<double> number) {
      numbers[phase] = number.real();
      if constexpr (kComplex) numbers[kPhases + phase] = number.imag();
    }

    double numbers[kNumbers];
  };

  static HWY_INLINE Pack Of(double real) {
    Pack pack;
    PERPETUA_FOR_BATCH(i, kParts) pack.parts[i] = hn::Set(Lanes(), i < kReal ? real : 0);
    return pack;
  }

  HWY_INLINE Pack operator+(const Pack& other) const {
    Pack sum;
    PERPETUA_FOR_BATCH(i, kParts) sum.parts[i] = parts[i] + other.parts[i];
    return sum;
  }

  HWY_INLINE Pack operator*(double factor) const {
    Pack product;
    PERPETUA_FOR_BATCH(i, kParts) product.parts[i] = parts[i] * hn::Set(Lanes(), factor);
    return product;
  }

  // This plus factor * other.
  HWY_INLINE Pack Plus(double factor, const Pack& other) const {
    Pack sum;
    PERPETUA_FOR_BATCH(i, kParts) {
      sum.parts[i] = MulAdd(hn::Set(Lanes(), factor), other.parts[i], parts[i]);
    }
    return sum;
  }

  // This plus a * b.
  HWY_INLINE Pack Plus(const Pack& a, const Pack& b) const {
    Pack sum;
    PERPETUA_FOR_BATCH(i, kReal) {
      sum.parts[i] = MulAdd(a.parts[i], b.parts[i], parts[i]);
      if constexpr (kComplex) {
        const size_t j = kReal + i;
        sum.parts[i] = NegMulAdd(a.parts[j], b.parts[j], sum.parts[i]);
        sum.parts[j] = MulAdd(a.parts[j], b.parts[i], MulAdd(a.parts[i], b.parts[j], parts[j]));
      }
    }
    return sum;
  }

  HWY_INLINE Pack operator*(const Pack& other) const { return Of(0).Plus(*this, other); }

  HWY_INLINE Pack Inverse() const {
    Pack inverse;
    PERPETUA_FOR_BATCH(i, kReal) {
      const Part one = hn::Set(Lanes(), 1);
      if constexpr (kComplex) {
        const Part imag = parts[kReal + i];
        const Part scale = one / MulAdd(parts[i], parts[i], imag * imag);
        inverse.parts[i] = parts[i] * scale;
        inverse.parts[kReal + i] = Neg(imag) * scale;
      } else {
        inverse.parts[i] = one / parts[i];
      }
    }
    return inverse;
  }

  // The real part of the sum of the products.
  HWY_INLINE double Dot(const Pack& other) const {
    Part sum = parts[0] * other.parts[0];
    PERPETUA_UNROLL
    for (size_t i = 1; i < kParts; ++i) {
      sum = i < kReal ? MulAdd(parts[i], other.parts[i], sum)
                      : NegMulAdd(parts[i], other.parts[i], sum);
    }
    return Total(Lanes(), sum);
  }

  Part parts[kParts];

 private:
  // Halving the vector is quicker than summing into all of its lanes.
  template <typename D>
  static HWY_INLINE double Total(D lanes, hn::Vec<D> vector) {
    if constexpr (hn::MaxLanes(D()) == 1) {
      return GetLane(vector);
    } else {
      const hn::Half<D> half;
      (void)lanes;
      return Total(half, LowerHalf(half, vector) + UpperHalf(half, vector));
    }
  }
};

}  // namespace perpetua::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif  // PERPETUA_METHODS_STEPPING_PHASE_PACK_INL_H_
