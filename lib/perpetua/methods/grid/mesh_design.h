#ifndef PERPETUA_METHODS_GRID_MESH_DESIGN_H_
#define PERPETUA_METHODS_GRID_MESH_DESIGN_H_

#include <span>

#include "perpetua/methods/grid/domain.h"
#include "perpetua/methods/grid/mesh_solve.h"
#include "perpetua/methods/grid/profile.h"
#include "perpetua/methods/grid/spacing.h"
#include "perpetua/methods/grid/standard_form.h"

namespace perpetua::grid {

// The drift with which a mesh should perhaps move, or 0. Without diffusion the payoff's kink is
// still sharp today, and has been carried across many cells of a fixed mesh.
double KinkDrift(const StandardForm& form);

// The largest value at the strike, in any regime.
double TimeValue(const MeshValues& values);

// Chooses where the nodes go, in the places that they have today.
class MeshDesign {
 public:
  // Keeps references to `form` and `domain`.
  MeshDesign(const StandardForm& form, const Domain& domain, double frame_drift);

  // A spacing from the parameters alone.
  Spacing FirstGuess() const;

  // A spacing under which each cell would add the same error to a rough solution, and which is
  // finer at its boundaries.
  Spacing Fit(const MeshSolution& pilot, std::span<const Profile> profiles) const;

  // A spacing of about `cells` cells, from a fine solution that converges slowly. It gives a share
  // of the cells to each kink, however narrow.
  Spacing Refit(const MeshSolution& solution, std::span<const Profile> profiles,
                double cells) const;

  // The time steps that suit level 0.
  int Steps(const Spacing& spacing, double time_value) const;

  // The fewest with which it is stable.
  int LeastSteps() const;

 private:
  Spacing Complete(std::vector<WidthAt> widths) const;
  double CellError(double time_value) const;
  std::vector<double> Curvatures(const MeshSolution& pilot) const;
  void AddBoundaries(std::span<const Profile> profiles, std::vector<WidthAt>& widths) const;

  const StandardForm& form_;
  const Domain& domain_;
  double strike_;  // Today's place of the node that was at the strike at maturity.
  double strike_width_;
  Interval span_;
};

}  // namespace perpetua::grid

#endif  // PERPETUA_METHODS_GRID_MESH_DESIGN_H_
