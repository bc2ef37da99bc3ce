#ifndef PERPETUA_METHODS_GRID_ERROR_MAP_H_
#define PERPETUA_METHODS_GRID_ERROR_MAP_H_

#include <span>
#include <vector>

#include "perpetua/methods/grid/domain.h"
#include "perpetua/methods/grid/mesh_solve.h"
#include "perpetua/methods/grid/profile.h"
#include "perpetua/methods/grid/standard_form.h"
#include "perpetua/numerics/interval.h"

namespace perpetua::grid {

// The error of a contract's value V is at most absolute + relative * V.
struct ErrorBound {
  double absolute = kInfinity;
  double relative = 0;
  // What refinement works on: the bound within Domain::near, at the largest value that spots near
  // the money have.
  double typical = kInfinity;
};

// How far a solution is from the next finer one, in the contract's own units: overall, and in each
// regime near each point. A mesh that fails the tolerance mostly does so beside one kink.
class ErrorMap {
 public:
  // Nothing is known.
  ErrorMap() = default;

  // The distance of `coarse` from `fine`, whose mesh has halved its cells `level` times.
  ErrorMap(const StandardForm& form, const Domain& domain, std::span<const Profile> coarse,
           const MeshValues& fine, int level);

  const ErrorBound& bound() const { return bound_; }

  // Turns distances into errors: multiplies them by `safety`, and adds what no distance shows.
  void Widen(double safety, double absolute, double relative);

  // The error at y, where the contract is worth `value`.
  double At(int regime, double y, double value) const;

  size_t HeapBytes() const { return sizeof(double) * (edges_.capacity() + local_.capacity()); }

 private:
  ErrorBound bound_;
  Interval near_;
  ErrorBound near_bound_;
  std::vector<double> edges_;  // The inner nodes of level 0.
  std::vector<double> local_;  // Over max(1, value), in each cell of level 0 of each regime.
};

}  // namespace perpetua::grid

#endif  // PERPETUA_METHODS_GRID_ERROR_MAP_H_
