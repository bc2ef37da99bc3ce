#include "perpetua/methods/fourier/free_boundary.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "perpetua/base/status_macros.h"
#include "perpetua/numerics/sign_change.h"

namespace perpetua::fourier {
namespace {

// These three are in units of 1 / power.
constexpr double kThinnest = 1e-9;  // The least width of a piece of the exterior.
constexpr double kFarthest = 60;    // Thresholds beyond this are as good as infinite.
constexpr double kFirstStep = 0.25;

constexpr int kMaxSweeps = 60;  // Sweeps that contract this slowly are left to the error estimate.
constexpr double kMaxSweepWork = 2e9;

// The ladder of Change() has this many rungs, each this share of the last, which spans six decades.
constexpr int kRungs = 16;
constexpr double kRungRatio = 0.4;
// A search's first step is at least this, and it ends at rounding. Both are in units of 1 / power.
constexpr double kLeastFirstStep = 1e-7;
constexpr double kThresholdRounding = 1e-13;
// Sweeps that hardly contract are taken to have this many changes to come.
constexpr double kMostChangesToCome = 100;
// Sweeps end at this share of the tolerance, so that they do not blur the refinement, or at
// rounding.
constexpr double kSweepShare = 0.003;
constexpr double kSweepRounding = 1e-13;
// Stands in for the first change, which has nothing to compare with.
constexpr double kFirstChange = 1e-3;

// A threshold and the value beyond it. The value is empty before the first solve.
struct Side {
  double threshold = 0;
  Profile value;
  double last_move = kInfinity;
};

// The largest difference in value, relative to the larger of 1 and the value, on a ladder of
// distances.
double Change(const Side& before, const Side& after, double length) {
  if (before.value.empty()) return kInfinity;
  const double start = std::max(before.threshold, after.threshold);
  double largest = 0;
  for (int k = 0; k < kRungs; ++k) {
    const double distance = 4 * length * std::pow(kRungRatio, k);
    const double was = ValueAt(before.value, start - before.threshold + distance).value;
    const double is = ValueAt(after.value, start - after.threshold + distance).value;
    const double difference = std::abs(is - was) / std::max(1.0, std::abs(is));
    if (!(difference <= largest)) largest = difference;
  }
  return largest;
}

class BoundarySearch {
 public:
  BoundarySearch(std::span<const std::unique_ptr<HalfLine>> half_lines, const Reward& reward,
                 double length, double tolerance, Context& context)
      : half_lines_(half_lines),
        reward_(reward),
        unit_(1 / std::abs(reward.exponent)),
        length_(length),
        tolerance_(tolerance),
        context_(context) {}

  absl::StatusOr<std::vector<Boundary>> Run() {
    for (bool refined = true; refined;) {
      const std::array<Side, 2> before = sides_;
      PERPETUA_RETURN_IF_ERROR(SettleAll());
      refined = false;
      for (int i = 0; i < count(); ++i) {
        PERPETUA_ASSIGN_OR_RETURN(
            const bool finer,
            half_lines_[i]->Refine(Exterior(i, sides_[i].threshold), sides_[i].value,
                                   Change(before[i], sides_[i], length_), context_));
        refined |= finer;
      }
    }
    if (count() == 2 && sides_[0].threshold + sides_[1].threshold < 4 * kThinnest * unit_ &&
        std::abs(sides_[0].threshold - reward_.kink) < 4 * kThinnest * unit_) {
      sides_[0].threshold = reward_.kink;
      sides_[1].threshold = -reward_.kink;
      sweep_error_ += 4 * kThinnest;
    }
    std::vector<Boundary> boundaries;
    for (int i = 0; i < count(); ++i) {
      const double slip = Slip(i);
      boundaries.push_back(
          {sides_[i].threshold, half_lines_[i]->Finish(std::move(sides_[i].value))});
      boundaries.back().wing.error += sweep_error_ + slip;
    }
    return boundaries;
  }

 private:
  int count() const { return static_cast<int>(half_lines_.size()); }
  static double Sign(int side) { return side == 0 ? 1 : -1; }

  // Where the region begins, in the coordinate of `side`.
  double FarEnd(int side) const {
    return sides_[1 - side].value.empty() ? -kInfinity : -sides_[1 - side].threshold;
  }

  Profile Exterior(int side, double threshold) const {
    const double start = FarEnd(side) - threshold;
    Profile exterior = Reflected(sides_[1 - side].value, start);
    const double rate = Sign(side) * reward_.exponent;
    const std::vector<Exponential> flat = {{reward_.flat, 0}};
    const std::vector<Exponential> sloped = {{reward_.constant, 0},
                                             {reward_.weight * std::exp(rate * threshold), rate}};
    const double kink = std::clamp(Sign(side) * reward_.kink - threshold, start, 0.0);
    if (start < kink) exterior.push_back({{start, kink}, side == 0 ? flat : sloped});
    if (kink < 0) exterior.push_back({{kink, 0}, side == 0 ? sloped : flat});
    return exterior;
  }

  // A check on everything at once: the value must meet the reward, or at the kink not exceed it.
  double Slip(int side) const {
    const double y = Sign(side) * sides_[side].threshold;
    const double reward =
        std::min(reward_.flat, reward_.constant + reward_.weight * std::exp(reward_.exponent * y));
    const double excess = (ValueAt(sides_[side].value, 0).value - reward) / std::max(1.0, reward);
    return y == reward_.kink && excess < 0 ? 0 : std::abs(excess);
  }

  void Charge(int side) {
    const double work = half_lines_[side]->TakeWork();
    work_ += work;
    status_.Update(context_.Spend(work));
  }

  // The root of the misfit, which falls, or the end of `range` that it lies beyond.
  double RootWithin(int side, Interval range) {
    const Side& last = sides_[side];
    const double guess = std::clamp(last.threshold, range.lower, range.upper);
    const double step =
        std::clamp(0.5 * last.last_move, kLeastFirstStep * unit_, kFirstStep * unit_);
    const auto misfit = [&](double threshold) {
      if (!status_.ok()) return 0.0;
      const double value = half_lines_[side]->Misfit(Exterior(side, threshold));
      Charge(side);
      return value;
    };
    const double at_guess = misfit(guess);
    const double sign = at_guess > 0 ? 1 : -1;
    const double limit = at_guess > 0 ? range.upper : range.lower;
    return FindSignChange([&](double t) { return sign * (t == guess ? at_guess : misfit(t)); },
                          guess, limit, step, kThresholdRounding * unit_)
        .value_or(limit);
  }

  // The misfit steps down at the kink, and the threshold is there if it steps over 0.
  double BestThreshold(int side) {
    const double thinnest = kThinnest * unit_;
    const double farthest = kFarthest * unit_ - (reward_.IsCapped() ? reward_.kink : 0);
    const Interval range{std::max(FarEnd(side) + thinnest, -farthest),
                         side == 0 ? reward_.End() : farthest};
    if (range.lower >= range.upper) return range.lower;
    const double kink = Sign(side) * reward_.kink;
    if (!reward_.IsCapped() || kink < range.lower) return RootWithin(side, range);
    const Interval past{kink + thinnest, range.upper};
    if (side == 0) {
      const double root = past.Width() > 0 ? RootWithin(side, past) : past.lower;
      return root > past.lower ? root : kink;
    }
    const double root = RootWithin(side, {range.lower, kink});
    if (root < kink) return root;
    const double beyond = RootWithin(side, past);
    return beyond > past.lower ? beyond : kink;
  }

  absl::Status Settle(int side) {
    Side& state = sides_[side];
    if (state.value.empty()) state.threshold = side == 0 ? -kFirstStep * unit_ : unit_ + FarEnd(1);
    const double threshold = BestThreshold(side);
    PERPETUA_RETURN_IF_ERROR(status_);
    if (!(threshold > FarEnd(side) && threshold < kInfinity)) {
      return absl::InternalError("the search for a threshold failed");
    }
    state.last_move = std::abs(threshold - state.threshold);
    state.value = half_lines_[side]->Solve(Exterior(side, threshold));
    state.threshold = threshold;
    Charge(side);
    return status_;
  }

  absl::Status SettleAll() {
    if (count() == 1) return Settle(0);
    double previous = kInfinity;
    for (int sweep = 0; sweep < kMaxSweeps; ++sweep) {
      const std::array<Side, 2> before = sides_;
      double change = 0;
      for (const int side : {0, 1}) {
        PERPETUA_RETURN_IF_ERROR(Settle(side));
        change += Change(before[side], sides_[side], length_);
      }
      // Changes shrink geometrically, which tells how much is still to come.
      const double ratio = change < previous ? change / previous : 1;
      sweep_error_ =
          sweep == 0 ? change : 2 * change * std::min(ratio / (1 - ratio), kMostChangesToCome);
      if (!(sweep_error_ > kSweepShare * tolerance_ && change > kSweepRounding)) break;
      if (sweep > 1 && work_ > kMaxSweepWork) break;
      if (sweep == 0 && change == kInfinity) change = kFirstChange;
      previous = change;
    }
    return absl::OkStatus();
  }

  std::span<const std::unique_ptr<HalfLine>> half_lines_;
  Reward reward_;
  double unit_;
  double length_;
  double tolerance_;
  Context& context_;
  absl::Status status_;  // A root search cannot return one.
  std::array<Side, 2> sides_;
  double sweep_error_ = 0;
  double work_ = 0;
};

}  // namespace

absl::StatusOr<std::vector<Boundary>> FindBoundaries(
    std::span<const std::unique_ptr<HalfLine>> half_lines, const Reward& reward, double length,
    double tolerance, Context& context) {
  return BoundarySearch(half_lines, reward, length, tolerance, context).Run();
}

}  // namespace perpetua::fourier
