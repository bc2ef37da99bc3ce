#ifndef PERPETUA_METHODS_GRID_MESH_SOLVE_H_
#define PERPETUA_METHODS_GRID_MESH_SOLVE_H_

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/methods/grid/domain.h"
#include "perpetua/methods/grid/standard_form.h"

namespace perpetua::grid {

// Today's values at the nodes of a mesh, one regime after another.
struct MeshValues {
  size_t size() const { return nodes.size(); }
  std::span<const double> ValuesIn(int regime) const { return {&values[regime * size()], size()}; }
  std::span<const uint8_t> StoppedIn(int regime) const {
    return {&stopped[regime * size()], size()};
  }

  std::vector<double> nodes;
  std::vector<double> values;
  std::vector<uint8_t> stopped;
};

// The most numbers that the matrices of one solve may hold.
inline constexpr double kMaxEntries = 3e7;

struct MeshOptions {
  int level = 0;
  int base_steps = 0;  // Time steps at level 0.
  // The mesh moves with this drift, and reaches its given place today. A kink that the drift
  // carries along then stays on its node.
  double frame_drift = 0;
  bool measure_curvature = false;
  double work_limit = kInfinity;  // Beyond it the solve returns ABORTED.
};

struct MeshSolution {
  // False if waiting is worth infinity on this mesh, which may only be too coarse.
  bool is_finite = true;
  MeshValues today;
  // If asked for, |v''| at each node of each regime where one waits, averaged over time.
  std::vector<double> mean_curvature;
  double iteration_error = 0;  // Relative to max(1, value).
  double work = 0;
  size_t entries = 0;  // The numbers that the matrices held.
};

// Solves the stopping problem on the nodes of `start`, by the second-order backward difference in
// time. The steps grow linearly, since the boundary first moves as the root of time. A perpetual is
// one infinite step, and takes the values and stopping sets of `start`, if any, as a guess.
absl::StatusOr<MeshSolution> SolveOnMesh(const StandardForm& form, const Domain& domain,
                                         MeshValues start, const MeshOptions& options,
                                         Context& context);

// |v''| at an inner node, by differences.
double CurvatureAt(std::span<const double> nodes, std::span<const double> values, size_t node);

}  // namespace perpetua::grid

#endif  // PERPETUA_METHODS_GRID_MESH_SOLVE_H_
