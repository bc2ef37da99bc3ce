#ifndef PERPETUA_METHODS_GRID_PROFILE_H_
#define PERPETUA_METHODS_GRID_PROFILE_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "perpetua/methods/grid/domain.h"
#include "perpetua/methods/grid/standard_form.h"
#include "perpetua/numerics/interval.h"
#include "perpetua/numerics/jet.h"
#include "perpetua/numerics/pieces.h"

namespace perpetua::grid {

// The value in one regime at every y, from its values at the nodes of a mesh.
//
// Each stretch of waiting is interpolated by itself, and continued to where it meets the payoff, so
// no difference straddles a boundary and the boundary falls between nodes. The value and its two
// derivatives are each continuous where one waits. It keeps knots, since a Curve's panel for each
// cell would take ten times the memory.
class Profile {
 public:
  Profile(const StandardForm& form, const Domain& domain, int regime, std::span<const double> nodes,
          std::span<const double> values, std::span<const uint8_t> stopped);

  // Where to exercise, rising in y.
  std::span<const Interval> regions() const { return regions_; }
  bool Exercises(double y) const;

  // Inside a region this is the value at its nearer end.
  Jet Waiting(double y) const;

  // The payoff where one exercises, and the value of waiting elsewhere.
  double Value(const StandardForm& form, double y) const {
    return Exercises(y) ? form.Payoff(y).value : Waiting(y).value;
  }

  // How far the lower tail is from the nodes that it replaced.
  double tail_error() const { return tail_error_; }

  size_t Bytes() const;

 private:
  class Stretch;

  struct Knot {
    double y;
    Jet jet;
    bool ends_stretch = false;
  };

  // A constant and an exponential, which is anchored at the outermost knot.
  using Tail = std::array<Exponential, 2>;

  void AddLayers(const StandardForm& form, int regime);
  void KeepFalling();
  void FitTails(const StandardForm& form, const Domain& domain);
  void FitLinearTail(double tolerance);

  std::vector<Knot> knots_;
  std::vector<Interval> regions_;
  Tail lower_{};
  Tail upper_{};
  double tail_error_ = 0;
};

}  // namespace perpetua::grid

#endif  // PERPETUA_METHODS_GRID_PROFILE_H_
