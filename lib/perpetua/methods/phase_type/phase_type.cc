#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "perpetua/base/status_macros.h"
#include "perpetua/fluctuation/mesh.h"
#include "perpetua/fluctuation/rule_solver.h"
#include "perpetua/methods/methods.h"
#include "perpetua/methods/phase_type/boundary_search.h"
#include "perpetua/methods/phase_type/concave_discount.h"
#include "perpetua/methods/phase_type/kou.h"
#include "perpetua/methods/phase_type/region_search.h"
#include "perpetua/methods/phase_type/rounding.h"
#include "perpetua/methods/policy.h"

namespace perpetua {
namespace {

constexpr int kMaxRounds = 12;               // Each round adds regions, and few models have many.
constexpr double kLeastImprovement = 3e-11;  // A smaller gain may be rounding.

// The error of a region's ends is this over its width, as their gains cancel, down to a width that
// counts as a point.
constexpr double kRegionRounding = 1e-13;
constexpr double kWidthOfPoint = 1e-7;

RuleSolver::Options SolverOptions(const ConstantProblem& problem) {
  const Payoff& payoff = problem.payoff;
  return RuleSolver::Options::ForValues(problem.origin, payoff.Grows() ? payoff.power : 0,
                                        payoff.power, problem.tolerance);
}

// A region narrows to a point as two roots close in on each other, and rounding then moves them by
// the inverse of their distance.
double RootRounding(const Terrain& terrain, const Policy& policy) {
  double narrowest = kInfinity;
  for (const std::vector<Interval>& regions : policy) {
    for (const Interval region : regions) {
      if (!terrain.HoldsKink(region)) narrowest = std::min(narrowest, region.Width());
    }
  }
  return kRegionRounding / std::max(narrowest, kWidthOfPoint);
}

// The solver holds a rate that rises without bound, once it is overwhelming. Deep in the money, a
// value that grows in another regime then overtakes it, and ends the region. Where the true rate
// grows faster, this undoes that. Returns false if the end is left in doubt.
bool UndoHeldRate(const ConstantProblem& problem, const StoppedValue& value, int regime,
                  std::vector<Interval>& regions) {
  const int side = problem.payoff.type == OptionType::kCall ? kUp : kDown;
  const auto rate = [&](double x) {
    return problem.process[regime].discount.At(problem.origin + x);
  };
  if (regions.empty() || rate(side * kInfinity) < kInfinity) return true;
  double& end = side == kUp ? regions.back().upper : regions.front().lower;
  if (std::isinf(end) || rate(end) < kOverwhelmingRatio) return true;
  const Jet beyond = value.At(regime, end + side, side);
  if (!(rate(end + side) > rate(end) * std::exp(side * beyond.first / beyond.value))) return false;
  end = side * kInfinity;
  return true;
}

absl::StatusOr<SolutionPtr> Package(const ConstantProblem& problem, const Terrain& terrain,
                                    Policy policy, const FittedPolicy& fitted, Context& context) {
  const StoppedValue& value = fitted.value;
  const bool is_exact = problem.process.HasConstantRates();
  double value_error = 4 * value.Error(1);
  if (is_exact && value_error > 0.25 * problem.tolerance) {
    PERPETUA_ASSIGN_OR_RETURN(value_error, MeasureRounding(problem.process, terrain, policy,
                                                           SolverOptions(problem), value, context));
  }
  const double fit_tolerance = FitToleranceFor(problem.tolerance, is_exact);
  std::vector<Curve> curves(policy.size());
  double fit_error = 0;
  bool are_ends_sure = true;
  for (int i = 0; i < std::ssize(policy); ++i) {
    std::erase_if(policy[i], [&](Interval region) { return terrain.IsHidden(i, region); });
    are_ends_sure &= UndoHeldRate(problem, value, i, policy[i]);
    for (int s = 0; s < value.size(); ++s) {
      const Segment& segment = value.segment(s);
      const auto covers = [&](Interval region) {
        return region.Contains(segment.domain().lower) && region.Contains(segment.domain().upper);
      };
      if (IsSliver(segment.domain()) || std::ranges::any_of(policy[i], covers)) continue;
      PERPETUA_RETURN_IF_ERROR(context.Spend(kWorkToStoreUnknown * segment.unknowns()));
      fit_error =
          std::max(fit_error, segment.AppendTo(curves[i], i, value.unknowns(s), fit_tolerance));
    }
  }
  const double error = value_error + fit_error + fitted.residual + RootRounding(terrain, policy);
  SolutionSummary summary{.method = is_exact ? Method::kWienerHopf : Method::kCollocation,
                          .absolute_error = error,
                          .relative_error = error};
  if (!are_ends_sure) {
    summary.warnings.push_back({WarningCode::kApproximation,
                                "an exercise region ends where the discount rate exceeds 1e13; "
                                "that end, and prices beyond it, are not reliable"});
  }
  for (const std::vector<Interval>& regions : policy)
    summary.regions.emplace_back(regions.begin(), regions.end());
  return MakeSolution(std::move(summary), std::move(curves));
}

}  // namespace

// Policy iteration: fit the ends of the present regions, then look for regions to open or close.
absl::StatusOr<SolutionPtr> SolvePhaseType(const ConstantProblem& problem, Context& context) {
  if (SolutionPtr solution = SolveKou(problem)) return solution;
  PERPETUA_ASSIGN_OR_RETURN(SolutionPtr by_search, SolveConcaveDiscount(problem, context));
  if (by_search) return by_search;
  const Process& process = problem.process;
  const Terrain terrain(problem);
  if (terrain.ChangesOutOfSight()) return nullptr;
  RuleSolver solver(process, terrain.MakeRewards(), SolverOptions(problem), context);
  SearchState state{InitialPolicy(terrain, process), Policy(process.size())};
  const bool is_simple = HasSingleThresholds(problem.payoff, process);
  const auto improve = [&](const StoppedValue& value) {
    const double tolerance = kLeastImprovement + 4 * value.Error(1);
    return ImproveRegions(terrain, solver, value, tolerance, context, state);
  };
  if (!is_simple) {
    StoppingRule rule;
    terrain.FillRule(state.policy, rule);
    PERPETUA_ASSIGN_OR_RETURN(const StoppedValue value, solver.SolveAccurately(rule));
    PERPETUA_RETURN_IF_ERROR(improve(value).status());
  }
  const SearchState start = is_simple ? SearchState() : state;
  for (int round = 0; round < kMaxRounds; ++round) {
    absl::StatusOr<FittedPolicy> attempt =
        FitBoundaries(terrain, solver, {problem.tolerance, round > 0}, state);
    // At the edge of an infinite value the best region is one point. A bold step closes it, and
    // leaves a rule whose equations are singular.
    if (round == 0 && !is_simple && absl::IsOutOfRange(attempt.status())) {
      state = start;
      continue;
    }
    PERPETUA_ASSIGN_OR_RETURN(const FittedPolicy fitted, std::move(attempt));
    bool changed = false;
    if (!is_simple || !fitted.converged) {
      PERPETUA_ASSIGN_OR_RETURN(changed, improve(fitted.value));
    }
    if (fitted.converged && !changed) {
      return Package(problem, terrain, std::move(state.policy), fitted, context);
    }
  }
  return nullptr;
}

}  // namespace perpetua
