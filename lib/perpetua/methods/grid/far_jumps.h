#ifndef PERPETUA_METHODS_GRID_FAR_JUMPS_H_
#define PERPETUA_METHODS_GRID_FAR_JUMPS_H_

#include <array>
#include <cstddef>
#include <span>
#include <utility>
#include <vector>

#include "perpetua/numerics/row_kernels.h"

namespace perpetua::grid {

// The part of a generator that lies outside its band: jumps that are too rare to make the equations
// stiff, and so can be iterated on.
//
// Far from its own node, a row's weights are a smooth density times the nodes' widths. On a block
// of nodes they then need only the few first moments of the values, which all rows share. The error
// is the product of what a polynomial misses of the density and of the values.
//
// Reading the weights from memory takes most of the time, so they are kept in single precision.
// What rounding takes from one goes to the next, so that the error is only a tiny shift of the
// jumps.
class FarJumps {
 public:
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

  // Moments stand in for a block where they miss at most the share `misfit` of its weights. No
  // weight may be far above `unit`.
  FarJumps(std::span<const double> nodes, double misfit, double unit);

  // The weights of consecutive nodes from `first`, in one row.
  void AddWeights(int row, int first, std::span<const double> weights);
  void AddRecursion(Recursion recursion) { recursions_.push_back(std::move(recursion)); }

  // out[i] += the sum over far nodes j of weight(i, j) * values[j].
  void AddTo(std::span<const double> values, std::span<double> out);

  size_t Entries() const { return weights_.size() / 2; }  // In doubles.
  double WorkPerUse() const;

 private:
  static constexpr int kBlockSize = 32;
  static constexpr int kMoments = 7;
  // The first moment comes twice, so that its weight can have the digits of two floats.
  static constexpr int kSlots = kMoments + 1;
  using Block = std::array<double, kBlockSize>;

  // Polynomials on a block's nodes, orthonormal under the nodes' widths.
  struct Basis {
    std::array<Block, kMoments> polynomials;
    std::array<Block, kMoments> weighted;  // Times the widths.
  };

  const Basis& BasisOf(int block);
  bool AddOnMoments(int row, int block, const double* weights);
  void AddOnValues(int row, int first, std::span<const double> weights);
  // Returns room for the weights of `count` inputs from `first`.
  std::span<float> Append(int row, int first, int count);
  int FirstSlot(int block) const;
  void AddRuns(std::span<const double> values, std::span<double> out);

  std::vector<double> nodes_;
  double misfit_;
  double unit_;
  std::vector<Basis> bases_;     // Empty until a row covers a whole block.
  std::vector<SparseRun> runs_;  // Their columns are those of inputs_.
  int last_run_end_ = -1;        // Its padding aside.
  std::vector<float> weights_;   // Over unit_.
  std::vector<double>
      leftovers_;  // What rounding left over in each row. It goes to the row's node.

  std::vector<Recursion> recursions_;
  std::vector<double> inputs_;  // The values, padding, and then each block's slots.
  std::vector<double> sums_;
};

}  // namespace perpetua::grid

#endif  // PERPETUA_METHODS_GRID_FAR_JUMPS_H_
