#include "perpetua/methods/stepping/held_nodes.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "perpetua/numerics/interval_sets.h"

namespace perpetua::stepping {

HeldNodes::HeldNodes(const StepSetting& step) : step_(step), incomes_(step.Size()) {
  const Setting& setting = step.setting;
  for (int regime = 0; regime < setting.regimes(); ++regime) {
    for (int node = 0; node < step.mesh.size(); ++node) {
      const double y = step.mesh.nodes()[node];
      const std::optional<double> held = setting.HeldAt(step.leg, regime, y);
      if (held || setting.funding_rate > 0)
        incomes_[UnknownOf(regime, node)] =
            held ? kHoldingRate * *held : setting.funding_rate * setting.payoff.At(y).value;
    }
    for (const int side : {-1, 1}) AddLostExercise(regime, side);
  }
}

// A jump across a barrier leaves no time to exercise, and pays the rebate. The difference from what
// the nodes there hold is a cost at the rate of such jumps, averaged around each node.
void HeldNodes::AddLostExercise(int regime, int side) {
  const Setting& setting = step_.setting;
  const double barrier = EndOf(setting.alive, side);
  if (std::isinf(barrier) || !setting.process[regime].jumps) return;
  const double loss = *setting.HeldAt(step_.leg, regime, barrier) - setting.rebate;
  if (loss == 0) return;
  const JumpForm& jumps = setting.Form(regime);
  const std::span<const double> nodes = step_.mesh.nodes();
  const auto excess_at = [&](int cell) {
    return jumps.Excess((barrier - std::midpoint(nodes[cell], nodes[cell + 1])) / setting.power);
  };
  const double ruin = side < 0 ? step_.leg.motions[regime].ruin : 0;
  for (int node = 1; node < std::ssize(nodes); ++node) {
    if (!setting.IsAlive(nodes[node])) continue;
    const double crossing = node + 1 == std::ssize(nodes)
                                ? 0
                                : std::abs(excess_at(node) - excess_at(node - 1)) * 2 *
                                      setting.power / (nodes[node + 1] - nodes[node - 1]);
    incomes_[UnknownOf(regime, node)] -= loss * (crossing + ruin);
  }
}

void HeldNodes::Bound(double factor, std::span<double> obstacle) const {
  const Setting& setting = step_.setting;
  for (int node = 0; node < step_.mesh.size(); ++node) {
    const double y = step_.mesh.nodes()[node];
    const bool is_deep = (y >= setting.alive.upper) == (setting.payoff.Sign() > 0);
    for (int regime = 0; regime < setting.regimes() && !setting.IsAlive(y); ++regime)
      obstacle[UnknownOf(regime, node)] =
          is_deep ? factor * *setting.HeldAt(step_.leg, regime, y) : 0;
  }
}

void HeldNodes::Settle(int regime, NodeValues& at_nodes) const {
  const Setting& setting = step_.setting;
  const std::span<const double> nodes = step_.mesh.nodes();
  const auto first = std::ranges::upper_bound(nodes, setting.alive.lower) - nodes.begin();
  const auto end = std::ranges::lower_bound(nodes, setting.alive.upper) - nodes.begin();
  for (ptrdiff_t node = 0; node < std::ssize(nodes); ++node) {
    const std::optional<double> held = setting.HeldAt(step_.leg, regime, nodes[node]);
    if (!held) continue;
    at_nodes.values[node] = *held;
    if (!at_nodes.trends.empty()) at_nodes.trends[node] = 0;
    at_nodes.stopped[node] = first < end && at_nodes.stopped[std::clamp(node, first, end - 1)];
  }
}

}  // namespace perpetua::stepping
