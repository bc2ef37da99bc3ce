#include "perpetua/methods/phase_type/boundary_search.h"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "perpetua/base/status_macros.h"
#include "perpetua/numerics/bisect.h"

// Each end b has a gain: what waiting for one more step of the process is worth there,
//
//   gain = (v - g) + step * (v' - g'),
//
// with v on the waiting side, g the payoff and `step` the signed mean step from the region. It is 0
// under smooth fit. Where the process cannot creep into the region the step is 0, and it is 0 under
// continuous fit.
//
// The value is stationary in every end at the optimum, so the Jacobian of the gains is diagonal
// there, and shrinking all regions together measures it. That gives
// Newton's rate at the end, and far from it moves closely linked regimes as one, where the
// diagonal alone would crawl.

namespace perpetua {
namespace {

constexpr int kMaxIterations = 120;         // Enough for limited steps to reach the horizon.
constexpr double kLeastStep = 5e-11;        // In depth.
constexpr double kProbe = 1e-6;             // In depth.
constexpr double kNarrowestRegion = 1e-10;  // A narrower region has closed.
constexpr double kNarrowestGap = 1e-7;      // Waiting in a narrower gap gains only rounding.
constexpr double kGainRounding = 1e-15;

// A threshold has converged at this share of the tolerance, and always far inside the probe.
constexpr double kStepShare = 0.2;
constexpr double kProbesPerStep = 100;
// Below this step the slopes no longer change.
constexpr double kTinyStep = 1e-9;
// A residual above this is not rounding, so the search has not stalled.
constexpr double kStalledResidual = 1e-11;
// Steps that shrink by this much are converging fast enough to extrapolate.
constexpr double kFastShrinking = 0.2;
// An end leaves the kink only for this many times the rounding of its gain.
constexpr double kRoundingsToLeaveKink = 1e3;
// Local slopes serve within this step, if they agree with the measured ones to this share.
constexpr double kLocalStep = 0.2;
constexpr double kSlopeAgreement = 0.3;
// A region this narrow is one point, blurred by rounding.
constexpr double kPointWidth = 1e-7;
// An end this near the hiding depth, which takes long steps, is on its way to the horizon.
constexpr double kNearHiding = 12;
constexpr double kLongDepthStep = 7;
// A cautious end moves less than half of the width, so that the two ends cannot cross.
constexpr double kCautiousShare = 0.45;
// A step is cut where waiting stops losing. That is looked for within this share of it, and only
// roughly. A short step is not worth it.
constexpr double kSearchedShare = 0.9;
constexpr int kCutHalvings = 40;
constexpr double kCutAccuracy = 0.02;
constexpr double kShortStep = 1e-6;
// An end that comes straight back to the kink is next set off by this share as much.
constexpr double kNudgeShrinking = 0.01;

struct End {
  int regime;
  int index;  // Of its region.
  int side;   // kUp for an upper end: the direction in which waiting lies.
  double radius;
  Jet payoff{};  // On the waiting side.
  double gain = 0;
  double slope = 0;  // Of the gain, as all regions shrink.
  double step = 0;
  double last_step = 0;
  double lead = 0;            // What was added to the last Newton step.
  double nudge = 4 * kProbe;  // In depth: how far it is next set off the kink.
  bool is_free = true;
};

class BoundarySearch {
 public:
  BoundarySearch(const Terrain& terrain, RuleSolver& solver, FitOptions options, SearchState& state)
      : terrain_(terrain),
        solver_(solver),
        cautious_(options.cautious),
        policy_(state.policy),
        ruled_out_(state.ruled_out),
        power_(terrain.payoff().power),
        kink_(terrain.kink()),
        converged_step_(std::clamp(kStepShare * options.tolerance * std::min(1.0, power_),
                                   kLeastStep, kProbe / kProbesPerStep)) {}

  absl::StatusOr<FittedPolicy> Run() {
    ListEnds();
    double best = kInfinity;
    double last_largest = 0;
    int stalled = 0;
    for (int iteration = 0;; ++iteration) {
      PERPETUA_ASSIGN_OR_RETURN(StoppedValue value, Solve(policy_));
      double residual = 0;
      for (End& end : ends_) residual = std::max(residual, Assess(value, end));
      // The last slopes serve once the steps are tiny.
      const bool has_slopes = stalled == 0 && (PlanSteps() < kTinyStep || TakeLocalSlopes(value));
      if (!has_slopes) PERPETUA_RETURN_IF_ERROR(MeasureSlopes());
      const double largest = PlanSteps();
      const bool refined = solver_.Refine(value);
      // Rounding in the gains ends the progress before the steps are small, if they are flat.
      stalled = largest < 0.5 * best || residual > kStalledResidual || refined ? 0 : stalled + 1;
      best = stalled == 0 ? largest : std::min(best, largest);
      const bool converged = !refined && (largest < converged_step_ || stalled == 4);
      if (converged || iteration == kMaxIterations) {
        return FittedPolicy{std::move(value), residual, converged};
      }
      Lead(has_slopes && largest < kFastShrinking * last_largest ? largest / last_largest : 0);
      last_largest = has_slopes && !refined ? largest : 0;
      for (End& end : ends_) end.step = Limit(value, end);
      for (End& end : ends_) Move(end);
      if (Tidy()) ListEnds();
    }
  }

 private:
  static double& Position(Policy& policy, const End& end) {
    Interval& region = policy[end.regime][end.index];
    return end.side == kUp ? region.upper : region.lower;
  }
  double Position(const End& end) const { return Position(policy_, end); }

  absl::StatusOr<StoppedValue> Solve(const Policy& policy) {
    terrain_.FillRule(policy, rule_);
    return solver_.Solve(rule_);
  }

  void ListEnds() {
    ends_.clear();
    ends_.reserve(policy_.size());
    for (int i = 0; i < std::ssize(policy_); ++i) {
      for (int index = 0; index < std::ssize(policy_[i]); ++index) {
        if (terrain_.IsHidden(i, policy_[i][index])) continue;
        for (const int side : {kDown, kUp}) {
          const End end{i, index, side, (cautious_ ? 0.25 : 3) / power_};
          if (std::isfinite(Position(end))) ends_.push_back(end);
        }
      }
    }
  }

  // The mean step toward the end's region.
  double StepInto(const End& end, double x) const {
    const double rate = solver_.mesh().RateAt(end.regime, x);
    return solver_.embedding().StepsAt(end.regime, rate).Toward(-end.side);
  }

  double Gain(const End& end, double x, double value, double slope, const Jet& payoff) const {
    const double step = StepInto(end, x);
    return value - payoff.value + (step > 0 ? end.side * step * (slope - payoff.first) : 0);
  }

  double GainAtEnd(const StoppedValue& value, const End& end, double x, const Jet& payoff) const {
    return Gain(end, x, value.TraceAt(end.regime, x, end.side),
                value.TraceAt(solver_.embedding().SlopeRow(end.regime), x, end.side), payoff);
  }

  // The gain of an end on the kink, against the slope behind it. That is the payoff's, unless the
  // region is the kink alone: then waiting on the other side sets it.
  double GainInsideKink(const StoppedValue& value, const End& end) const {
    const Embedding& embedding = solver_.embedding();
    if (policy_[end.regime][end.index].Width() > 0 || !embedding.Creeps(end.regime, kUp) ||
        !embedding.Creeps(end.regime, kDown)) {
      return GainAtEnd(value, end, kink_, terrain_.PayoffAt(kink_, -end.side));
    }
    const int row = embedding.SlopeRow(end.regime);
    return StepInto(end, kink_) *
           (value.TraceAt(row, kink_, kUp) - value.TraceAt(row, kink_, kDown));
  }

  // Finds the end's gain, and whether it may take a Newton step. Returns the gain's relative size.
  double Assess(const StoppedValue& value, End& end) const {
    const double x = Position(end);
    end.payoff = terrain_.PayoffAt(x, end.side);
    const double size = std::max(1.0, end.payoff.value);
    end.gain = GainAtEnd(value, end, x, end.payoff);
    end.step = 0;
    end.is_free = x != kink_;
    if (x == kink_) {
      // The end rests here unless it gains on one side. It is then set off the kink to that side.
      if (end.gain > 0) end.gain = std::max(0.0, GainInsideKink(value, end));
      if (std::abs(end.gain) < kRoundingsToLeaveKink * kGainRounding * size) end.gain = 0;
      if (end.gain != 0) end.step = -std::copysign(end.nudge, end.side * end.gain) / power_;
    } else if ((x == 0 && end.gain < 0) ||
               (x == terrain_.Horizon() && end.gain > 0 && end.side != terrain_.Inward())) {
      end.is_free = false;
      end.gain = 0;
    }
    if (std::abs(end.gain) < kGainRounding * size) end.gain = 0;
    return std::abs(end.gain) / size;
  }

  // The facing end of the next region on the end's waiting side.
  double Facing(const End& end) const {
    const std::vector<Interval>& regions = policy_[end.regime];
    const int next = end.index + end.side;
    if (next < 0 || next == std::ssize(regions)) return end.side * kInfinity;
    return end.side == kUp ? regions[next].lower : regions[next].upper;
  }

  // A growth of all regions, or a shrinking if negative, that takes no free end across the kink,
  // the strike or another end of its regime.
  double ChooseGrowth() const {
    double to_grow = kProbe / power_;
    double to_shrink = to_grow;
    for (const End& end : ends_) {
      if (!end.is_free) continue;
      const double x = Position(end);
      double& to_kink = end.side * (kink_ - x) > 0 ? to_grow : to_shrink;
      to_kink = std::min(to_kink, 0.5 * std::abs(kink_ - x));
      to_grow = std::min(to_grow, 0.25 * std::abs(Facing(end) - x));
      if (end.side != terrain_.Inward()) to_grow = std::min(to_grow, 0.5 * std::abs(x));
      to_shrink = std::min(to_shrink, 0.25 * policy_[end.regime][end.index].Width());
    }
    return to_shrink >= to_grow ? -to_shrink : to_grow;
  }

  // Near the optimum a gain changes as it does along the waiting side, which takes no second solve.
  // Agreement with the measured slope shows that the search is that near.
  bool TakeLocalSlopes(const StoppedValue& value) {
    for (End& end : ends_) {
      if (!end.is_free) continue;
      if (end.slope == 0 || !(power_ * std::abs(end.step) < kLocalStep)) return false;
      const double x = Position(end);
      const Jet jet = value.At(end.regime, x, end.side);
      const Jet& payoff = end.payoff;
      const double slope =
          jet.first - payoff.first + end.side * StepInto(end, x) * (jet.second - payoff.second);
      if (!(std::abs(slope - end.slope) < kSlopeAgreement * std::abs(end.slope))) return false;
      end.slope = slope;
    }
    return true;
  }

  absl::Status MeasureSlopes() {
    if (std::ranges::none_of(ends_, &End::is_free)) return absl::OkStatus();
    const double growth = ChooseGrowth();
    shifted_ = policy_;
    for (const End& end : ends_) Position(shifted_, end) += end.is_free ? end.side * growth : 0;
    PERPETUA_ASSIGN_OR_RETURN(const StoppedValue value, Solve(shifted_));
    for (End& end : ends_) {
      if (!end.is_free) continue;
      const double x = Position(shifted_, end);
      const double gain = GainAtEnd(value, end, x, terrain_.PayoffAt(x, end.side));
      end.slope = (gain - end.gain) * power_ / std::expm1(power_ * end.side * growth);
    }
    return absl::OkStatus();
  }

  // With constant rates and no cap, a common shift d changes a gain by a multiple of
  // expm1(power d). The step is that formula's root, or infinite. Returns the largest, in depth.
  double PlanSteps() {
    double largest = 0;
    for (End& end : ends_) {
      if (end.is_free && end.gain != 0) {
        const double ratio = -power_ * end.gain / end.slope;
        end.step = end.side * end.slope > 0 && ratio > -1
                       ? std::log1p(ratio) / power_
                       : std::copysign(kInfinity, -end.side * end.gain);
      }
      // At the edge of an unbounded value the best region is one point, and rounding blurs it.
      const double width = policy_[end.regime][end.index].Width();
      if (cautious_ && end.is_free && power_ * std::max(width, std::abs(end.step)) < kPointWidth)
        end.step = 0;
      largest = std::max(largest, power_ * std::abs(end.step));
    }
    return largest;
  }

  // Near the optimum a Newton step falls short by a multiple of the largest step squared. The
  // present step measures that for the last one, so the next can make up for it in advance.
  void Lead(double shrinkage) {
    for (End& end : ends_) {
      end.lead = end.is_free && shrinkage > 0 && end.step != 0
                     ? (end.step + end.lead) * shrinkage * shrinkage
                     : 0;
      end.step += end.lead;
    }
  }

  // The step, cut to what can be trusted.
  double Limit(const StoppedValue& value, End& end) const {
    if (!end.is_free || end.step == 0) return end.step;
    const double x = Position(end);
    const std::vector<Interval>& regions = policy_[end.regime];
    const bool deepens = end.step * terrain_.Inward() > 0;
    if (deepens && regions[end.index] == terrain_.Beyond(x) && terrain_.IsNeutral(end.regime) &&
        (terrain_.Depth(x) > terrain_.HidingDepth() ||
         (terrain_.Depth(x) > terrain_.HidingDepth() - kNearHiding &&
          terrain_.Depth(end.step) > kLongDepthStep))) {
      return terrain_.Horizon() - x;
    }
    double length = std::abs(end.step);
    if (end.step * end.last_step < 0 && length > 0.5 * std::abs(end.last_step)) {
      end.radius = 0.5 * std::abs(end.last_step);
    } else if (length > end.radius && end.last_step != 0) {
      end.radius = std::min(2 * end.radius, 8 / power_);
    }
    length = std::min(length, end.radius);
    const int direction = end.step > 0 ? kUp : kDown;
    for (const double obstacle : {kink_, 0.0, terrain_.Horizon()}) {
      const double distance = direction * (obstacle - x);
      if (distance > 0) length = std::min(length, distance);
    }
    const double gap = std::abs(Facing(end) - x);
    if (direction != end.side) {
      length = std::min(length, gap);
      const bool may_close = !cautious_ || terrain_.HoldsKink(regions[end.index]);
      return direction *
             (may_close ? length : std::min(length, kCautiousShare * regions[end.index].Width()));
    }
    length = std::min(length, 0.5 * gap);
    for (const Interval& barred : ruled_out_[end.regime]) {
      const double distance = direction == kUp ? barred.lower - x : x - barred.upper;
      if (distance > -0.5 * barred.Width()) length = std::clamp(distance, 0.0, length);
    }
    return direction * ReachOfLoss(value, end, length);
  }

  // How far, up to `length`, waiting beside the end loses. A region should grow no farther: beyond
  // that point other regimes' ends, not this one, hold the value down.
  double ReachOfLoss(const StoppedValue& value, const End& end, double length) const {
    const auto loses = [&](double distance) {
      const double x = Position(end) + end.side * distance;
      const Jet jet = value.At(end.regime, x, -end.side);
      return Gain(end, x, jet.value, jet.first, terrain_.PayoffAt(x, -end.side)) < 0;
    };
    if (power_ * length < kShortStep || loses(kSearchedShare * length)) return length;
    return Bisect(loses, {0, kSearchedShare * length}, kCutHalvings, kCutAccuracy).outside;
  }

  void Move(End& end) {
    if (end.step == 0) return;
    double& x = Position(policy_, end);
    const double from = x;
    x += end.step;
    for (const double obstacle : {kink_, 0.0, terrain_.Horizon()}) {
      if (std::isfinite(obstacle) && end.step == obstacle - from) x = obstacle;
    }
    // An end that comes straight back to the kink belongs nearer to it.
    if (x == kink_ && power_ * std::abs(end.step) < 2 * end.nudge) end.nudge *= kNudgeShrinking;
    end.last_step = end.is_free ? end.step : 0;
    end.slope *= std::exp(power_ * end.step);
    // A region that grows out of sight has no end on that side.
    if (end.side == terrain_.Inward() &&
        terrain_.Depth(x) > terrain_.Depth(terrain_.SearchLimit()) + 1) {
      x = end.side * kInfinity;
      reshaped_ = true;
    }
  }

  // Drops regions that have closed and joins those that have met. True if the ends changed.
  bool Tidy() {
    bool changed = std::exchange(reshaped_, false);
    for (int i = 0; i < std::ssize(policy_); ++i) {
      std::vector<Interval>& regions = policy_[i];
      const size_t count = regions.size();
      std::erase_if(regions, [&](const Interval& region) {
        return power_ * region.Width() < kNarrowestRegion && !terrain_.HoldsKink(region);
      });
      for (size_t k = regions.size(); k-- > 1;) {
        if (power_ * (regions[k].lower - regions[k - 1].upper) > kNarrowestGap) continue;
        regions[k - 1].upper = regions[k].upper;
        regions.erase(regions.begin() + k);
      }
      changed = changed || regions.size() != count;
    }
    return changed || std::ranges::any_of(ends_, [&](const End& end) {
             return terrain_.IsHidden(end.regime, policy_[end.regime][end.index]);
           });
  }

  const Terrain& terrain_;
  RuleSolver& solver_;
  bool cautious_;
  Policy& policy_;
  const Policy& ruled_out_;
  double power_;
  double kink_;
  double converged_step_;  // In depth.
  std::vector<End> ends_;
  bool reshaped_ = false;
  Policy shifted_;
  StoppingRule rule_;
};

}  // namespace

absl::StatusOr<FittedPolicy> FitBoundaries(const Terrain& terrain, RuleSolver& solver,
                                           FitOptions options, SearchState& state) {
  return BoundarySearch(terrain, solver, options, state).Run();
}

}  // namespace perpetua
