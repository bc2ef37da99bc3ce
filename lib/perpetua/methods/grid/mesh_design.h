#ifndef PERPETUA_METHODS_GRID_MESH_DESIGN_H_
#define PERPETUA_METHODS_GRID_MESH_DESIGN_H_

#include <span>

#include "perpetua/methods/grid/domain.h"
#include "perpetua/methods/grid/mesh_solve.h"
#include "perpetua/methods/grid/profile.h"
#include "perpetua/methods/grid/spacing.h"
#include "perpetua/methods/grid/standard_form.h"

namespace perpetua::grid {

// Chooses where the nodes go.
class MeshDesign {
 public:
  // Keeps references to `form` and `domain`.
  MeshDesign(const StandardForm& form, const Domain& domain) : form_(form), domain_(domain) {}

  // A spacing from the parameters alone.
  Spacing FirstGuess() const;

  // A spacing under which each cell would add the same error to a rough solution, and which is
  // finer at its boundaries.
  Spacing Fit(const MeshSolution& pilot, std::span<const Profile> profiles) const;

  // A spacing of about `cells` cells, from a fine solution that converges slowly. It gives a share
  // of the cells to each kink, however narrow.
  Spacing Refit(const MeshSolution& solution, std::span<const Profile> profiles,
                double cells) const;

 private:
  Spacing Complete(std::vector<WidthAt> widths) const;
  double CellError(double time_value) const;
  std::vector<double> Curvatures(const MeshSolution& pilot) const;
  void AddBoundaries(std::span<const Profile> profiles, std::vector<WidthAt>& widths) const;

  const StandardForm& form_;
  const Domain& domain_;
};

}  // namespace perpetua::grid

#endif  // PERPETUA_METHODS_GRID_MESH_DESIGN_H_
