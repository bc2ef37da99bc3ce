#ifndef PERPETUA_METHODS_STEPPING_LOCAL_ROW_H_
#define PERPETUA_METHODS_STEPPING_LOCAL_ROW_H_

#include <cstddef>
#include <vector>

#include "perpetua/methods/stepping/implicit_step.h"

// What every discrete generator with jumps does near a row's own node.
//
// The generator is applied exactly to a spline whose curvature is given around each node. That has
// second order for every law, with a constant that does not grow with the number of small jumps. A
// constant curvature there would keep only the variance of jumps that are shorter than a cell, an
// error that no comparison of meshes shows. So it is the parabola through three nodes, unless the
// value has corners sharper than the jumps, which a parabola would spread.

namespace perpetua::stepping {

// The cells beside a node, and the factors of its divided differences. All 0 for a constant.
struct Parabola {
  // The weights on the neighbours' curvatures, given the moments of the distance from the node.
  double OnLower(double first, double second) const {
    return (second - first * above) * lower_factor;
  }
  double OnUpper(double first, double second) const {
    return (second + first * below) * upper_factor;
  }

  double below = 0;
  double above = 0;
  double lower_factor = 0;
  double upper_factor = 0;
};

// One for each node. With `upwind`, all are constants.
std::vector<Parabola> ParabolasOf(const StepSetting& setting, int regime, bool upwind);

// The weights of an inner node's row on itself and on two nodes to each side.
class LocalRow {
 public:
  // The weight on node + k is own[k * stride].
  LocalRow(const StepSetting& setting, int node, double* own, ptrdiff_t stride)
      : setting_(setting), mesh_(setting.mesh), node_(node), own_(own), stride_(stride) {}

  // Adds the diffusion and the drift to the jumps' weights, and makes the row safe to eliminate.
  void Complete(int regime, const Parabola& parabola, bool upwind);

  // For the node or a neighbour.
  void AddCurvature(int j, double weight) {
    Weight(j - 1) += weight * mesh_.Lower(j);
    Weight(j) -= weight * (mesh_.Lower(j) + mesh_.Upper(j));
    Weight(j + 1) += weight * mesh_.Upper(j);
  }

 private:
  double& Weight(int j) { return own_[(j - node_) * stride_]; }
  void LeanUpwind(int regime, bool upwind);
  void KeepDominant();

  const StepSetting& setting_;
  const Mesh& mesh_;
  int node_;
  double* own_;
  ptrdiff_t stride_;
};

}  // namespace perpetua::stepping

#endif  // PERPETUA_METHODS_STEPPING_LOCAL_ROW_H_
