// The method for any problem with dates: implicit steps on a mesh, with the dates' events between
// them. setting.h states the equation.

#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "perpetua/base/status_macros.h"
#include "perpetua/methods/methods.h"
#include "perpetua/methods/stepping/doubts.h"
#include "perpetua/methods/stepping/stepped_solution.h"
#include "perpetua/numerics/interval_sets.h"

namespace perpetua::stepping {
namespace {

// Errors of opposite signs can cancel in the estimate, so none is claimed to be below this share of
// the tolerance.
// Other plans are coarser than those for Black-Scholes.
constexpr double kLeastClaimedForBlackScholes = 0.6;
constexpr double kLeastClaimed = 0.9;

// With today's events. A dividend of today changes the regions alone: see SeenFrom().
SolutionSummary SummaryOf(const Problem& problem, const Setting& setting, const Slice& slice) {
  SolutionSummary summary{.method = Method::kGrid};
  const Claim& claim = problem.claim;
  const ValueBefore today(setting, setting.today, slice);
  const bool has_event = setting.today.dividend || setting.today.exercise_after;
  const auto moneyness = [&](double y) {
    return y == setting.payoff.Kink() ? problem.claim.payoff.Kink() : y / setting.power;
  };
  for (int regime = 0; regime < setting.regimes(); ++regime) {
    std::vector<Interval> regions;
    if (!claim.rule.empty()) {
      if (claim.first_exercise == 0) regions = claim.RuleIn(regime);
    } else {
      for (const auto& [lower, upper] :
           has_event ? today.regions(regime) : slice.profiles[regime].regions()) {
        regions.push_back({moneyness(lower), moneyness(upper)});
      }
    }
    // One exercises at a barrier wherever that beats the rebate.
    for (const double x : {claim.Alive().lower, claim.Alive().upper}) {
      if (std::isfinite(x) && claim.first_exercise == 0 && claim.rule.empty() &&
          claim.payoff.At(x).value > setting.rebate)
        regions.push_back({x, x});
    }
    regions = UnionOf(std::move(regions));
    summary.regions.emplace_back(regions.begin(), regions.end());
  }
  return summary;
}

}  // namespace

SteppedSolution::SteppedSolution(SolutionSummary summary, Setting setting, Estimate estimate,
                                 double looseness, SolutionPtr tail)
    : Solution(std::move(summary)),
      tail_(std::move(tail)),
      power_(setting.power),
      grows_(setting.payoff.Grows()),
      tolerance_(setting.tolerance),
      looseness_(looseness),
      work_(estimate.work),
      least_error_(std::clamp(
          estimate.worst,
          (setting.IsBlackScholes() ? kLeastClaimedForBlackScholes : kLeastClaimed) * tolerance_,
          kAccepted * tolerance_)) {
  for (int regime = 0; regime < setting.regimes(); ++regime) {
    for (Interval& doubt :
         doubts_.emplace_back(DoubtsOfShape(setting, estimate, regime, looseness)))
      doubt = {doubt.lower / power_, doubt.upper / power_};
  }
  plan_ = std::move(estimate.plan);
  jumps_ = std::move(setting.jumps);
  profiles_ = std::move(estimate.level.slice.profiles);
  levels_ = std::move(estimate.levels);
  rough_ = std::move(estimate.rough);
  errors_ = std::move(estimate.errors);
}

void SteppedSolution::EvaluateWaiting(int regime, std::span<const double> points,
                                      JetColumns out) const {
  for (size_t i = 0; i < points.size(); ++i) {
    const Jet jet = profiles_[regime].Waiting(power_ * points[i]);
    out.values[i] = jet.value;
    out.firsts[i] = power_ * jet.first;
    out.seconds[i] = power_ * power_ * jet.second;
  }
}

double SteppedSolution::MeasuredError(int regime, double point, double /*value*/) const {
  const std::span<const double> nodes = profiles_[regime].nodes();
  const double y = power_ * point;
  const ptrdiff_t above = std::ranges::lower_bound(nodes, y) - nodes.begin();
  const ptrdiff_t end = std::min(above + kNearbyNodes, std::ssize(nodes));
  double error = 0;
  for (ptrdiff_t node = std::max<ptrdiff_t>(above - kNearbyNodes, 0); node < end; ++node) {
    // A call's error grows with its value.
    const double factor = grows_ && nodes[node] > 0 ? std::exp(std::max(y, 0.0) - nodes[node]) : 1;
    error = std::max(error, errors_[regime][node] * factor);
  }
  return error;
}

std::optional<double> SteppedSolution::LocalError(int regime, std::span<const double> points,
                                                  std::span<const double> /*values*/) const {
  double error = least_error_;
  for (const double point : points) error = std::max(error, MeasuredError(regime, point, 0));
  return error;
}

size_t SteppedSolution::Bytes() const {
  size_t bytes =
      sizeof(*this) + SummaryBytes() + BytesOf(profiles_) + BytesOf(rough_) + BytesOf(doubts_);
  for (const LegPlan& leg : plan_) bytes += sizeof leg + leg.nodes.capacity() * sizeof(double);
  // Three numbers for each node of a mesh, and two for each regime there.
  for (const Level& level : levels_)
    bytes +=
        sizeof level + (3 + 2 * level.at_nodes.size()) * level.mesh.size() * (sizeof(double) + 1);
  for (const RegimeJumps& jumps : jumps_) bytes += sizeof jumps + jumps.HeapBytes();
  for (const std::vector<double>& errors : errors_) bytes += errors.capacity() * sizeof(double);
  return bytes + (tail_ != nullptr ? tail_->Bytes() : 0);
}

}  // namespace perpetua::stepping

namespace perpetua {

absl::StatusOr<SolutionPtr> SolveByStepping(const Problem& problem, double tolerance,
                                            SolutionPtr tail, const Solution* pattern,
                                            Context& context) {
  const auto* planned = dynamic_cast<const stepping::SteppedSolution*>(pattern);
  const bool is_finer = planned != nullptr && tolerance < planned->tolerance();
  PERPETUA_ASSIGN_OR_RETURN(auto setting,
                            stepping::Setting::Of(problem, tolerance, tail.get(),
                                                  planned != nullptr && !is_finer
                                                      ? planned->jumps()
                                                      : std::span<const stepping::RegimeJumps>(),
                                                  context));
  if (setting.legs.empty()) {
    return MakeSolution(stepping::SummaryOf(problem, setting, LastSlice(setting)),
                        std::vector<Curve>(setting.regimes()));
  }
  const auto run = [&] {
    if (planned == nullptr || planned->plan().size() != setting.legs.size())
      return Converge(setting, context);
    if (!is_finer) return RunLevels(setting, planned->plan(), nullptr, context);
    // Phases that fit to the first tolerance still beat doing without.
    if (!setting.HasPhases())
      setting.jumps.assign(planned->jumps().begin(), planned->jumps().end());
    return RunHalved(setting, planned->plan(), planned->work(), context);
  };
  PERPETUA_ASSIGN_OR_RETURN(stepping::Estimate estimate, run());
  SolutionSummary summary = stepping::SummaryOf(problem, setting, estimate.level.slice);
  summary.absolute_error = estimate.worst;
  const double looseness = planned != nullptr ? planned->looseness() : LoosenessOf(setting);
  return std::make_shared<stepping::SteppedSolution>(
      std::move(summary), std::move(setting), std::move(estimate), looseness, std::move(tail));
}

const Solution* TailOf(const Solution* solution) {
  const auto* stepped = dynamic_cast<const stepping::SteppedSolution*>(solution);
  return stepped != nullptr ? stepped->tail() : nullptr;
}

}  // namespace perpetua
