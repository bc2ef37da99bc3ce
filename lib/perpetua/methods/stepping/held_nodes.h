#ifndef PERPETUA_METHODS_STEPPING_HELD_NODES_H_
#define PERPETUA_METHODS_STEPPING_HELD_NODES_H_

#include <span>
#include <vector>

#include "perpetua/methods/stepping/implicit_step.h"
#include "perpetua/methods/stepping/profile.h"

namespace perpetua::stepping {

// What barriers, a rule and funding add to one leg's steps, on a mesh that stands still. The
// columns are in the order of the unknowns.
class HeldNodes {
 public:
  explicit HeldNodes(const StepSetting& step);

  // What each node earns in a year.
  std::span<const double> incomes() const { return incomes_; }

  // Makes the nodes beyond a barrier stop if they are deep in the money, and wait if not, so that
  // they are no region of their own. The obstacle is scaled by `factor`.
  void Bound(double factor, std::span<double> obstacle) const;

  // Gives held nodes their exact values. One beyond a barrier exercises if the nearest live one
  // does.
  void Settle(int regime, NodeValues& at_nodes) const;

 private:
  size_t UnknownOf(int regime, int node) const {
    return static_cast<size_t>(step_.Place(node)) * step_.setting.regimes() + regime;
  }
  void AddLostExercise(int regime, int side);

  const StepSetting& step_;
  std::vector<double> incomes_;
};

}  // namespace perpetua::stepping

#endif  // PERPETUA_METHODS_STEPPING_HELD_NODES_H_
