// Curve::Evaluate, compiled once for each instruction set.
//
// A point's bits must not depend on its neighbours. So wherever there are two ways to evaluate a
// piece, they do the same operations in the same order, and leave the compiler nothing to fuse.

#include <algorithm>
#include <numbers>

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

struct RealTerm {
  double anchor;
  double rate;
  double binary_rate;  // rate / log(2).
  double weight;
};

// Adds or stores `kTerms` real terms at `kCount` vectors of points.
template <bool kAdd, size_t kTerms, size_t kCount>
HWY_INLINE void PutRealBatch(const RealTerm* terms, const double* points, Outputs out) {
  Batch<kTerms * kCount> batch;
  PERPETUA_FOR_BATCH(i, kTerms * kCount) {
    const RealTerm& term = terms[i % kTerms];
    batch[i] = Splat(term.binary_rate) * (Load(points + i / kTerms * kLanes) - Splat(term.anchor));
  }
  batch = Exp2(batch);
  PERPETUA_FOR_BATCH(i, kCount) {
    const Outputs to = out.From(i * kLanes);
    Vec values = kAdd ? Load(to.values) : Splat(0);
    Vec firsts = kAdd ? Load(to.firsts) : Splat(0);
    Vec seconds = kAdd ? Load(to.seconds) : Splat(0);
    PERPETUA_FOR_BATCH(k, kTerms) {
      const Vec weight = Splat(terms[k].weight);
      const Vec rate = Splat(terms[k].rate);
      const Vec value = weight * batch[i * kTerms + k];
      const Vec first = value * rate;
      const bool adds = kAdd || k > 0;
      values = adds ? MulAdd(weight, batch[i * kTerms + k], values) : value;
      firsts = adds ? MulAdd(value, rate, firsts) : first;
      seconds = adds ? MulAdd(first, rate, seconds) : first * rate;
    }
    Put<false>(values, firsts, seconds, to);
  }
}

template <bool kAdd, size_t kTerms>
HWY_INLINE void PutRealTerms(const double* numbers, const double* points, size_t count,
                             Outputs out) {
  RealTerm terms[kTerms];
  for (RealTerm& term : terms) {
    term = {numbers[0], numbers[1], numbers[1] * std::numbers::log2e, numbers[2]};
    numbers += CurveLayout::kRealTermSize;
  }
  constexpr size_t kCount = kBatchSize / kTerms;
  size_t i = 0;
  for (; i + kCount * kLanes <= count; i += kCount * kLanes) {
    PutRealBatch<kAdd, kTerms, kCount>(terms, points + i, out.From(i));
  }
  for (; i < count; i += kLanes) PutRealBatch<kAdd, kTerms, 1>(terms, points + i, out.From(i));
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
  // Terms go in pairs, which saves half of the loads and stores.
  int done = 2 - piece.real_terms % 2;
  if (piece.real_terms == 0) {
    for (size_t i = 0; i < count; i += kLanes)
      Put<false>(Splat(0), Splat(0), Splat(0), out.From(i));
  } else if (done == 1) {
    PutRealTerms<false, 1>(term, points, count, out);
  } else {
    PutRealTerms<false, 2>(term, points, count, out);
  }
  for (; done < piece.real_terms; done += 2) {
    PutRealTerms<true, 2>(term + done * CurveLayout::kRealTermSize, points, count, out);
  }
  term += piece.real_terms * CurveLayout::kRealTermSize;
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

// Each point in a panel of its own, with the value and the derivatives in the lanes.
template <size_t kCount>
HWY_INLINE void EvaluatePanelsAt(const double* const* panels, const double* points, Outputs out) {
  const hn::CappedTag<double, kRowSize> tag;
  using Row = hn::Vec<decltype(tag)>;
  Row t[kCount];
  Row sums[kCount];
  double jets[kCount][kRowSize];
  PERPETUA_FOR_BATCH(i, kCount) t[i] = hn::Set(tag, (points[i] - panels[i][0]) * panels[i][1]);
  for (size_t part = 0; part < 3; part += hn::Lanes(tag)) {
    const size_t first = CurveLayout::kPanelHeaderSize + part;
    PERPETUA_FOR_BATCH(i, kCount) sums[i] = hn::LoadU(tag, panels[i] + first);
    // Left as a loop, so that the compiler keeps the points' steps interleaved.
    for (size_t at = first + kRowSize; at < first + Curve::kPanelPoints * kRowSize;
         at += kRowSize) {
      PERPETUA_FOR_BATCH(i, kCount) sums[i] = MulAdd(sums[i], t[i], hn::LoadU(tag, panels[i] + at));
    }
    PERPETUA_FOR_BATCH(i, kCount) hn::StoreU(sums[i], tag, jets[i] + part);
  }
  PERPETUA_FOR_BATCH(i, kCount) {
    out.values[i] = jets[i][0];
    out.firsts[i] = jets[i][1];
    out.seconds[i] = jets[i][2];
  }
}

// The points of a group are looked up and evaluated side by side.
constexpr size_t kGroupSize = 8;

// Evaluates a group of points in any order, if they all lie in panels. Returns whether they do.
HWY_INLINE bool EvaluateGroup(const CurveLayout& curve, const double* points, Outputs out) {
  const Piece* pieces[kGroupSize];
  PERPETUA_FOR_BATCH(i, kGroupSize) pieces[i] = curve.pieces.data();
  for (size_t count = curve.pieces.size(); count > 1; count -= count / 2) {
    PERPETUA_FOR_BATCH(i, kGroupSize) {
      const Piece* middle = pieces[i] + count / 2;
      pieces[i] = middle->start <= points[i] ? middle : pieces[i];
    }
  }
  const double* panels[kGroupSize];
  bool in_panels = true;
  PERPETUA_FOR_BATCH(i, kGroupSize) {
    panels[i] = curve.numbers + pieces[i]->offset;
    in_panels &= CurveLayout::IsPanel(*pieces[i]);
  }
  if (in_panels) EvaluatePanelsAt<kGroupSize>(panels, points, out);
  return in_panels;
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
      const double* panel = curve.numbers + piece.offset;
      EvaluatePanelsAt<1>(&panel, points + i, out.From(i));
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
      // Points that are out of order here are likely to stay so for a while.
      const size_t limit = std::min(points.size() - i, 4 * kGroupSize);
      while (count + kGroupSize <= limit &&
             EvaluateGroup(curve, &points[i + count], out.From(i + count))) {
        count += kGroupSize;
      }
      if (count == 0) {
        count = std::min(kLanes, limit);
        EvaluateScattered(curve, &points[i], count, out.From(i));
      }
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
