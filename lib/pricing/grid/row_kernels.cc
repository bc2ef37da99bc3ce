// The loops over long rows, compiled once for each instruction set.

#include "perpetua/pricing/grid/row_kernels.h"

#include "perpetua/numerics/vector_targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "perpetua/pricing/grid/row_kernels.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "perpetua/numerics/vector_ops-inl.h"

HWY_BEFORE_NAMESPACE();
namespace perpetua::HWY_NAMESPACE {

double DotOfRows(const double* a, const double* b, size_t count) {
  Vec sums[4] = {Splat(0), Splat(0), Splat(0), Splat(0)};
  size_t i = 0;
  for (; i + 4 * kLanes <= count; i += 4 * kLanes) {
    PERPETUA_UNROLL
    for (size_t k = 0; k < 4; ++k) {
      sums[k] = MulAdd(Load(a + i + k * kLanes), Load(b + i + k * kLanes), sums[k]);
    }
  }
  for (; i + kLanes <= count; i += kLanes) sums[0] = MulAdd(Load(a + i), Load(b + i), sums[0]);
  double rest = 0;
  for (; i < count; ++i) rest += a[i] * b[i];
  return Sum((sums[0] + sums[1]) + (sums[2] + sums[3])) + rest;
}

void AddMultipleOfRow(double factor, const double* from, double* to, size_t count) {
  const Vec factors = Splat(factor);
  size_t i = 0;
  for (; i + kLanes <= count; i += kLanes) {
    Store(MulAdd(factors, Load(from + i), Load(to + i)), to + i);
  }
  for (; i < count; ++i) to[i] += factor * from[i];
}

}  // namespace perpetua::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace perpetua {

HWY_EXPORT(DotOfRows);
HWY_EXPORT(AddMultipleOfRow);

double grid::LongDot(const double* a, const double* b, size_t count) {
  return HWY_DYNAMIC_DISPATCH(DotOfRows)(a, b, count);
}

void grid::LongAddMultiple(double factor, const double* from, double* to, size_t count) {
  HWY_DYNAMIC_DISPATCH(AddMultipleOfRow)(factor, from, to, count);
}

}  // namespace perpetua
#endif
