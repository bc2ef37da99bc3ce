#ifndef PERPETUA_METHODS_STEPPING_MESH_H_
#define PERPETUA_METHODS_STEPPING_MESH_H_

#include <span>
#include <vector>

#include "absl/container/inlined_vector.h"
#include "perpetua/numerics/interval.h"

namespace perpetua::stepping {

// Cells no wider than `cell` are wanted in `zone`.
struct Focus {
  Interval zone;
  double cell;
};

// Away from a focus, cells widen by `near` times the distance, and by `far` beyond `reach`.
struct Widening {
  double near;
  double far;
  double reach;
};

// Nodes across `range`, one of them at `anchor`. Empty if that takes more than `most` nodes.
std::vector<double> PlaceNodes(std::span<const Focus> foci, Widening widening, double anchor,
                               Interval range, size_t most);

// Slides the nodes smoothly, so that one lies on each target. Earlier targets come first where two
// would take the same node. The ends stay.
void AlignNodes(std::span<const double> targets, std::vector<double>& nodes);

// Makes the two cells on each side of the node at `corner` equal, unless that would move a node
// that is on one of the `targets`.
void EvenOut(double corner, std::span<const double> targets, std::span<double> nodes);

// Nodes in y, and their differences. The outermost two lie so far out that they stand for u = 0 and
// for infinity, and the value is linear in u on the way to them.
class Mesh {
 public:
  struct Pins {
    std::span<const double> kinks;  // Rising.
    double least_gap;               // Kinks within this share of a cell take one node,
    std::span<const double> exact;  // which lies on one of these if it can.
  };

  // Parts each cell of `base` into `level`, smoothly, and then puts a node on each kink.
  Mesh(std::span<const double> base, int level, const Pins& pins);

  int size() const { return static_cast<int>(nodes_.size()); }
  std::span<const double> nodes() const { return nodes_; }
  double Width(int cell) const { return nodes_[cell + 1] - nodes_[cell]; }

  // 1 / expm1(width): times a cell's rise, it gives the slope in y at its left end of a line in u.
  double InverseRise(int cell) const { return inverse_rises_[cell]; }

  // The curvature at an inner node is Lower (v[i - 1] - v[i]) + Upper (v[i + 1] - v[i]). That is
  // exact for 1, u and y. Mass is the length of y that the node stands for.
  double Mass(int node) const { return Reach(node - 1) + Width(node - 1) - Reach(node); }
  double Lower(int node) const { return (1 + inverse_rises_[node - 1]) * inverse_masses_[node]; }
  double Upper(int node) const { return inverse_rises_[node] * inverse_masses_[node]; }

  // The slope at a node is that of the line in u from the node below, plus this times its
  // curvature.
  double SlopeShare(int node) const { return Reach(node - 1) + Width(node - 1) - 1; }

  // Where the curvature of one node gives way to the next one's.
  double Border(int cell) const;

  // The nodes that lie on kinks, rising.
  std::span<const int> kink_nodes() const { return kink_nodes_; }

  void Shift(double distance);

 private:
  double Reach(int cell) const { return Width(cell) * inverse_rises_[cell]; }
  void PinNodes(const Pins& pins);

  std::vector<double> nodes_;
  std::vector<double> inverse_rises_;
  std::vector<double> inverse_masses_;
  absl::InlinedVector<int, 8> kink_nodes_;
};

}  // namespace perpetua::stepping

#endif  // PERPETUA_METHODS_STEPPING_MESH_H_
