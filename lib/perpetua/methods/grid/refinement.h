#ifndef PERPETUA_METHODS_GRID_REFINEMENT_H_
#define PERPETUA_METHODS_GRID_REFINEMENT_H_

#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "perpetua/cache/context.h"
#include "perpetua/methods/grid/domain.h"
#include "perpetua/methods/grid/error_map.h"
#include "perpetua/methods/grid/mesh_design.h"
#include "perpetua/methods/grid/mesh_solve.h"
#include "perpetua/methods/grid/profile.h"
#include "perpetua/methods/grid/spacing.h"
#include "perpetua/methods/grid/standard_form.h"

namespace perpetua::grid {

// Solves on a series of nested meshes, extrapolates each pair to a cell width of 0, and measures
// the error by how much the extrapolated value still changes.
class Refinement {
 public:
  // Keeps references to its arguments.
  Refinement(const StandardForm& form, const Domain& domain, Context& context);

  // Fits the mesh to rough solutions.
  absl::Status Start(double allowed);

  // Solves on the next level, unless that proves to take the total work beyond `allowed`.
  absl::Status Refine(double allowed);

  // A new series, not yet solved, whose third level is as large as the latest here and is fitted to
  // it. Requires a finite latest level, at least the fourth.
  Refinement Refitted() const;

  // Whether the next level would keep the total work within `allowed`, and fit in memory.
  bool CanRefine(double allowed) const;

  // The levels in a row, up to the latest, that had a finite solution.
  int finite_levels() const { return finite_levels_; }
  // By how much the latest level cut the error.
  double gain() const { return gain_; }
  // Whether a solve was given up, for its cost or because it broke down.
  bool is_exhausted() const { return is_exhausted_; }
  int level() const { return level_; }
  double work() const { return work_; }
  const ErrorBound& error() const { return errors_.bound(); }
  ErrorMap TakeErrors() { return std::move(errors_); }
  std::vector<Profile> TakeProfiles() { return std::move(profiles_); }

 private:
  absl::StatusOr<MeshSolution> Solve(int level, double allowed);
  std::vector<Profile> ProfilesOf(const MeshValues& values) const;
  void Abandon(double allowed);
  void Accept(const MeshSolution& solution);

  const StandardForm& form_;
  const Domain& domain_;
  Context& context_;
  MeshDesign design_;
  Spacing spacing_;

  int level_ = -1;
  bool is_exhausted_ = false;
  int finite_levels_ = 0;
  MeshSolution latest_;            // Not extrapolated.
  std::vector<Profile> profiles_;  // Extrapolated.
  double correction_ = 0;          // The most that extrapolation changed a value.
  double change_ = 0;              // The typical distance between the last two extrapolations.
  ErrorMap errors_;
  double gain_ = 0;

  double work_ = 0;
  // From one level to the next.
  double work_growth_ = 8;
  double entry_growth_ = 4;
};

}  // namespace perpetua::grid

#endif  // PERPETUA_METHODS_GRID_REFINEMENT_H_
