#ifndef PERPETUA_METHODS_GRID_JUMP_TAIL_H_
#define PERPETUA_METHODS_GRID_JUMP_TAIL_H_

#include <array>
#include <cmath>
#include <cstddef>
#include <span>
#include <vector>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/model/jump_spans.h"

namespace perpetua::grid {

// The jumps in one direction, as a measure nu on their positive lengths. The grid needs only
//
//   Excess(d) = integral over y > d of (y - d)^2 / 2 nu(dy),
//
// which is finite for every law, even at d = 0 with infinite variation.
class JumpTail {
 public:
  // The density intensity * rate * exp(-rate * y).
  struct ExponentialPart {
    double intensity;
    double rate;
  };

  // No jumps.
  JumpTail() = default;

  // The measure exp(tilt * size) * measure(d size), on the lengths stretch * size that are
  // positive. Its moments have a relative error well below `tolerance`.
  static absl::StatusOr<JumpTail> Of(const JumpMeasure& measure, double tilt, double stretch,
                                     double tolerance, Context& context);

  // `cursor` starts at 0 and speeds up a series of calls, whose distances must not fall.
  double Excess(double distance, size_t& cursor) const {
    double excess = 0;
    for (const auto& [intensity, rate] : exponentials_) {
      excess += intensity / (rate * rate) * std::exp(-rate * distance);
    }
    while (cursor < cells_.size() && cells_[cursor].end <= distance) ++cursor;
    if (cursor == cells_.size()) return excess;
    const auto& [end, c, beyond] = cells_[cursor];
    const double u = end - distance;
    const double square = u * u;
    return c[0] + c[1] * u + square * (c[2] + c[3] * u + square * (c[4] + c[5] * u));
  }

  // The integrals over y > distance of (y - distance)^k / k! nu(dy), for k = 1, 2 and 3.
  std::array<double, 3> Overshoots(double distance) const;

  // Excess(0): half of the variance that these jumps add in a year.
  double HalfVariance() const { return half_variance_; }

  // Roughly the jumps per year that are longer than `distance`.
  double IntensityBeyond(double distance) const;

  // A length that at most `intensity` jumps a year exceed.
  double Reach(double intensity) const;

  // The integral of exp(s y) - 1 - s y.
  double CompensatedExponent(double s) const;

  // A law is either a mixture of exponentials, listed here, or a table.
  std::span<const ExponentialPart> exponentials() const { return exponentials_; }
  bool empty() const { return half_variance_ == 0; }

 private:
  static JumpTail FromSpans(const JumpSpans& jumps);

  // Excess is a polynomial in end - d, from the cell before up to `end`.
  struct Cell {
    double end;
    std::array<double, 6> coefficients;
    double beyond = 0;  // The integral of Excess from `end` on.
  };

  std::vector<ExponentialPart> exponentials_;
  std::vector<Cell> cells_;
  double half_variance_ = 0;
};

}  // namespace perpetua::grid

#endif  // PERPETUA_METHODS_GRID_JUMP_TAIL_H_
