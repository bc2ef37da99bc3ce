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

// The values at the nodes of a mesh, one regime after another.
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

struct MeshSolution {
  // False if waiting is worth infinity on this mesh, which may only be too coarse.
  bool is_finite = true;
  MeshValues at_nodes;
  double iteration_error = 0;  // Relative to max(1, value).
  double work = 0;
  size_t entries = 0;  // The numbers that the matrices held.
};

// Solves the stopping problem on the nodes of `start`, whose values and stopping sets, if any, are
// a guess. Beyond `work_limit` it returns ABORTED.
absl::StatusOr<MeshSolution> SolveOnMesh(const StandardForm& form, const Domain& domain,
                                         MeshValues start, double work_limit, Context& context);

// |v''| at an inner node, by differences.
double CurvatureAt(std::span<const double> nodes, std::span<const double> values, size_t node);

}  // namespace perpetua::grid

#endif  // PERPETUA_METHODS_GRID_MESH_SOLVE_H_
