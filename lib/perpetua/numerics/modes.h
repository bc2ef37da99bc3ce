#ifndef PERPETUA_NUMERICS_MODES_H_
#define PERPETUA_NUMERICS_MODES_H_

#include <vector>

#include "perpetua/numerics/dense.h"
#include "perpetua/numerics/mode_block.h"

namespace perpetua {

// An invariant subspace of a matrix T, decoupled: T basis = basis diag(blocks).
struct DecoupledModes {
  Matrix basis;
  std::vector<ModeBlock> blocks;
  // For each mode, the position on T's diagonal that it comes from. Its column of `basis` is 1
  // there and 0 below.
  std::vector<int> positions;
};

// The modes at the `wanted` positions of `triangular`, a real Schur form. After Bavely and Stewart
// (1979), eigenvalues are parted only where the measured growth of the basis shows that to be
// safe. Coupled eigenvalues less than `min_gap` apart stay together too.
DecoupledModes Decouple(const Matrix& triangular, const std::vector<bool>& wanted, double min_gap);

}  // namespace perpetua

#endif  // PERPETUA_NUMERICS_MODES_H_
