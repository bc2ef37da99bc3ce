#include "perpetua/methods/stepping/estimate.h"

#include <utility>

namespace perpetua::stepping {
namespace {

// Within so many nodes of a threshold the order is lower, and the estimate is raised by this
// factor.
constexpr int kThresholdNodes = 8;
constexpr double kThresholdSafety = 2;

// Richardson's extrapolation for an error of second order, on the finer mesh.
Level Extrapolated(const Setting& setting, const LegPlan& plan, const Level& coarse,
                   const Level& fine) {
  Level level{fine.mesh, fine.at_nodes, {}};
  const std::span<const double> nodes = fine.mesh.nodes();
  std::vector<double> rough(nodes.size());
  for (int regime = 0; regime < setting.regimes(); ++regime) {
    auto& [values, stopped, trends] = level.at_nodes[regime];
    coarse.slice.profiles[regime].Sample(nodes, rough, /*with_exercise=*/false);
    for (size_t node = 0; node < nodes.size(); ++node) {
      if (!stopped[node]) values[node] += (values[node] - rough[node]) / 3;
    }
  }
  level.slice = MakeSlice(setting, setting.legs.back(), plan, level.mesh, level.at_nodes);
  return level;
}

// Near an end of the mesh, the value is uncertain by what it does on the way to the far node.
void AddEndErrors(const Setting& setting, std::span<const double> nodes,
                  std::span<const double> values, std::span<double> errors) {
  const size_t top = nodes.size() - 1;
  const double margin = EndMargin(setting);
  const double growth = setting.payoff.Grows() ? 1 : 0;
  const double low =
      setting.has_linear_ends || !setting.IsAlive(nodes[1]) ? 0 : std::abs(values[1] - values[0]);
  const double high =
      (setting.has_linear_ends && growth > 0) || !setting.IsAlive(nodes[top - 1])
          ? 0
          : std::abs(values[top - 1] -
                     values[top] * std::exp(growth * (nodes[top - 1] - nodes[top])));
  // A mesh may end early, where a rough solve exercised.
  const size_t deepest = setting.payoff.Sign() > 0 ? top - 1 : 1;
  const double missed = setting.stays_exercised && std::abs(nodes[deepest]) < kNear
                            ? std::abs(values[deepest] - setting.payoff.At(nodes[deepest]).value)
                            : 0;
  for (size_t node = 0; node <= top; ++node) {
    errors[node] += missed;
    if (nodes[node] <= nodes[1] + margin) errors[node] += 2 * low;
    if (nodes[node] >= nodes[top - 1] - margin)
      errors[node] += 2 * high * std::exp(growth * (nodes[node] - nodes[top - 1]));
  }
}

// Whether the order is as low everywhere as beside a threshold. A mesh can follow one kink that
// nothing smooths, and others slip across it. At a negative rate, jumps cross a cap's kink both
// ways. Without a diffusion, a corner is a step that fills a cell.
bool HasLowOrder(const Setting& setting) {
  if (setting.payoff.IsCapped() && !setting.takes_cap && !setting.jumps.empty()) return true;
  const Leg& today = setting.legs.back();
  for (int regime = 0; regime < setting.regimes(); ++regime) {
    if (today.motions[regime].variance > 0) continue;
    if (!setting.corners.empty()) return true;
    if ((setting.regimes() > 1 || setting.payoff.IsCapped()) &&
        (setting.jumps.empty() || setting.jumps[regime].Smoothing(setting.legs.front().end) == 0)) {
      return true;
    }
  }
  return false;
}

// Without a diffusion, no mesh resolves the value right beside a corner. The error there is
// reported, and does not ask for a finer plan.
bool IsAtSingularity(const Setting& setting, double y) {
  constexpr double kReach = 3e-4;
  const auto is_near = [&](double corner) { return std::abs(y - corner) < kReach * setting.power; };
  return std::ranges::any_of(setting.corners, is_near) &&
         std::ranges::count(setting.legs.back().motions, 0.0, &Motion::variance) > 0;
}

void MeasureErrors(const Setting& setting, Estimate& estimate) {
  const std::span<const double> nodes = estimate.level.mesh.nodes();
  std::vector<double> values(nodes.size());
  std::vector<double> changes(nodes.size());
  const bool is_low = HasLowOrder(setting);
  double of_all_levels = 0;
  for (const RegimeJumps& jumps : setting.jumps)
    of_all_levels = std::max(of_all_levels, setting.HasPhases() ? jumps.phases->error : 0);
  // A tail that met its own tolerance has its share of this one.
  if (setting.tail != nullptr && setting.tail->summary().absolute_error > setting.tolerance)
    of_all_levels += setting.tail->summary().absolute_error;
  for (size_t regime = 0; regime < estimate.rough.size(); ++regime) {
    estimate.level.slice.profiles[regime].Sample(nodes, values);
    estimate.rough[regime].Sample(nodes, changes);
    const std::vector<uint8_t>& stopped = estimate.level.at_nodes[regime].stopped;
    std::vector<double>& errors = estimate.errors.emplace_back(nodes.size());
    for (size_t node = 0; node < nodes.size(); ++node) {
      const bool is_beside =
          is_low ||
          stopped[std::max<ptrdiff_t>(static_cast<ptrdiff_t>(node) - kThresholdNodes, 0)] ||
          stopped[std::min(node + kThresholdNodes, nodes.size() - 1)];
      errors[node] = (is_beside ? kThresholdSafety : 1) * std::abs(values[node] - changes[node]) +
                     of_all_levels;
      if (!setting.IsAlive(nodes[node])) errors[node] = 0;
      if (std::abs(nodes[node]) < kNear && !IsAtSingularity(setting, nodes[node]))
        estimate.worst = std::max(estimate.worst, Scaled(errors[node], values[node]));
    }
    AddEndErrors(setting, nodes, values, errors);
  }
}

}  // namespace

Estimate EstimateFrom(const Setting& setting, Plan plan, std::vector<Level> levels) {
  Level best = Extrapolated(setting, plan.back(), levels[1], levels[2]);
  Level rough = Extrapolated(setting, plan.back(), levels[0], levels[1]);
  for (Level& level : levels) level.slice = {};
  Estimate estimate{std::move(plan), std::move(best), std::move(levels),
                    std::move(rough.slice.profiles)};
  MeasureErrors(setting, estimate);
  return estimate;
}

}  // namespace perpetua::stepping
