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

  // Beyond, its integral from `distance` on, and that one's.
  struct Tails {
    double value = 0;
    double once = 0;
    double twice = 0;
  };

  // `cursor` starts at 0 and speeds up a series of calls, whose distances must not fall.
  Tails At(double distance, size_t& cursor) const {
    while (cursor < cells_.size() && cells_[cursor].end <= distance) ++cursor;
    return cursor < cells_.size() ? cells_[cursor].At(distance) : Tails{};
  }

  const Tails& AtZero() const { return at_zero_; }

 private:
  // Beyond is a polynomial in end - d, from the cell before up to `end`.
  struct Cell {
    Tails At(double distance) const {
      const double u = end - distance;
      const double square = u * u;
      const auto& c = coefficients;
      const auto sum = [&](const std::array<double, 6>& w) {
        return w[0] * c[0] + w[1] * c[1] * u +
               square * (w[2] * c[2] + w[3] * c[3] * u + square * (w[4] * c[4] + w[5] * c[5] * u));
      };
      return {sum({1, 1, 1, 1, 1, 1}),
              at_end.once + u * sum({1, 1.0 / 2, 1.0 / 3, 1.0 / 4, 1.0 / 5, 1.0 / 6}),
              at_end.twice + u * at_end.once +
                  square * sum({1.0 / 2, 1.0 / 6, 1.0 / 12, 1.0 / 20, 1.0 / 30, 1.0 / 42})};
    }

    double end;
    std::array<double, 6> coefficients;
    Tails at_end;
  };

  static absl::StatusOr<JumpTable> OfSide(const JumpMeasure& measure, double side, double power,
                                          double tolerance, Context& context);

  std::vector<Cell> cells_;
  Tails at_zero_;
};

}  // namespace perpetua::stepping

#endif  // PERPETUA_METHODS_STEPPING_JUMP_TABLE_H_
