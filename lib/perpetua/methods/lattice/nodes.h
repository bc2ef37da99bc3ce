#ifndef PERPETUA_METHODS_LATTICE_NODES_H_
#define PERPETUA_METHODS_LATTICE_NODES_H_

#include <cstdint>
#include <vector>

#include "perpetua/model/contract.h"
#include "perpetua/model/model.h"

namespace perpetua {

// The exponents j of the nodes spot * up_factor^j, both ends included.
struct NodeRange {
  int64_t size() const { return last - first + 1; }
  bool operator==(const NodeRange&) const = default;

  int64_t first = 0;
  int64_t last = 0;
};

// The nodes that one spot anchors, and a contract's payoffs on them.
class LatticeNodes {
 public:
  LatticeNodes(const Lattice& lattice, const Contract& contract, double spot, double strike);

  // The nodes inside [min_spot, max_spot]. One within rounding of an end counts as inside.
  NodeRange range() const { return range_; }

  double Spot(int64_t node) const { return Level(node, 1); }

  // A node's payoff has the same bits in any range. It is infinite where it overflows.
  std::vector<double> Payoffs(NodeRange range) const;

  // The perpetual's price at the spot if the lattice had no ends. It may be infinite.
  double PriceWithoutEnds() const;

 private:
  // The node's spot to the `power`.
  double Level(int64_t node, double power) const;
  double LogPayoff(double node) const;

  const Lattice& lattice_;
  double spot_;
  double strike_;
  double sign_;
  double power_;
  double cap_;
  double log_step_;
  NodeRange range_;
};

}  // namespace perpetua

#endif  // PERPETUA_METHODS_LATTICE_NODES_H_
