// Curve::Evaluate, compiled once for each instruction set.
//
// A point's bits must not depend on its neighbours. So wherever there are two ways to evaluate a
// piece, they do the same operations in the same order, and leave the compiler nothing to fuse.

#include <algorithm>
#include <complex>

#include "perpetua/numerics/curve_layout.h"
#include "perpetua/numerics/vector_targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "perpetua/numerics/curve_kernel.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "perpetua/numerics/vector_math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace perpetua::HWY_NAMESPACE {
namespace {

using Piece = CurveLayout::Piece;
constexpr int kRowSize = CurveLayout::kPanelRowSize;

// The longest run of points that stays in the first-level cache while terms are added to it.
constexpr size_t kMaxRun = 512;

struct Outputs {
  Outputs From(size_t index) const { return {values + index, firsts + index, seconds + index}; }

  double* values;
  double* firsts;
  double* seconds;
};

template <bool kAdd>
HWY_INLINE void Put(Vec value, Vec first, Vec second, Outputs out) {
  Store(kAdd ? value + Load(out.values) : value, out.values);
  Store(kAdd ? first + Load(out.firsts) : first, out.firsts);
  Store(kAdd ? second + Load(out.seconds) : second, out.seconds);
}

template <bool kAdd, size_t kCount>
HWY_INLINE void PutRealBatch(const double* term, const double* points, Outputs out) {
  const Vec anchor = Splat(term[0]);
  const Vec rate = Splat(term[1]);
  Batch<kCount> batch;
  PERPETUA_FOR_BATCH(i, kCount) batch[i] = rate * (Load(points + i * kLanes) - anchor);
  batch = Exp(batch);
  const Vec weight = Splat(term[2]);
  PERPETUA_FOR_BATCH(i, kCount) {
    const Outputs to = out.From(i * kLanes);
    const Vec value = weight * batch[i];
    const Vec first = value * rate;
    Store(kAdd ? MulAdd(weight, batch[i], Load(to.values)) : value, to.values);
    Store(kAdd ? MulAdd(value, rate, Load(to.firsts)) : first, to.firsts);
    Store(kAdd ? MulAdd(first, rate, Load(to.seconds)) : first * rate, to.seconds);
  }
}

template <bool kAdd>
HWY_INLINE void PutRealTerm(const double* term, const double* points, size_t count, Outputs out) {
  size_t i = 0;
  for (; i + kBatchSize * kLanes <= count; i += kBatchSize * kLanes) {
    PutRealBatch<kAdd, kBatchSize>(term, points + i, out.From(i));
  }
  for (; i < count; i += kLanes) PutRealBatch<kAdd, 1>(term, points + i, out.From(i));
}

HWY_INLINE void AddComplexTerm(const double* term, const double* points, size_t count,
                               Outputs out) {
  const Vec anchor = Splat(term[0]);
  const Vec decay = Splat(term[1]);
  const Vec frequency = Splat(term[2]);
  for (size_t i = 0; i < count; i += kLanes) {
    const Vec distance = Load(points + i) - anchor;
    const Vec size = Exp(decay * distance);
    const auto [sine, cosine] = SinCos(frequency * distance);
    const Vec real = size * (Splat(term[3]) * cosine - Splat(term[4]) * sine);
    const Vec imaginary = size * (Splat(term[3]) * sine + Splat(term[4]) * cosine);
    const Vec first = real * decay - imaginary * frequency;
    const Vec first_imaginary = real * frequency + imaginary * decay;
    Put<true>(real, first, first * decay - first_imaginary * frequency, out.From(i));
  }
}

// `count` is a multiple of kLanes.
HWY_NOINLINE void EvaluateExponentials(const Piece& piece, const double* term, const double* points,
                                       size_t count, Outputs out) {
  if (piece.real_terms == 0) {
    for (size_t i = 0; i < count; i += kLanes)
      Put<false>(Splat(0), Splat(0), Splat(0), out.From(i));
  }
  for (int k = 0; k < piece.real_terms; ++k, term += CurveLayout::kRealTermSize) {
    k == 0 ? PutRealTerm<false>(term, points, count, out)
           : PutRealTerm<true>(term, points, count, out);
  }
  for (int k = 0; k < piece.complex_terms; ++k, term += CurveLayout::kComplexTermSize) {
    AddComplexTerm(term, points, count, out);
  }
}

// One panel at many points, with a point in each lane.
HWY_INLINE void EvaluatePanel(const double* panel, const double* points, size_t count,
                              Outputs out) {
  for (size_t i = 0; i < count; i += kLanes) {
    const Vec t = (Load(points + i) - Splat(panel[0])) * Splat(panel[1]);
    const double* row = panel + CurveLayout::kPanelHeaderSize;
    Vec value = Splat(row[0]);
    Vec first = Splat(row[1]);
    Vec second = Splat(row[2]);
    PERPETUA_UNROLL
    for (int m = 1; m < Curve::kPanelPoints; ++m) {
      value = MulAdd(value, t, Splat(row[m * kRowSize]));
      first = MulAdd(first, t, Splat(row[m * kRowSize + 1]));
      second = MulAdd(second, t, Splat(row[m * kRowSize + 2]));
    }
    Put<false>(value, first, second, out.From(i));
  }
}

// One panel at one point, with the value and the derivatives in the lanes.
HWY_INLINE void EvaluatePanelAt(const double* panel, double point, Outputs out) {
  const hn::CappedTag<double, kRowSize> tag;
  const auto t = hn::Set(tag, (point - panel[0]) * panel[1]);
  double jet[kRowSize];
  for (size_t part = 0; part < 3; part += hn::Lanes(tag)) {
    const double* row = panel + CurveLayout::kPanelHeaderSize + part;
    auto sum = hn::LoadU(tag, row);
    PERPETUA_UNROLL
    for (int m = 1; m < Curve::kPanelPoints; ++m) {
      sum = MulAdd(sum, t, hn::LoadU(tag, row + m * kRowSize));
    }
    hn::StoreU(sum, tag, jet + part);
  }
  *out.values = jet[0];
  *out.firsts = jet[1];
  *out.seconds = jet[2];
}

// At most kLanes points, which may lie in different pieces.
HWY_INLINE void EvaluateScattered(const CurveLayout& curve, const double* points, size_t count,
                                  Outputs out) {
  double padded[kLanes];
  double values[kLanes];
  double firsts[kLanes];
  double seconds[kLanes];
  const Piece* evaluated = nullptr;
  for (size_t i = 0; i < count; ++i) {
    const Piece& piece = curve.pieces[curve.Find(points[i])];
    if (CurveLayout::IsPanel(piece)) {
      EvaluatePanelAt(curve.numbers + piece.offset, points[i], out.From(i));
      continue;
    }
    if (evaluated != &piece) {
      for (size_t j = 0; j < kLanes; ++j) padded[j] = points[std::min(j, count - 1)];
      EvaluateExponentials(piece, curve.numbers + piece.offset, padded, kLanes,
                           {values, firsts, seconds});
      evaluated = &piece;
    }
    out.values[i] = values[i];
    out.firsts[i] = firsts[i];
    out.seconds[i] = seconds[i];
  }
}

// How many of the first points, in whole vectors, lie in the piece.
HWY_INLINE size_t RunLength(const CurveLayout& curve, size_t index, const double* points,
                            size_t count) {
  const size_t limit = std::min(count, kMaxRun) / kLanes * kLanes;
  if (curve.pieces.size() == 1) return limit;
  const Vec start = Splat(curve.pieces[index].start);
  const Vec end = Splat(curve.End(index));
  size_t run = 0;
  while (run < limit && All(And(Load(points + run) >= start, Load(points + run) < end))) {
    run += kLanes;
  }
  return run;
}

}  // namespace

void EvaluateCurve(const CurveLayout& curve, std::span<const double> points, JetColumns columns) {
  const Outputs out{columns.values.data(), columns.firsts.data(), columns.seconds.data()};
  for (size_t i = 0; i < points.size();) {
    const size_t index = curve.Find(points[i]);
    const Piece& piece = curve.pieces[index];
    size_t count = RunLength(curve, index, &points[i], points.size() - i);
    if (count == 0) {
      count = std::min(kLanes, points.size() - i);
      EvaluateScattered(curve, &points[i], count, out.From(i));
    } else if (CurveLayout::IsPanel(piece)) {
      EvaluatePanel(curve.numbers + piece.offset, &points[i], count, out.From(i));
    } else {
      EvaluateExponentials(piece, curve.numbers + piece.offset, &points[i], count, out.From(i));
    }
    i += count;
  }
}

}  // namespace perpetua::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace perpetua {

HWY_EXPORT(EvaluateCurve);

void Curve::Evaluate(std::span<const double> points, JetColumns out) const {
  if (pieces_.empty()) {
    for (const std::span<double> column : {out.values, out.firsts, out.seconds}) {
      std::fill_n(column.begin(), points.size(), 0.0);
    }
    return;
  }
  HWY_DYNAMIC_DISPATCH(EvaluateCurve)(CurveLayout(*this), points, out);
}

}  // namespace perpetua
#endif
