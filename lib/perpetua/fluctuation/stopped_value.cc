#include "perpetua/fluctuation/stopped_value.h"

#include <algorithm>
#include <utility>

namespace perpetua {

StoppedValue::StoppedValue(Segments segments, std::vector<double> unknowns)
    : segments_(std::move(segments)), unknowns_(std::move(unknowns)), offsets_(segments_.size()) {
  for (int i = 1; i < size(); ++i) offsets_[i] = offsets_[i - 1] + segments_[i - 1]->unknowns();
}

int StoppedValue::Find(double x, int side) const {
  const auto found = std::partition_point(segments_.begin(), segments_.end() - 1, [&](auto& s) {
    return side > 0 ? s->domain().upper <= x : s->domain().upper < x;
  });
  return static_cast<int>(found - segments_.begin());
}

Jet StoppedValue::At(int regime, double x, int side) const {
  const int index = Find(x, side);
  return segment(index).Value(regime, x, unknowns(index));
}

double StoppedValue::AfterJumps(int regime, double x) const {
  const int index = Find(x, 1);
  return segment(index).AfterJumps(regime, x, unknowns(index));
}

double StoppedValue::TraceAt(int row, double x, int side) const {
  const int index = Find(x, side);
  return segment(index).ResolveTrace(-side, row, unknowns(index));
}

double StoppedValue::Error(double floor) const {
  double error = 0;
  for (int i = 0; i < size(); ++i) error = std::max(error, segment(i).Error(unknowns(i), floor));
  return error;
}

}  // namespace perpetua
