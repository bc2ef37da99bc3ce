// The loops over long rows, compiled once for each instruction set.

#include "perpetua/numerics/row_kernels.h"

#include <algorithm>
#include <cmath>

#include "perpetua/numerics/vector_targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "perpetua/numerics/row_kernels.cc"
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

HWY_INLINE void AddMultipleOfRow(double factor, const double* from, double* to, size_t count) {
  const Vec factors = Splat(factor);
  size_t i = 0;
  for (; i + kLanes <= count; i += kLanes) {
    Store(MulAdd(factors, Load(from + i), Load(to + i)), to + i);
  }
  for (; i < count; ++i) to[i] += factor * from[i];
}

void SparseProduct(std::span<const SparseRun> runs, const float* entries, double scale,
                   const double* values, double* out) {
  const auto next_entries = [&]() HWY_ATTR {
    const Vec vector = PromoteTo(Tag(), hn::LoadU(hn::Rebind<float, Tag>(), entries));
    entries += kLanes;
    return vector;
  };
  for (auto run = runs.begin(); run != runs.end();) {
    const int row = run->row;
    Vec even = Splat(0);
    Vec odd = even;
    for (; run != runs.end() && run->row == row; ++run) {
      const double* from = values + run->first_column;
      const double* end = from + run->count;
      for (; from + kLanes < end; from += 2 * kLanes) {
        even = MulAdd(next_entries(), Load(from), even);
        odd = MulAdd(next_entries(), Load(from + kLanes), odd);
      }
      if (from < end) even = MulAdd(next_entries(), Load(from), even);
    }
    out[row] += scale * Sum(even + odd);
  }
}

// A whole column stays in registers.
void SquareProduct(const double* square, const double* columns, size_t count, double* product) {
  constexpr size_t kVectors = kSquareSize / kLanes;
  for (size_t j = 0; j < count; ++j, columns += kSquareSize, product += kSquareSize) {
    Batch<kVectors> sums;
    PERPETUA_FOR_BATCH(i, kVectors) sums[i] = Splat(0);
    for (size_t k = 0; k < kSquareSize; ++k) {
      PERPETUA_FOR_BATCH(i, kVectors) {
        sums[i] = MulAdd(Load(square + k * kSquareSize + i * kLanes), Splat(columns[k]), sums[i]);
      }
    }
    PERPETUA_FOR_BATCH(i, kVectors) Store(sums[i], product + i * kLanes);
  }
}

// Three rows of the product stay in registers.
void BlockProduct(double scale, const double* a, const double* b, double* sum) {
  constexpr hn::CappedTag<double, 4> kTag;
  constexpr size_t kWidth = hn::MaxLanes(kTag);
  constexpr size_t kVectors = kBlockSize / kWidth;
  constexpr size_t kRows = 3;
  for (size_t first = 0; first < kBlockSize; first += kRows) {
    decltype(Zero(kTag)) rows[kRows * kVectors];
    PERPETUA_FOR_BATCH(j, kRows * kVectors) rows[j] = Zero(kTag);
    for (size_t k = 0; k < kBlockSize; ++k) {
      PERPETUA_FOR_BATCH(j, kRows * kVectors) {
        rows[j] = MulAdd(Set(kTag, a[(first + j / kVectors) * kBlockSize + k]),
                         LoadU(kTag, b + k * kBlockSize + j % kVectors * kWidth), rows[j]);
      }
    }
    PERPETUA_FOR_BATCH(j, kRows * kVectors) {
      double* to = sum + first * kBlockSize + j * kWidth;
      StoreU(MulAdd(Set(kTag, scale), rows[j], LoadU(kTag, to)), kTag, to);
    }
  }
}

// It works on whole vectors, so the entries below the diagonal are left as noise.
void SolveRows(double* rows, size_t size, size_t width) {
  const auto row = [&](size_t i) { return rows + i * width; };
  for (size_t k = 0; k < size; ++k) {
    size_t pivot = k;
    for (size_t i = k + 1; i < size; ++i) {
      if (std::abs(row(i)[k]) > std::abs(row(pivot)[k])) pivot = i;
    }
    if (pivot != k) std::swap_ranges(row(k), row(k + 1), row(pivot));
    const double inverse = 1 / row(k)[k];
    const size_t first = k / kLanes * kLanes;
    for (size_t i = k + 1; i < size; ++i) {
      AddMultipleOfRow(-row(i)[k] * inverse, row(k) + first, row(i) + first, width - first);
    }
  }
  const size_t first = PadToLanes(size);
  for (size_t k = size; k-- > 0;) {
    for (size_t j = first; j < width; j += kLanes) {
      Store(Load(row(k) + j) / Splat(row(k)[k]), row(k) + j);
    }
    for (size_t i = 0; i < k; ++i) {
      AddMultipleOfRow(-row(i)[k], row(k) + first, row(i) + first, width - first);
    }
  }
}

}  // namespace perpetua::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace perpetua {

HWY_EXPORT(DotOfRows);
HWY_EXPORT(AddMultipleOfRow);
HWY_EXPORT(SparseProduct);
HWY_EXPORT(SquareProduct);
HWY_EXPORT(BlockProduct);
HWY_EXPORT(SolveRows);

double LongDot(const double* a, const double* b, size_t count) {
  return HWY_DYNAMIC_DISPATCH(DotOfRows)(a, b, count);
}

void LongAddMultiple(double factor, const double* from, double* to, size_t count) {
  HWY_DYNAMIC_DISPATCH(AddMultipleOfRow)(factor, from, to, count);
}

void AddSparseProduct(std::span<const SparseRun> runs, const float* entries, double scale,
                      const double* values, double* out) {
  HWY_DYNAMIC_DISPATCH(SparseProduct)(runs, entries, scale, values, out);
}

void MultiplyBySquare(const double* square, const double* columns, size_t count, double* product) {
  HWY_DYNAMIC_DISPATCH(SquareProduct)(square, columns, count, product);
}

void AddBlockProduct(double scale, const double* a, const double* b, double* sum) {
  HWY_DYNAMIC_DISPATCH(BlockProduct)(scale, a, b, sum);
}

void SolvePaddedRows(double* rows, size_t size, size_t width) {
  HWY_DYNAMIC_DISPATCH(SolveRows)(rows, size, width);
}

}  // namespace perpetua
#endif
