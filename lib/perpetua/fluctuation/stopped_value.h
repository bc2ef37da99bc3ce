#ifndef PERPETUA_FLUCTUATION_STOPPED_VALUE_H_
#define PERPETUA_FLUCTUATION_STOPPED_VALUE_H_

#include <memory>
#include <vector>

#include "absl/container/inlined_vector.h"
#include "perpetua/fluctuation/segment.h"

namespace perpetua {

// The value of following one stopping rule, in every regime and at every x.
class StoppedValue {
 public:
  using Segments = absl::InlinedVector<std::shared_ptr<const Segment>, 4>;

  // `segments` cover the line in order, and `unknowns` are theirs, one after another.
  StoppedValue(Segments segments, std::vector<double> unknowns);

  int size() const { return static_cast<int>(segments_.size()); }
  const Segment& segment(int index) const { return *segments_[index]; }
  Segment::Unknowns unknowns(int index) const {
    return {unknowns_.data() + offsets_[index], segments_[index]->unknowns()};
  }

  // The segment that holds x. Where two meet, it is the one on the `side` of x.
  int Find(double x, int side) const;

  Jet At(int regime, double x, int side) const;
  double AfterJumps(int regime, double x) const;

  // A row of the trace, just to one `side` of a point where segments meet. It is more accurate
  // than At() where a layer is thin.
  double TraceAt(int row, double x, int side) const;

  // The largest of the segments' errors.
  double Error(double floor) const;

 private:
  Segments segments_;
  std::vector<double> unknowns_;
  absl::InlinedVector<int, 6> offsets_;
};

}  // namespace perpetua

#endif  // PERPETUA_FLUCTUATION_STOPPED_VALUE_H_
