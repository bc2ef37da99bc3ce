#include "perpetua/methods/stepping/convergence.h"

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "perpetua/base/status_macros.h"

namespace perpetua::stepping {
namespace {

// The first plan's scale at this tolerance, and the order with which the estimate falls.
constexpr double kFirstScale = 0.15;
constexpr double kUsualTolerance = 1e-5;
constexpr double kOrder = 4;
// A coarser plan is too far from converging for its estimate to mean much. A finer one is better
// reached in two goes, since the first shows where the cells are needed.
constexpr Interval kFirstScales = {0.04, 0.36};

// A solve takes no finer plan once that would cost more than this: about two seconds, and more in
// proportion for many regimes.
constexpr double kMostWork = 2e9;
constexpr int kUsualRegimes = 8;
constexpr int kMostPlans = 8;
constexpr double kLeastGrowth = 2;  // Of the work, for another plan to be worth it.
constexpr double kLeastGain =
    1.0 / 3;  // A plan that leaves more of the error has not found its cause.

// Within so many nodes of a threshold the order is lower, and the estimate is raised by this
// factor.
constexpr int kThresholdNodes = 8;
constexpr double kThresholdSafety = 2;

// The tolerance holds for spots within this distance of the strike in y, and for values up to this
// many strikes. Larger ones are held to the same share of themselves.
constexpr double kNear = 10;
constexpr double kLargeValue = 20;

// Richardson's extrapolation for an error of second order, on the finer mesh.
Level Extrapolated(const Setting& setting, const LegPlan& plan, const Level& coarse,
                   const Level& fine) {
  Level level{fine.mesh, fine.at_nodes, {}};
  const std::span<const double> nodes = fine.mesh.nodes();
  std::vector<double> rough(nodes.size());
  for (int regime = 0; regime < setting.regimes(); ++regime) {
    auto& [values, stopped] = level.at_nodes[regime];
    coarse.slice.profiles[regime].Sample(nodes, rough, /*with_exercise=*/false);
    for (size_t node = 0; node < nodes.size(); ++node) {
      if (!stopped[node]) values[node] += (values[node] - rough[node]) / 3;
    }
  }
  level.slice = MakeSlice(setting, setting.legs.back(), plan, level.mesh, level.at_nodes);
  return level;
}

double Scaled(double error, double value) {
  return error / std::max(1.0, std::abs(value) / kLargeValue);
}

// Near an end of the mesh, the value is uncertain by what it does on the way to the far node.
void AddEndErrors(const Setting& setting, std::span<const double> nodes,
                  std::span<const double> values, std::span<double> errors) {
  const size_t top = nodes.size() - 1;
  const double margin = EndMargin(setting);
  const double growth = setting.payoff.Grows() ? 1 : 0;
  const double low = setting.has_linear_ends ? 0 : std::abs(values[1] - values[0]);
  const double high =
      setting.has_linear_ends && growth > 0
          ? 0
          : std::abs(values[top - 1] -
                     values[top] * std::exp(growth * (nodes[top - 1] - nodes[top])));
  for (size_t node = 0; node <= top; ++node) {
    if (nodes[node] <= nodes[1] + margin) errors[node] += 2 * low;
    if (nodes[node] >= nodes[top - 1] - margin)
      errors[node] += 2 * high * std::exp(growth * (nodes[node] - nodes[top - 1]));
  }
}

void MeasureErrors(const Setting& setting, const Level& rough, Estimate& estimate) {
  const std::span<const double> nodes = estimate.level.mesh.nodes();
  std::vector<double> values(nodes.size());
  std::vector<double> changes(nodes.size());
  for (size_t regime = 0; regime < rough.at_nodes.size(); ++regime) {
    estimate.level.slice.profiles[regime].Sample(nodes, values);
    rough.slice.profiles[regime].Sample(nodes, changes);
    const std::vector<uint8_t>& stopped = estimate.level.at_nodes[regime].stopped;
    std::vector<double>& errors = estimate.errors.emplace_back(nodes.size());
    for (size_t node = 0; node < nodes.size(); ++node) {
      const bool is_beside =
          stopped[std::max<ptrdiff_t>(static_cast<ptrdiff_t>(node) - kThresholdNodes, 0)] ||
          stopped[std::min(node + kThresholdNodes, nodes.size() - 1)];
      errors[node] = (is_beside ? kThresholdSafety : 1) * std::abs(values[node] - changes[node]);
      if (std::abs(nodes[node]) < kNear)
        estimate.worst = std::max(estimate.worst, Scaled(errors[node], values[node]));
    }
    AddEndErrors(setting, nodes, values, errors);
  }
}

// Asks for finer cells where today's error is largest. Unless that is all of it, or `is_stuck`,
// everything shrinks too. The work grows by about `most_growth` at most.
void Refine(const Estimate& estimate, double tolerance, bool is_stuck, double most_growth,
            Fineness& fineness) {
  constexpr double kAim = 0.5;  // Of the tolerance.
  constexpr double kMostShrinking = 0.5;
  constexpr double kLeastShrinking = 0.7;  // When stuck.
  constexpr double kMostLocalShrinking = 0.25;
  constexpr double kLocalOrder = 2.5;  // Thresholds and kinks converge more slowly.
  constexpr double kLocalShare = 0.1;  // Of the nodes.
  const Mesh& mesh = estimate.level.mesh;
  std::vector<double> excesses(mesh.size());
  for (int node = 2; node + 2 < mesh.size(); ++node) {
    for (size_t regime = 0; regime < estimate.errors.size() && std::abs(mesh.nodes()[node]) < kNear;
         ++regime) {
      const double error =
          Scaled(estimate.errors[regime][node], estimate.level.at_nodes[regime].values[node]);
      excesses[node] = std::max(excesses[node], error / (kAim * tolerance));
    }
  }
  std::vector<double> sorted = excesses;
  const auto widespread = sorted.begin() + static_cast<ptrdiff_t>((1 - kLocalShare) * mesh.size());
  std::ranges::nth_element(sorted, widespread);
  const double shrinking = std::max(std::clamp(std::pow(*widespread, -1 / kOrder), kMostShrinking,
                                               is_stuck ? kLeastShrinking : 1),
                                    1 / std::cbrt(most_growth));
  const double least_local =
      std::max(kMostLocalShrinking, 1 / (most_growth * shrinking * shrinking));
  fineness.scale *= shrinking;
  for (Focus& focus : fineness.foci) focus.cell *= shrinking;
  double finest = shrinking;
  for (int node = 2; node + 2 < mesh.size(); ++node) {
    const double local = std::max(std::pow(excesses[node], -1 / kLocalOrder), least_local);
    if (local >= shrinking || excesses[node] < *widespread) continue;
    finest = std::min(finest, local);
    const double cell = 2 * (mesh.Width(node - 1) + mesh.Width(node));  // Of the plan.
    fineness.foci.push_back(
        {{mesh.nodes()[node] - cell / 2, mesh.nodes()[node] + cell / 2}, cell * local});
  }
  fineness.todays_steps *= std::sqrt(shrinking / finest);
}

}  // namespace

absl::StatusOr<Estimate> RunLevels(const Setting& setting, Plan plan, Planner* planner,
                                   Context& context) {
  std::optional<Level> coarsest;
  if (planner != nullptr) {
    PERPETUA_ASSIGN_OR_RETURN(coarsest, Run(setting, plan, planner, 1, context));
  }
  PERPETUA_ASSIGN_OR_RETURN(const Level coarse, Run(setting, plan, nullptr, 2, context));
  PERPETUA_ASSIGN_OR_RETURN(const Level fine, Run(setting, plan, nullptr, 4, context));
  Level best = Extrapolated(setting, plan.back(), coarse, fine);
  Estimate estimate{std::move(plan), std::move(best)};
  if (coarsest)
    MeasureErrors(setting, Extrapolated(setting, estimate.plan.back(), *coarsest, coarse),
                  estimate);
  return estimate;
}

absl::StatusOr<Estimate> Converge(const Setting& setting, Context& context) {
  Fineness fineness{
      std::clamp(kFirstScale * std::pow(setting.tolerance / kUsualTolerance, 1 / kOrder),
                 kFirstScales.lower, kFirstScales.upper)};
  const double most_work = kMostWork * std::max(1.0, 1.0 * setting.regimes() / kUsualRegimes);
  std::optional<Estimate> best;
  for (int plans = 1;; ++plans) {
    const double spent_before = context.spent;
    Planner planner(setting, fineness);
    absl::StatusOr<Estimate> attempt = RunLevels(setting, {}, &planner, context);
    if (best && absl::IsOutOfRange(attempt.status())) return *std::move(best);
    PERPETUA_ASSIGN_OR_RETURN(Estimate estimate, std::move(attempt));
    const bool is_stuck = best && estimate.worst > kLeastGain * best->worst;
    const double affordable = most_work / (context.spent - spent_before);
    const bool is_done = estimate.worst <= kAccepted * setting.tolerance || plans == kMostPlans ||
                         affordable < kLeastGrowth;
    if (!is_done) Refine(estimate, setting.tolerance, is_stuck, affordable, fineness);
    if (!best || estimate.worst < best->worst) best = std::move(estimate);
    if (is_done) return *std::move(best);
  }
}

}  // namespace perpetua::stepping
