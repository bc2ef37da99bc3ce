#include "perpetua/methods/stepping/convergence.h"

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "perpetua/base/status_macros.h"
#include "perpetua/methods/stepping/implicit_step.h"

namespace perpetua::stepping {
namespace {

// The first plan's scale at the usual tolerance, and the order with which the estimate falls.
constexpr double kFirstScale = 0.167;
constexpr double kFirstBlackScholesScale = 0.15;
constexpr double kOrder = 4;
// A coarser plan is too far from converging for its estimate to mean much. A finer one is better
// reached in two goes, since the first shows where the cells are needed.
constexpr Interval kFirstScales = {0.04, 0.36};

// Of the most work, before a plan is given up. A first plan gets more, since only the coarsest can
// stand in for it, but it leaves most of a call's budget.
constexpr double kMostOverrun = 4;
constexpr double kMostFirstOverrun = 10;

constexpr int kUsualRegimes = 8;    // More get work in proportion.
constexpr int kMostPlans = 8;       // The limit on work nearly always comes first.
constexpr double kLeastGrowth = 2;  // Of the work, for another plan to be worth it.
constexpr double kLeastGain =
    1.0 / 3;  // A plan that leaves more of the error has not found its cause.

constexpr double kAim = 0.5;      // Of the tolerance, for a finer plan.
constexpr double kNearMiss = 10;  // Times the tolerance.
constexpr double kNearMissWithJumps = 2;

// The part of the estimate that is due to the steps, from more of them on the coarsest mesh.
absl::StatusOr<double> ErrorOfSteps(const Setting& setting, Plan plan, Context& context) {
  std::vector<Level> levels;
  for (int parts = 1; parts <= kFinestLevel; parts *= 2) {
    PERPETUA_ASSIGN_OR_RETURN(Level level, Run(setting, plan, nullptr, 1, context));
    levels.push_back(std::move(level));
    for (LegPlan& leg : plan) leg.steps *= 2;
  }
  return EstimateFrom(setting, std::move(plan), std::move(levels)).worst;
}

// Asks for finer cells where today's error is largest. Unless that is all of it, or `is_stuck`,
// everything shrinks too. The work grows by about `most_growth` at most.
void RefineCells(const Estimate& estimate, double tolerance, bool is_stuck, double most_growth,
                 Fineness& fineness) {
  constexpr double kMostShrinking = 0.5;   // An estimate is too rough to aim further from.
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

// Spends the growth on steps and on cells, by their parts in the error.
void RefineByCause(const Estimate& estimate, double of_steps, double tolerance, bool is_stuck,
                   double most_growth, Fineness& fineness) {
  constexpr double kStepsOrder = 2.5;  // A threshold lowers the order of the steps to about this.
  constexpr double kMostMoreSteps = 4;
  constexpr double kStepsWithCells = 0.4;    // The power of their number that steps still follow.
  constexpr double kMostPartOfGrowth = 0.7;  // Of its log, while cells need some too.
  const bool needs_cells = is_stuck || estimate.worst - of_steps > kAim * tolerance;
  const double more_steps = std::clamp(
      std::pow(of_steps / (kAim * tolerance), 1 / kStepsOrder), 1.0,
      std::min(kMostMoreSteps,
               needs_cells
                   ? std::pow(most_growth, std::min(of_steps / estimate.worst, kMostPartOfGrowth))
                   : most_growth));
  fineness.steps *= more_steps;
  if (!needs_cells && more_steps > 1) return;
  const double scale = fineness.scale;
  RefineCells(estimate, tolerance, is_stuck, most_growth / more_steps, fineness);
  fineness.steps *= std::pow(fineness.scale / scale, kStepsPower - kStepsWithCells);
}

absl::Status TooDear() { return absl::FailedPreconditionError("no finer plan is affordable"); }

// A finer plan can cost far more than foreseen, when its steps fall back on the band. So it runs on
// no more than `limit` of the budget, and gives FAILED_PRECONDITION beyond that.
absl::StatusOr<Estimate> RunWithin(double limit, const Setting& setting, Plan plan,
                                   Planner* planner, Context& context) {
  if (context.budget <= limit) return RunLevels(setting, std::move(plan), planner, context);
  const double budget = std::exchange(context.budget, limit);
  absl::StatusOr<Estimate> estimate = RunLevels(setting, std::move(plan), planner, context);
  const bool is_over = context.budget < 0;
  context.budget = budget - (limit - context.budget);
  if (is_over && context.budget >= 0) return TooDear();
  return estimate;
}

}  // namespace

absl::StatusOr<Estimate> RunLevels(const Setting& setting, Plan plan, Planner* planner,
                                   Context& context) {
  const double spent_before = context.spent;
  std::vector<Level> levels;
  levels.reserve(3);
  for (int parts = 1; parts <= kFinestLevel; parts *= 2) {
    PERPETUA_ASSIGN_OR_RETURN(Level level,
                              Run(setting, plan, parts == 1 ? planner : nullptr, parts, context));
    levels.push_back(std::move(level));
  }
  Estimate estimate = EstimateFrom(setting, std::move(plan), std::move(levels));
  estimate.work = context.spent - spent_before;
  return estimate;
}

absl::StatusOr<Estimate> RunHalved(const Setting& setting, Plan plan, double work,
                                   Context& context) {
  // Vega, rho and theta may each take as much again.
  constexpr double kMostShare = 1.0 / 32;
  if (work > kMostShare * kMostWork) return TooDear();
  for (LegPlan& leg : plan) {
    const Mesh mesh(leg.nodes, 2, {});
    leg.nodes.assign(mesh.nodes().begin() + 1, mesh.nodes().end() - 1);
    leg.steps *= 2;
  }
  return RunWithin(kMostWork, setting, std::move(plan), nullptr, context);
}

absl::StatusOr<Estimate> Converge(const Setting& setting, Context& context, double most_work) {
  Fineness fineness{std::clamp((setting.IsBlackScholes() ? kFirstBlackScholesScale : kFirstScale) *
                                   std::pow(setting.tolerance / kMeshTolerance, 1 / kOrder),
                               kFirstScales.lower, kFirstScales.upper)};
  most_work *= std::max(1.0, 1.0 * setting.regimes() / kUsualRegimes);
  std::optional<Estimate> last;
  for (int plans = 1;; ++plans) {
    Planner planner(setting, fineness);
    const bool is_coarsest = !last && fineness.scale == kFirstScales.upper;
    const double limit = (last ? kMostOverrun : kMostFirstOverrun) * most_work;
    absl::StatusOr<Estimate> attempt =
        RunWithin(is_coarsest ? kInfinity : limit, setting, {}, &planner, context);
    const bool is_too_dear = absl::IsFailedPrecondition(attempt.status());
    if (last && (is_too_dear || absl::IsOutOfRange(attempt.status()))) return *std::move(last);
    if (is_too_dear && !is_coarsest) {
      fineness.scale = kFirstScales.upper;
      continue;
    }

    PERPETUA_ASSIGN_OR_RETURN(Estimate estimate, std::move(attempt));
    const bool is_stuck = last && estimate.worst > kLeastGain * last->worst;
    const double affordable = most_work / estimate.work;
    const bool is_done = estimate.worst <= kAccepted * setting.tolerance || plans == kMostPlans ||
                         affordable < kLeastGrowth;
    // A near miss is mostly beside a threshold, where the two causes cannot be told apart.
    if (!is_done && !is_stuck &&
        estimate.worst <
            (setting.jumps.empty() ? kNearMiss : kNearMissWithJumps) * setting.tolerance) {
      RefineCells(estimate, setting.tolerance, is_stuck, affordable, fineness);
    } else if (!is_done) {
      PERPETUA_ASSIGN_OR_RETURN(const double of_steps,
                                ErrorOfSteps(setting, estimate.plan, context));
      RefineByCause(estimate, of_steps, setting.tolerance, is_stuck, affordable, fineness);
    }
    // Even with a larger estimate: the coarser plan's was then too small.
    last = std::move(estimate);
    if (is_done) return *std::move(last);
  }
}

}  // namespace perpetua::stepping
