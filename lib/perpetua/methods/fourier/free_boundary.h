#ifndef PERPETUA_METHODS_FOURIER_FREE_BOUNDARY_H_
#define PERPETUA_METHODS_FOURIER_FREE_BOUNDARY_H_

#include <span>
#include <vector>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/methods/fourier/half_line.h"
#include "perpetua/methods/fourier/reward.h"

namespace perpetua::fourier {

// One end of the exercise region, and the value beyond it. The first end is at y = threshold. The
// second, if there is one, is at -y = threshold.
struct Boundary {
  double threshold;
  Wing wing;
};

// Finds the best threshold for each of one or two half lines. The second is for the mirrored
// process. Jumps can cross a region with two ends, so each side is then solved in turn with the
// other's latest value as part of its exterior. The values rise to the solution as they do so.
// `length` is the distance over which values change appreciably.
absl::StatusOr<std::vector<Boundary>> FindBoundaries(
    std::span<const std::unique_ptr<HalfLine>> half_lines, const Reward& reward, double length,
    double tolerance, Context& context);

}  // namespace perpetua::fourier

#endif  // PERPETUA_METHODS_FOURIER_FREE_BOUNDARY_H_
