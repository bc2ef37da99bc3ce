#include "perpetua/methods/stepping/kernels.h"

#include <algorithm>

#include "perpetua/numerics/safe_range.h"
#include "perpetua/numerics/vector_targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "perpetua/methods/stepping/kernels.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "perpetua/numerics/vector_math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace perpetua::HWY_NAMESPACE {
namespace {

// out = function(x, y), a vector at a time.
template <typename Function>
HWY_INLINE void MapColumns(std::span<const double> x, const double* y, double* out,
                           Function function) {
  size_t i = 0;
  for (; i + kLanes <= x.size(); i += kLanes) Store(function(Load(&x[i]), Load(y + i)), out + i);
  const size_t rest = x.size() - i;
  if (rest == 0) return;
  double last[kLanes];
  Store(function(LoadPadded(&x[i], rest), LoadPadded(y + i, rest)), last);
  for (size_t k = 0; k < rest; ++k) out[i + k] = last[k];
}

}  // namespace

void SteppingExpm1(double scale, std::span<const double> in, double* out) {
  MapColumns(in, in.data(), out, [&](Vec x, Vec) HWY_ATTR {
    return Expm1(Min(Splat(scale) * x, Splat(kLastExponent)));
  });
}

void SteppingDifferences(std::span<const double> nodes, double* inverse_rises,
                         double* inverse_masses) {
  const size_t cells = nodes.size() - 1;
  MapColumns(nodes.first(cells), &nodes[1], inverse_rises,
             [](Vec left, Vec right) HWY_ATTR { return Splat(1) / Expm1(right - left); });
  // There are more inner nodes than lanes, so the last vector may overlap the one before.
  for (size_t start = 1; start < cells; start += kLanes) {
    const size_t i = std::min(start, cells - kLanes);
    const Vec below = Load(&nodes[i]) - Load(&nodes[i - 1]);
    const Vec above = Load(&nodes[i + 1]) - Load(&nodes[i]);
    Store(Splat(1) / NegMulAdd(above, Load(inverse_rises + i),
                               MulAdd(below, Load(inverse_rises + i - 1), below)),
          inverse_masses + i);
  }
}

void SteppingDrop(double power, double kept, double amount, std::span<const double> in,
                  double* out) {
  // What rounding leaves of a spot that equals the amount.
  constexpr double kLeastShare = 1e-14;
  MapColumns(in, in.data(), out, [&](Vec y, Vec) HWY_ATTR {
    const Vec share = NegMulAdd(Splat(amount),
                                Exp(Min(y * Splat(-1 / power), Splat(kLastExponent))), Splat(kept));
    const Vec least = Splat(kLeastShare * kept);
    return IfThenElse(share > least, MulAdd(Splat(power), Log(Max(share, least)), y),
                      Splat(stepping::kSpotZero));
  });
}

void SteppingAffine(double factor, double shift, double ceiling, std::span<const double> in,
                    double* out) {
  MapColumns(in, in.data(), out, [&](Vec x, Vec) HWY_ATTR {
    return Min(MulAdd(Splat(factor), x, Splat(shift)), Splat(ceiling));
  });
}

void SteppingCombine(double a, std::span<const double> x, double b, const double* y, double* out) {
  MapColumns(x, y, out, [&](Vec first, Vec second) HWY_ATTR {
    return MulAdd(Splat(a), first, Splat(b) * second);
  });
}

}  // namespace perpetua::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace perpetua {

HWY_EXPORT(SteppingExpm1);
HWY_EXPORT(SteppingDifferences);
HWY_EXPORT(SteppingDrop);
HWY_EXPORT(SteppingAffine);
HWY_EXPORT(SteppingCombine);

void stepping::Expm1Column(double scale, std::span<const double> in, double* out) {
  HWY_DYNAMIC_DISPATCH(SteppingExpm1)(scale, in, out);
}

void stepping::DifferenceColumns(std::span<const double> nodes, double* inverse_rises,
                                 double* inverse_masses) {
  HWY_DYNAMIC_DISPATCH(SteppingDifferences)(nodes, inverse_rises, inverse_masses);
}

void stepping::DropColumn(double power, double kept, double amount, std::span<const double> in,
                          double* out) {
  HWY_DYNAMIC_DISPATCH(SteppingDrop)(power, kept, amount, in, out);
}

void stepping::AffineColumn(double factor, double shift, double ceiling, std::span<const double> in,
                            double* out) {
  HWY_DYNAMIC_DISPATCH(SteppingAffine)(factor, shift, ceiling, in, out);
}

void stepping::CombineColumns(double a, std::span<const double> x, double b, const double* y,
                              double* out) {
  HWY_DYNAMIC_DISPATCH(SteppingCombine)(a, x, b, y, out);
}

}  // namespace perpetua
#endif
