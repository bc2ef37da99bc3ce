#ifndef PERPETUA_METHODS_GRID_SWITCHING_CORRECTOR_H_
#define PERPETUA_METHODS_GRID_SWITCHING_CORRECTOR_H_

#include <cstdint>
#include <span>
#include <vector>

#include "perpetua/methods/grid/domain.h"
#include "perpetua/methods/grid/obstacle_solver.h"
#include "perpetua/methods/grid/standard_form.h"

namespace perpetua::grid {

// When regimes switch fast, solving them in turn barely reduces an error that is smooth and common
// to them all. To such an error the jumps look like a diffusion, and with that in their place all
// regimes together form a narrow band, which this solves directly.
class SwitchingCorrector {
 public:
  // Keeps a reference to `form`.
  SwitchingCorrector(const StandardForm& form, const Domain& domain, std::span<const double> nodes);

  // Sets one regime's diagonal and its choices, of which only kStop matters.
  void SetRegime(int regime, std::span<const double> diagonal, std::span<const Choice> choices);

  // Adds an estimate of the remaining error to `values`, which a sweep has just made from `before`.
  // Returns the work done.
  double Correct(std::span<const double> before, std::span<const uint8_t> stopped,
                 std::span<double> values);

 private:
  const StandardForm& form_;
  int size_;
  // Unknowns are ordered by node, and then by regime.
  std::vector<double> diagonal_;
  std::vector<uint8_t> always_stops_;
  std::vector<uint8_t> pinned_;
  std::vector<double> residual_;
  std::vector<double> correction_;
  ObstacleSolver solver_;
  bool has_new_diagonal_ = false;
};

}  // namespace perpetua::grid

#endif  // PERPETUA_METHODS_GRID_SWITCHING_CORRECTOR_H_
