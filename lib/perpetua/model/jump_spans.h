#ifndef PERPETUA_MODEL_JUMP_SPANS_H_
#define PERPETUA_MODEL_JUMP_SPANS_H_

#include <array>
#include <vector>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/model/jump_measure.h"

namespace perpetua {

// An interval of jump lengths on which the density is as good as a parabola.
struct JumpSpan {
  // Gauss's rule with three points on [0, 1].
  static constexpr double kGaussOffset = 0.3872983346207417;
  static constexpr std::array<double, 3> kPoints = {0.5 - kGaussOffset, 0.5, 0.5 + kGaussOffset};
  static constexpr std::array<double, 3> kWeights = {5.0 / 18, 8.0 / 18, 5.0 / 18};

  double Mass() const;  // Without the atom.

  double start;
  double end;
  std::array<double, 3> densities;  // At kPoints.
  double atom = 0;                  // At the end.
};

// The jumps in one direction.
struct JumpSpans {
  // Shorter jumps count only by their variance. No cell of a mesh is this small.
  static constexpr double kShortest = 1e-10;

  // The measure exp(tilt * size) * measure(d size), on the lengths stretch * size that are
  // positive. Its moments have a relative error well below `tolerance`.
  static absl::StatusOr<JumpSpans> Of(const JumpMeasure& measure, double tilt, double stretch,
                                      double tolerance, Context& context);

  std::vector<JumpSpan> spans;   // They adjoin, from kShortest until the jumps are negligible.
  double shortest_variance = 0;  // What the shorter jumps add in a year.
};

}  // namespace perpetua

#endif  // PERPETUA_MODEL_JUMP_SPANS_H_
