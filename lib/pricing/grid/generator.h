#ifndef PERPETUA_PRICING_GRID_GENERATOR_H_
#define PERPETUA_PRICING_GRID_GENERATOR_H_

#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "perpetua/pricing/grid/obstacle_solver.h"
#include "perpetua/pricing/grid/standard_form.h"

namespace perpetua::grid {

// The part of a generator that lies outside its band: jumps that are too rare to make the equations
// stiff, and so can be iterated on.
class FarJumps {
 public:
  // out[i] += the sum over far nodes j of weight(i, j) * values[j].
  void AddTo(std::span<const double> values, std::span<double> out);

  double LargestIntensity() const { return largest_intensity_; }
  size_t Entries() const { return weights_.size(); }
  double WorkPerUse() const;

 private:
  friend class GeneratorBuilder;

  // Consecutive weights of one row.
  struct Run {
    int row;
    int first;
    int count;
    size_t offset;
  };

  // One exponential law, whose weights factor, so that all rows take one pass. Nodes are counted
  // in the direction of the jumps.
  struct Recursion {
    struct Node {
      double weight = 0;  // Of this node's value in the running sum.
      double decay = 0;   // Of the sum from the next node.
      double share = 0;   // Of the sum from `start`, in this node's row.
      int start = 0;
    };

    bool up;
    std::vector<Node> nodes;
  };

  std::vector<Run> runs_;
  std::vector<double> weights_;
  std::vector<Recursion> recursions_;
  std::vector<double> sums_;
  double largest_intensity_ = 0;
};

// A motion on a mesh, ruin aside: the generator is far - band. The end nodes do not move.
struct Generator {
  BandMatrix band;
  FarJumps far;
};

struct GeneratorOptions {
  double frame_drift = 0;    // Taken off the drift, for a mesh that moves.
  double far_intensity = 0;  // The most jumps a year, on each side, to leave outside the band.
  // Whether to match each row's third moment, which widens the band. Without that, extrapolation
  // fails on cells that are near the length of a jump, or of the drift's boundary layer.
  bool matches_skew = false;
  // Where the value may have a kink, so that rows must not weigh any node negatively behind them.
  Interval rough{};
  double max_entries = kInfinity;
  double kink = kInfinity;  // A node that no one-sided difference may straddle.
};

// Applies the generator exactly to the quadratic spline whose slope at the middle of each cell is
// that of the chord, and which is flat beyond the mesh. This has second order for every law, with
// a constant that does not grow with the number of small jumps. Returns nothing if it would
// take more than `max_entries`.
std::optional<Generator> Discretize(const Motion& motion, std::span<const double> nodes,
                                    const GeneratorOptions& options);

}  // namespace perpetua::grid

#endif  // PERPETUA_PRICING_GRID_GENERATOR_H_
