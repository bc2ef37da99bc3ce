#ifndef PERPETUA_METHODS_GRID_GENERATOR_H_
#define PERPETUA_METHODS_GRID_GENERATOR_H_

#include <array>
#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "perpetua/methods/grid/far_jumps.h"
#include "perpetua/methods/grid/obstacle_solver.h"
#include "perpetua/methods/grid/standard_form.h"

namespace perpetua::grid {

// A motion on a mesh, ruin aside: the generator is far - band. The end nodes do not move, unless
// they have an ExactMode.
struct Generator {
  BandMatrix band;
  FarJumps far;
  double far_intensity = 0;  // The most in any row.
  double work = 0;           // That it took to build.
};

// An exponential exp(exponent * y), which the generator multiplies by `growth`. The rows on one
// side of the strike are made exact for it, and that side's end node continues it.
struct ExactMode {
  double exponent;
  double growth;
};

// Below the strike, and above.
using ExactModes = std::array<std::optional<ExactMode>, 2>;

struct GeneratorOptions {
  double far_intensity = 0;  // The most jumps a year, on each side, to leave outside the band.
  // Whether to match each row's third moment, which widens the band. Without that, extrapolation
  // fails on cells that are near the length of a jump, or of the drift's boundary layer.
  bool matches_skew = false;
  // Where the value may have a kink, so that rows must not weigh any node negatively behind them.
  Interval rough{};
  double max_entries = kInfinity;
  double max_work = kInfinity;
  double kink = kInfinity;  // A node that no one-sided difference may straddle.
  double misfit = 0;        // See FarJumps.
  ExactModes modes{};
};

// Applies the generator exactly to the quadratic spline whose slope at the middle of each cell is
// that of the chord, and which is flat beyond the mesh. This has second order for every law, with
// a constant that does not grow with the number of small jumps. Returns nothing if it would
// take more than `max_entries` or `max_work`.
std::optional<Generator> Discretize(const Motion& motion, std::span<const double> nodes,
                                    const GeneratorOptions& options);

}  // namespace perpetua::grid

#endif  // PERPETUA_METHODS_GRID_GENERATOR_H_
