#ifndef PERPETUA_FLUCTUATION_DECAYING_SOLUTIONS_H_
#define PERPETUA_FLUCTUATION_DECAYING_SOLUTIONS_H_

#include <array>
#include <memory>
#include <vector>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/cache/value.h"
#include "perpetua/model/process.h"
#include "perpetua/numerics/curve.h"
#include "perpetua/numerics/legendre.h"

namespace perpetua {

// The solutions of the pricing equation that decay at high spots, for one regime with a discount
// function and at most one phase of downward jumps. They do not depend on any payoff.
//
// A solution is fixed by its state at one log spot: its value, if the process creeps down, and its
// mean after a downward jump, if there are any. The space is carried backward from high spots, cell
// by cell, and each cell has its own basis, so no mode swamps another.
struct DecayingSolutions final : CacheValue {
  using Basis = Eigen::Matrix<double, legendre::kTerms, 2>;

  // Each column is the solution with a unit state at the cell's lower end.
  struct Cell {
    Interval domain;
    std::array<Curve, 2> curves;
    Eigen::Matrix2d to_next;  // The state at the upper end.
    Basis values;
    Basis slopes;
    Basis after_down_jump;
  };

  size_t Bytes() const override;

  // The first `fine_cells` span the tile. They are so narrow that a solution may start anywhere
  // inside one. There are no cells if that would take too many.
  std::vector<Cell> cells;
  int fine_cells = 0;
  std::array<std::vector<Exponential>, 2> tail;  // Beyond the last cell.

  bool creeps_down = false;
  double down_rate = 0;  // Of the downward jumps' size. 0 if there are none.
  double error = 0;      // In the value, for a unit state.
};

// Those that start in the tile of log spots [tile, tile + 1]. They are kept in the context's cache.
absl::StatusOr<std::shared_ptr<const DecayingSolutions>> FindDecayingSolutions(
    const Process& process, double tile, Context& context);

}  // namespace perpetua

#endif  // PERPETUA_FLUCTUATION_DECAYING_SOLUTIONS_H_
