#ifndef PERPETUA_NUMERICS_BLOCK_MATRIX_H_
#define PERPETUA_NUMERICS_BLOCK_MATRIX_H_

#include <cstddef>
#include <deque>
#include <vector>

#include "absl/status/status.h"
#include "perpetua/cache/context.h"
#include "perpetua/numerics/legendre_panel.h"

namespace perpetua {

// Work, for a block times a vector.
inline constexpr double kWorkPerSolvedBlock = 100;

// A square matrix of ModeMatrix blocks, many of which may be 0, and then its LU factors.
class BlockMatrix {
 public:
  explicit BlockMatrix(int size) : size_(size), places_(static_cast<size_t>(size) * size, kNone) {}

  int size() const { return size_; }

  void Add(int row, int column, double scale, const ModeMatrix& part);

  // Leaves the first `modes` equations and unknowns of each block. The others become unknown =
  // load.
  void KeepModes(int modes);

  // There is no pivoting among the blocks, so each leading set must be a well-posed problem.
  absl::Status Factorize(Context& context);

  // Requires the factors.
  std::vector<Modes> Solve(std::vector<Modes> load) const;
  double SolveWork() const { return kWorkPerSolvedBlock * static_cast<double>(blocks_.size()); }

  size_t HeapBytes() const {
    return blocks_.size() * sizeof(ModeMatrix) + places_.size() * sizeof(int);
  }

 private:
  static constexpr int kNone = -1;

  int Place(int row, int column) const { return places_[row * size_ + column]; }
  ModeMatrix& Block(int row, int column);  // Made on first use.

  int size_;
  std::vector<int> places_;  // In blocks_, by rows.
  std::deque<ModeMatrix> blocks_;
};

}  // namespace perpetua

#endif  // PERPETUA_NUMERICS_BLOCK_MATRIX_H_
