#ifndef PERPETUA_METHODS_GRID_SPACING_H_
#define PERPETUA_METHODS_GRID_SPACING_H_

#include <span>
#include <vector>

#include "perpetua/numerics/interval.h"

namespace perpetua::grid {

// The cell width wanted at a point.
struct WidthAt {
  double point;
  double width;
};

// A family of nested meshes. The coarsest has cells of a given width, which is linear between the
// given points, and each further level halves them in the coordinate that makes them equal. So the
// meshes are smooth, and a second-order error falls fourfold from one to the next.
class Spacing {
 public:
  // `widths` must span the domain. They are reduced until neighbouring cells are alike. `anchors`,
  // one or two and rising, are nodes at every level.
  Spacing(std::vector<WidthAt> widths, std::vector<double> anchors);

  // The nodes, rising. They reach a little beyond the domain, so that they move continuously with
  // the widths.
  std::vector<double> Nodes(int level) const;

  // The cells of level 0, before rounding.
  double Cells() const { return counts_.back(); }

  double CellsWithin(Interval interval) const;

  double Width(double point) const;

 private:
  double CountAt(double point) const;

  std::vector<WidthAt> widths_;
  std::vector<double> counts_;  // The cells from the first point to each.
  std::vector<double> anchors_;
};

}  // namespace perpetua::grid

#endif  // PERPETUA_METHODS_GRID_SPACING_H_
