// Policy iteration. Each end of a region is moved in turn to smooth or continuous fit. The value is
// stationary in every end at the optimum, so those sweeps converge as fast as Newton's method.

#include "perpetua/methods/stopped/best_policy.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include "perpetua/base/status_macros.h"
#include "perpetua/methods/stopped/improvement.h"
#include "perpetua/numerics/interval_sets.h"
#include "perpetua/numerics/sign_change.h"

namespace perpetua::stopped {
namespace {

constexpr int kMostRounds = 6;   // Each round adds regions, and few contracts have many.
constexpr int kMostSweeps = 40;  // Ends that still move then are left to the error estimate.

// The next three are in depth. An end is tried no nearer than this to what it may merge with.
constexpr double kNarrowestGap = 1e-7;
// Under infinitely many jumps the value is singular at an end, and its fit is read this far off.
constexpr double kOffSingularity = 1e-5;
// So far short of the hiding depth, a neutral regime's misfit begins to drown in the solve's error.
constexpr double kBlindDepth = 12;

// The first rounds need only find the regions and bring their ends near.
constexpr double kRoughValues = 1e-5;
constexpr double kRoughEnds = 1e-3;
// Exact values place the ends nearly to rounding. Others take a share of the tolerance, and an
// end's error costs the value only its square.
constexpr double kExactEnds = 1e-10;
constexpr double kValuesShare = 0.1;
constexpr double kEndsPerRoot = 0.03;

// How well to solve, and how well to place the ends, in depth.
struct Effort {
  double tolerance;
  double step;
};

struct End {
  int regime;
  int index;  // Of its region.
  int side;   // On which waiting lies.
};

double& PositionOf(Policy& policy, End end) {
  Interval& region = policy[end.regime][end.index];
  return end.side == kUp ? region.upper : region.lower;
}

class Search {
 public:
  Search(const Problem& problem, const Process& process, double tolerance, Context& context)
      : problem_(problem),
        process_(process),
        tolerance_(tolerance),
        context_(context),
        terrain_({process, problem.claim.payoff, std::nullopt, problem.origin}),
        improvement_(problem, process, terrain_),
        policy_(improvement_.AtBarriers()) {}

  absl::StatusOr<SolutionPtr> Run() {
    const bool is_exact = process_.HasOnlyPhaseTypeJumps();
    bool is_singular = false;
    for (int i = 0; i < process_.size(); ++i) is_singular |= IsSingular(i);
    const Effort rough{std::max(tolerance_, kRoughValues), kRoughEnds};
    const Effort full =
        is_exact ? Effort{tolerance_, kExactEnds}
                 : Effort{kValuesShare * tolerance_, kEndsPerRoot * std::sqrt(tolerance_)};
    PERPETUA_ASSIGN_OR_RETURN(StoppedSolution::Ptr solution, Value(policy_, rough.tolerance));
    double error = 0;
    for (int round = 0; round < kMostRounds; ++round) {
      PERPETUA_ASSIGN_OR_RETURN(
          policy_, improvement_.Of(*solution, tolerance_ / 2 + solution->summary().absolute_error,
                                   context_));
      if (round > 0 && policy_ == solution->policy()) break;
      if (!is_exact) {
        PERPETUA_ASSIGN_OR_RETURN(error, FitEnds(rough));
      }
      PERPETUA_ASSIGN_OR_RETURN(const double left, is_singular ? PolishEnds(full) : FitEnds(full));
      error = is_singular ? error + left : left;
      PERPETUA_RETURN_IF_ERROR(DropIdlePoints(full));
      PERPETUA_ASSIGN_OR_RETURN(StoppedSolution::Ptr better,
                                Value(policy_, kValueShare * tolerance_));
      const double gain = LargestGain(*solution, *better);
      solution = std::move(better);
      if (round > 0 && gain < (1 - kValueShare) * tolerance_) break;
      if (round + 1 == kMostRounds) error += gain;
    }
    Policy reported = solution->policy();
    for (int i = 0; i < process_.size(); ++i)
      std::erase_if(reported[i], [&](Interval region) { return terrain_.IsHidden(i, region); });
    return solution->AsBest(reported, error);
  }

 private:
  static constexpr double kValueShare = 0.7;  // Of the tolerance. The rest is for the ends.

  absl::StatusOr<StoppedSolution::Ptr> Value(const Policy& policy, double tolerance,
                                             std::vector<double> points = {}) {
    return StoppedSolution::Of(problem_, process_, policy, tolerance, std::move(points), context_);
  }

  double Length(double depth) const { return depth / terrain_.payoff().power; }

  bool IsSingular(int regime) const {
    return process_[regime].jumps && process_[regime].jumps->ActivityIndex() > -1;
  }

  double LargestGain(const Solution& before, const Solution& after) const {
    const std::vector<double> points = improvement_.Samples(policy_);
    std::vector<double> old(points.size());
    std::vector<double> now(points.size());
    std::vector<double> unused(points.size());
    double largest = 0;
    for (int i = 0; i < process_.size(); ++i) {
      before.EvaluateWaiting(i, points, {old, unused, unused});
      after.EvaluateWaiting(i, points, {now, unused, unused});
      for (size_t k = 0; k < points.size(); ++k)
        largest = std::max(largest, (now[k] - old[k]) / std::max(1.0, now[k]));
    }
    return largest;
  }

  // Those that have waiting beside them.
  std::vector<End> Ends() {
    std::vector<End> ends;
    const Interval alive = problem_.claim.Alive();
    for (int i = 0; i < process_.size(); ++i) {
      for (int index = 0; index < std::ssize(policy_[i]); ++index) {
        for (const int side : {kDown, kUp}) {
          if (PositionOf(policy_, {i, index, side}) != EndOf(alive, side) &&
              !terrain_.IsHidden(i, policy_[i][index]))
            ends.push_back({i, index, side});
        }
      }
    }
    return ends;
  }

  // How far the end may go in a `direction`, before something else must be decided.
  double LimitOf(End end, int direction) {
    const std::vector<Interval>& regions = policy_[end.regime];
    const int next = end.index + direction;
    double limit = direction != end.side ? EndOf(regions[end.index], direction)
                   : next >= 0 && next < std::ssize(regions)
                       ? EndOf(regions[next], -direction)
                       : EndOf(improvement_.range(), direction);
    const double x = PositionOf(policy_, end);
    if (std::isinf(limit)) {
      limit =
          terrain_.IsNeutral(end.regime) && direction != end.side
              ? terrain_.AtDepth(std::max(terrain_.Depth(x), terrain_.HidingDepth() - kBlindDepth))
              : terrain_.AtDepth(std::max(terrain_.Depth(x), terrain_.Depth(terrain_.Horizon())));
    }
    const double kink = terrain_.kink();
    return direction * (kink - x) > 0 && direction * (limit - kink) > 0 ? kink : limit;
  }

  // Positive if waiting beside the end gains, so that its region should shrink. With e the value's
  // excess over the payoff, at the distance d, it is the factor of the lowest power of d in e.
  double Misfit(const StoppedSolution& solution, End end, double position) const {
    const Regime& regime = process_[end.regime];
    const bool is_rough = regime.jumps && !regime.jumps->HasFiniteVariation();
    const double power = regime.volatility > 0 || (!is_rough && end.side * regime.drift < 0) ? 1
                         : is_rough ? regime.jumps->ActivityIndex() / 2
                                    : 0;
    const double distance = IsSingular(end.regime) ? Length(kOffSingularity) : 0;
    const double x = position + end.side * distance;
    const Jet value = solution.At(end.regime, x, end.side);
    const Jet payoff = terrain_.PayoffAt(x, end.side);
    const double excess = value.value - payoff.value;
    const double slope = end.side * (value.first - payoff.first);
    if (distance == 0) return power == 1 ? slope : excess;
    return ((power + 1) * excess - distance * slope) / std::pow(distance, power);
  }

  // Moves the ends together, until the sum of their misfits is 0 or one meets its limit. They have
  // one side. Returns how far.
  absl::StatusOr<double> Fit(std::span<const End> ends, Effort effort, double first_step) {
    absl::Status failure;
    const auto misfit = [&](double shift) {
      Policy moved = policy_;
      std::vector<double> points;
      for (const End end : ends) {
        const double x = PositionOf(moved, end) += shift;
        points.push_back(x + (IsSingular(end.regime) ? end.side * Length(kOffSingularity) : 0));
      }
      const auto solution = failure.ok() ? Value(moved, effort.tolerance, points) : failure;
      failure = solution.status();
      double sum = 0;
      for (const End end : ends)
        sum += failure.ok() ? Misfit(**solution, end, PositionOf(moved, end)) : 0;
      return sum;
    };
    const double start = misfit(0);
    const double sign = start > 0 ? 1 : -1;
    const int direction = start > 0 ? -ends[0].side : ends[0].side;
    double room = kInfinity;
    for (const End end : ends)
      room = std::min(room, std::abs(LimitOf(end, direction) - PositionOf(policy_, end)));
    const double gap = Length(IsSingular(ends[0].regime) ? 4 * kOffSingularity : kNarrowestGap);
    const bool is_on_kink = PositionOf(policy_, ends[0]) == terrain_.kink() && start > 0;
    const double from = is_on_kink ? direction * gap : 0;
    const std::optional<double> found =
        room > 2 * gap
            ? FindSignChange(
                  [&](double shift) { return sign * (shift == 0 ? start : misfit(shift)); }, from,
                  direction * (room - gap), first_step, Length(effort.step))
            : std::nullopt;
    PERPETUA_RETURN_IF_ERROR(failure);
    if (found == from || (!found && ends.size() > 1 && room <= 2 * gap)) return 0;
    if (found || ends.size() > 1) {
      const double shift = found.value_or(direction * room / 2);
      for (const End end : ends) PositionOf(policy_, end) += shift;
      return std::abs(shift);
    }
    const End end = ends[0];
    const double limit = LimitOf(end, direction);
    const bool runs_off =
        limit != terrain_.kink() && direction == terrain_.Inward() &&
        std::isinf(EndOf(improvement_.range(), direction)) &&
        (direction == end.side
             ? end.index == (direction > 0 ? std::ssize(policy_[end.regime]) - 1 : 0)
             : std::isinf(EndOf(policy_[end.regime][end.index], direction)));
    const double position = !runs_off               ? limit
                            : direction == end.side ? direction * kInfinity
                                                    : terrain_.Horizon();
    return std::abs(std::exchange(PositionOf(policy_, end), position) - position) > 0
               ? std::max(room, gap)
               : 0;
  }

  // Returns what the ends' last moves leave in doubt of the value.
  absl::StatusOr<double> FitEnds(Effort effort) {
    double largest = 0;
    for (int sweep = 0; sweep < kMostSweeps; ++sweep) {
      const double first_step = std::max(Length(4 * effort.step), last_move_);
      largest = 0;
      const std::vector<End> ends = Ends();
      // Regimes that switch often hold one another's ends back, unless those move as one.
      std::vector<End> outer = ends;
      std::erase_if(outer, [&](End end) { return end.side == terrain_.Inward(); });
      if (outer.size() > 1 && sweep % kSweepsApart == 0)
        PERPETUA_RETURN_IF_ERROR(Fit(outer, effort, first_step).status());
      for (const End& end : ends) {
        PERPETUA_ASSIGN_OR_RETURN(const double move, Fit({&end, 1}, effort, first_step));
        largest = std::max(largest, move);
        if (Join()) break;
      }
      last_move_ = std::min(largest / 8, Length(kFirstStep));
      if (Ends().size() == ends.size() &&
          (largest <= Length(2 * effort.step) ||
           (ends.size() == 1 && PositionOf(policy_, Ends()[0]) != terrain_.kink())))
        return 0;
    }
    return largest;
  }

  // True if regions have met.
  bool Join() {
    bool has_joined = false;
    for (std::vector<Interval>& regions : policy_) {
      const size_t count = regions.size();
      regions = UnionOf(std::move(regions));
      has_joined |= regions.size() != count;
    }
    return has_joined;
  }

  // A region that has shrunk to a point stays only if waiting there is worth less.
  absl::Status DropIdlePoints(Effort effort) {
    const Policy at_barriers = improvement_.AtBarriers();
    for (int i = 0; i < process_.size(); ++i) {
      for (size_t index = policy_[i].size(); index-- > 0;) {
        const Interval region = policy_[i][index];
        if (region.Width() > 0 || std::ranges::count(at_barriers[i], region) > 0) continue;
        Policy without = policy_;
        without[i].erase(without[i].begin() + static_cast<ptrdiff_t>(index));
        PERPETUA_ASSIGN_OR_RETURN(const auto solution,
                                  Value(without, effort.tolerance, {region.lower}));
        if (solution->At(i, region.lower, kUp).value >= terrain_.payoff().At(region.lower).value)
          policy_ = std::move(without);
      }
    }
    return absl::OkStatus();
  }

  // A singularity biases the misfit, so the end goes to the top of a parabola through the values
  // for three positions. Returns a bound on what moving it further would gain.
  absl::StatusOr<double> Polish(End end, Effort effort) {
    constexpr double kStepShare = 0.005;  // Of the length on which the value varies.
    constexpr double kLeftShare = 0.05;   // Of the gain.
    constexpr double kMostSteps = 10;     // In one move.
    const double x = PositionOf(policy_, end);
    const Jet payoff = terrain_.PayoffAt(x, end.side);
    const double length = std::min(
        {payoff.value / std::abs(payoff.first), Length(1), std::abs(LimitOf(end, end.side) - x)});
    const double step =
        std::min(kStepShare * length, std::abs(LimitOf(end, -end.side) - x) / (2 * kMostSteps));
    if (x == terrain_.kink() || !(step > 0)) return 0;
    const double probe = x + end.side * length / 2;
    std::array<double, 3> values{};
    for (int k = 0; k < 3; ++k) {
      Policy moved = policy_;
      PositionOf(moved, end) += (k - 1) * step;
      PERPETUA_ASSIGN_OR_RETURN(const auto solution, Value(moved, effort.tolerance, {probe}));
      values[k] = solution->At(end.regime, probe, kUp).value;
    }
    const double rise = (values[2] - values[0]) / 2;
    const double bend =
        std::max(2 * values[1] - values[0] - values[2], std::abs(rise) / kMostSteps);
    if (bend == 0) return 0;
    PositionOf(policy_, end) += step * rise / bend;
    return (bend > std::abs(rise) ? kLeftShare : 1) * rise * rise / bend;
  }

  absl::StatusOr<double> PolishEnds(Effort effort) {
    constexpr int kMostPolishes = 6;  // These are at full effort, and start near the answer.
    double left = kInfinity;
    for (int sweep = 0; sweep < kMostPolishes && left > effort.tolerance; ++sweep) {
      left = 0;
      for (const End end : Ends()) {
        PERPETUA_ASSIGN_OR_RETURN(const double own, Polish(end, effort));
        left += own;
      }
    }
    return left;
  }

  static constexpr double kFirstStep = 0.05;  // In depth.
  static constexpr int kSweepsApart = 3;

  const Problem& problem_;
  const Process& process_;
  double tolerance_;
  Context& context_;
  Terrain terrain_;
  Improvement improvement_;
  Policy policy_;
  double last_move_ = Length(kFirstStep);
};

}  // namespace

absl::StatusOr<SolutionPtr> SolveForBestPolicy(const Problem& problem, const Process& process,
                                               double tolerance, Context& context) {
  return Search(problem, process, tolerance, context).Run();
}

}  // namespace perpetua::stopped
