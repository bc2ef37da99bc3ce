#ifndef PERPETUA_FLUCTUATION_SEGMENT_H_
#define PERPETUA_FLUCTUATION_SEGMENT_H_

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

#include "absl/container/inlined_vector.h"
#include "perpetua/numerics/curve.h"
#include "perpetua/numerics/dense.h"
#include "perpetua/numerics/interval.h"
#include "perpetua/numerics/jet.h"

namespace perpetua {

// No spot that anyone asks for is farther from the levels than this, in log spot.
inline constexpr double kUsualSpan = 50;

// Points this close, relative to their size, tie to rounding.
inline constexpr double kSliverWidth = 1e-12;

// The general solution of the pricing equation on an interval in which each regime either waits or
// has stopped throughout. It is affine in a few unknowns, which matching at the ends determines.
class Segment {
 public:
  using Unknowns = Eigen::Map<const Vector>;
  using Trace = Eigen::Map<const Matrix>;

  virtual ~Segment() = default;

  const Interval& domain() const { return domain_; }
  int unknowns() const { return unknowns_; }

  // The trace (see Embedding) at the finite end in `direction`: a column for each unknown, and a
  // last one for the part that depends on none.
  Trace EndTrace(int direction) const {
    return {traces_.data() + (direction > 0 ? traces_.size() / 2 : 0), trace_rows_, unknowns_ + 1};
  }

  double ResolveTrace(int direction, int row, const Unknowns& unknowns) const {
    const Trace trace = EndTrace(direction);
    double sum = trace(row, unknowns_);
    for (int j = 0; j < unknowns_; ++j) sum += trace(row, j) * unknowns[j];
    return sum;
  }

  virtual Jet Value(int regime, double x, const Unknowns& unknowns) const = 0;

  // The work that Value() takes, in a Context's units.
  virtual double ValueWork() const = 0;

  // The intensity of jumps times the mean value just after one.
  virtual double AfterJumps(int regime, double x, const Unknowns& unknowns) const = 0;

  // An estimate of the error in the values, over the larger of `floor` and their size.
  virtual double Error(const Unknowns& unknowns, double floor) const = 0;

  // Whether narrower segments would lower that error.
  virtual bool CanRefine() const = 0;

  // The shortest distance over which the values can change much.
  virtual double ShortestScale() const = 0;

  // Adds a regime's value to `curve`, and returns the error that this adds.
  virtual double AppendTo(Curve& curve, int regime, const Unknowns& unknowns,
                          double tolerance) const = 0;

 protected:
  // Both traces start at 0.
  Segment(Interval domain, int unknowns, int trace_rows)
      : domain_(domain),
        unknowns_(unknowns),
        trace_rows_(trace_rows),
        traces_(2 * trace_rows * (unknowns + 1)) {}

  Eigen::Map<Matrix> MutableTrace(int direction) {
    return {traces_.data() + (direction > 0 ? traces_.size() / 2 : 0), trace_rows_, unknowns_ + 1};
  }

  Interval domain_;
  int unknowns_;

 private:
  int trace_rows_;
  absl::InlinedVector<double, 64> traces_;  // At the lower end, then at the upper.
};

// Between thresholds that tie to rounding, a polynomial would be noise. The next piece serves
// there.
inline bool IsSliver(Interval domain) {
  return domain.Width() < kSliverWidth * std::max(1.0, std::abs(domain.lower));
}

// Column j of `matrix`, as a segment's unknowns.
inline Segment::Unknowns ColumnOf(const Matrix& matrix, int j) {
  return {matrix.col(j).data(), matrix.rows()};
}

// The points at `first`, `first * ratio` and so on from each finite end of `domain`, up to its
// middle or to `reach`, in rising order. The ends are not among them.
std::vector<double> GradedPoints(Interval domain, double first, double ratio, double reach);

}  // namespace perpetua

#endif  // PERPETUA_FLUCTUATION_SEGMENT_H_
