#ifndef PERPETUA_METHODS_STEPPING_JUMP_TABLE_H_
#define PERPETUA_METHODS_STEPPING_JUMP_TABLE_H_

#include <array>
#include <cstddef>
#include <vector>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/model/jump_measure.h"

namespace perpetua::stepping {

// A regime's jumps in one direction s, which is 1 or -1, as a measure nu on their lengths in y.
// They act on the curvature at a distance d or more with the weight
//
//   Beyond(d) = integral over l > d of (exp(s (l - d)) - 1 - s (l - d)) nu(dl),
//
// which is finite for every law, even at d = 0 with infinite variation.
class JumpTable {
 public:
  // No jumps.
  JumpTable() = default;

  // The tables for down and for up, where y is `power` times the log spot.
  static absl::StatusOr<std::array<JumpTable, 2>> Of(const JumpMeasure& measure, double power,
                                                     double tolerance, Context& context);

  // `cursor` starts at 0 and speeds up a series of calls, whose distances must not fall.
  double Beyond(double distance, size_t& cursor) const {
    while (cursor < cells_.size() && cells_[cursor].end <= distance) ++cursor;
    if (cursor == cells_.size()) return 0;
    const auto& [end, c, further] = cells_[cursor];
    const double u = end - distance;
    const double square = u * u;
    return c[0] + c[1] * u + square * (c[2] + c[3] * u + square * (c[4] + c[5] * u));
  }

  // The integral of Beyond from `distance` on.
  double Further(double distance) const;

  double AtZero() const { return at_zero_; }

 private:
  // Beyond is a polynomial in end - d, from the cell before up to `end`.
  struct Cell {
    double Further(double distance) const;

    double end;
    std::array<double, 6> coefficients;
    double further;  // From `end` on.
  };

  static absl::StatusOr<JumpTable> OfSide(const JumpMeasure& measure, double side, double power,
                                          double tolerance, Context& context);

  std::vector<Cell> cells_;
  double at_zero_ = 0;
};

}  // namespace perpetua::stepping

#endif  // PERPETUA_METHODS_STEPPING_JUMP_TABLE_H_
