#include "perpetua/methods/integral_equation/boundary.h"

#include <algorithm>
#include <boost/math/tools/toms748_solve.hpp>
#include <cmath>
#include <numbers>
#include <numeric>
#include <utility>

#include "perpetua/base/status_macros.h"
#include "perpetua/numerics/bisect.h"
#include "perpetua/numerics/interval.h"
#include "perpetua/numerics/quadratic.h"
#include "perpetua/numerics/standard_normal.h"

namespace perpetua {
namespace {

constexpr int kMaxIterations = 30;  // Newton's method takes about three.

// A loose tolerance does not let a boundary count as settled any sooner.
constexpr double kLoosestSettling = 1e-4;
// A boundary turns once its chance of being reached is this share of the yield paid so far. The
// time is needed only roughly.
constexpr double kTurningShare = 0.05;
constexpr int kTurningHalvings = 12;
// A rate that earns less than this by maturity is 0.
constexpr double kNoInterest = 1e-14;
// A fate is relied on only this long before the maturity.
constexpr double kFateMargin = 1.25;
// The meeting time is found nearly to rounding.
constexpr int kMeetingBits = 45;
constexpr int kMostMeetingSteps = 50;
// A trial horizon serves if the boundaries overlap by at most this, and aims at half as much.
// Depths grow like the root of time, or a little more slowly.
constexpr double kMostCovered = 1.05;
constexpr double kAimCovered = 1.025;
constexpr double kTimePerDepthPower = 2.5;
constexpr double kMostHorizonGrowth = 8;

}  // namespace

Boundary::Boundary(const UnitPut& put, double side)
    : side_(side), equation_{side > 0 ? put : put.Mirrored(), 0, side > 0, kInfinity} {
  const UnitPut& market = equation_.put;
  if (side < 0 || market.yield > market.rate)
    equation_.start = std::log(market.rate / market.yield);

  // The perpetual value is a multiple of exp(-decay x) in the equation's market.
  const double variance = put.volatility * put.volatility;
  const double discriminant = put.Drift() * put.Drift() + 2 * put.rate * variance;
  if (discriminant <= 0 || (put.rate <= 0 && put.Drift() <= 0)) return;
  const double radical = std::sqrt(discriminant);
  const double decay = Quadratic(variance / 2, -market.Drift(), market.rate, radical).Upper();
  const double one_plus_decay =
      Quadratic(variance / 2, -market.AssetDrift(), market.yield, radical).Upper();
  equation_.perpetual_depth = equation_.StartsAtZeroCarry()
                                  ? std::log1p(variance * one_plus_decay / (2 * market.yield))
                                  : std::log1p(1 / decay);
  perpetual_exponent_ = side > 0 ? -decay : one_plus_decay;
  settling_rate_ = discriminant / (2 * variance);
}

double Boundary::StartYield() const {
  const UnitPut put = side_ > 0 ? equation_.put : equation_.put.Mirrored();
  return equation_.StartsAtZeroCarry() ? put.rate : put.yield;
}

double Boundary::StartCarry() const {
  return equation_.StartsAtZeroCarry() ? 0 : equation_.put.rate - equation_.put.yield;
}

double Boundary::Carry(double depth) const {
  return StartCarry() - StartYield() * std::expm1(-side_ * depth);
}

// The distance from the perpetual boundary decays at the settling rate, once the boundary has moved
// out of the kink's reach.
double Boundary::SettlingTime(double tolerance) const {
  if (perpetual_depth() == kInfinity) return kInfinity;
  const UnitPut& market = equation_.put;
  const double reach = std::max(0.0, market.AssetDrift()) /
                       (market.volatility * market.volatility) *
                       (perpetual_depth() - (equation_.has_kink ? equation_.start : 0));
  return (reach - std::log(std::min(tolerance, kLoosestSettling))) / settling_rate_;
}

// Clenshaw's recurrence.
double Boundary::ScaledDepth(double fraction) const {
  const double t = 2 * map().Position(fraction) - 1;
  double next = 0;
  double after_next = 0;
  for (size_t k = scheme_->nodes - 1; k > 0; --k) {
    after_next = std::exchange(next, series_[k] + 2 * t * next - after_next);
  }
  return (series_[0] + t * next - after_next) / map().Emphasis(fraction);
}

double Boundary::Depth(double time) const {
  return deviation() * std::sqrt(time / horizon_) * ScaledDepth(time / horizon_);
}

double Boundary::MissedPayoff() const {
  const double miss = perpetua::MissedPayoff(equation_, *scheme_, horizon_, depths_);
  // The mirrored market counts in units of the asset.
  if (side_ < 0) return miss * std::exp(Position(FinalDepth()));
  // With a negative yield the carry shrinks as the boundary falls, so it was larger before the
  // first node than the nodes show.
  const double first_depth = deviation() * scheme_->root_times[0] * depths_[0];
  return equation_.put.yield < 0 ? miss * std::exp(std::min(2 * first_depth, 3.0)) : miss;
}

absl::StatusOr<bool> Boundary::Iterate(const Scheme& scheme, double horizon, Context& context) {
  scheme_ = nullptr;
  for (int iteration = 0; iteration < kMaxIterations; ++iteration) {
    PERPETUA_RETURN_IF_ERROR(context.Spend(scheme.work_per_iteration));
    const double change = ImproveDepths(equation_, scheme, horizon, depths_);
    if (std::isnan(change)) return false;
    if (change > scheme.newton_tolerance) continue;
    const double depth = depths_[scheme.nodes - 1] * equation_.put.volatility * std::sqrt(horizon);
    if (depth >= equation_.DeepestDepth())
      return false;  // A root of the equation, but no boundary.
    for (size_t k = 0; k < scheme.nodes; ++k) {
      const double* row = &scheme.to_chebyshev[k * scheme.nodes];
      series_[k] = std::inner_product(row, row + scheme.nodes, depths_.begin(), 0.0);
    }
    scheme_ = &scheme;
    horizon_ = horizon;
    return true;
  }
  return false;
}

// A boundary that starts below the strike turns sharply down when the kink's term in its equation
// reaches a tenth of the yield's.
std::optional<double> Boundary::TurningTime(double horizon) const {
  if (!equation_.has_kink || equation_.start == 0) return std::nullopt;
  const UnitPut& put = equation_.put;
  const auto has_turned = [&](double time) {
    const double d =
        (equation_.start + put.AssetDrift() * time) / (put.volatility * std::sqrt(time));
    return StandardNormalTail(kFlatStartDepth - d) > -kTurningShare * std::expm1(-put.yield * time);
  };
  const double early =
      Scheme::kFocusedFractions.lower * horizon;  // Earlier has no weight in the price.
  const double late = Scheme::kFocusedFractions.upper * horizon;
  if (has_turned(early) || !has_turned(late)) return std::nullopt;
  const auto by_logarithm = [&](double log_time) { return has_turned(std::exp(log_time)); };
  return std::exp(Bisect(by_logarithm, {std::log(late), std::log(early)}, kTurningHalvings).inside);
}

absl::StatusOr<bool> Boundary::Solve(int level, double horizon, Context& context) {
  std::shared_ptr<const Scheme> focused;
  if (const auto turn = level >= Scheme::kFirstFineLevel ? TurningTime(horizon) : std::nullopt) {
    focused = Scheme::Focused(level, *turn / horizon);
    if (level > Scheme::kFirstFineLevel)
      PERPETUA_RETURN_IF_ERROR(
          context.Spend(Scheme::kFocusIterations * focused->work_per_iteration));
  }
  const Scheme& scheme = focused ? *focused : Scheme::AtLevel(level);
  const bool has_solution = scheme_ != nullptr;
  if (has_solution) {
    // Before its first node, the last solution is a poor guide.
    const double earliest = scheme_->root_times[0] * scheme_->root_times[0];
    for (size_t i = 0; i < scheme.nodes; ++i) {
      const double fraction = scheme.root_times[i] * scheme.root_times[i] * horizon / horizon_;
      depths_[i] = ScaledDepth(std::clamp(fraction, earliest / 4, 1.0));
    }
  }
  focused_ = std::move(focused);
  if (has_solution) {
    PERPETUA_ASSIGN_OR_RETURN(const bool converged, Iterate(scheme, horizon, context));
    if (converged) return true;
  }
  GuessDepths(equation_, scheme, horizon, depths_);
  return Iterate(scheme, horizon, context);
}

absl::StatusOr<std::optional<Boundary>> Boundary::Nudged(const UnitPut& put, double horizon,
                                                         Context& context) const {
  Boundary nudged(put, side_);
  nudged.depths_ = depths_;
  PERPETUA_ASSIGN_OR_RETURN(const bool converged, nudged.Iterate(*scheme_, horizon, context));
  if (!converged) return std::nullopt;
  return nudged;
}

Region::Region(const UnitPut& put, double tolerance)
    : maturity_(put.maturity), upper_(put, 1), end_(put.maturity) {
  // At a rate of 0, a boundary may fall for ever. At this depth its carry is lost in rounding.
  constexpr double kOutOfReach = 40;
  if (std::abs(put.rate) * maturity_ < kNoInterest && put.yield < 0 &&
      -put.Drift() * maturity_ > kFateMargin * kOutOfReach) {
    fate_ = Fate::kClosed;
    end_ = kOutOfReach / -put.Drift();
    return;
  }
  double settling_time = upper_.SettlingTime(tolerance);
  if (put.HasLowerBoundary()) {
    lower_.emplace(put, -1);
    settling_time = std::max(settling_time, lower_->SettlingTime(tolerance));
    may_close_ = settling_time == kInfinity;
    // Together the two boundaries move at about three deviations.
    trial_horizon_ = std::min(maturity_, std::pow(lower_->start() / (3 * put.volatility), 2));
  }
  // The margin keeps the moving part away from today, where the premium's integrand is singular.
  if (maturity_ > kFateMargin * settling_time) {
    fate_ = Fate::kSettled;
    end_ = settling_time;
  }
}

absl::StatusOr<bool> Region::Solve(int level, Context& context) {
  return may_close_ ? SolveUntilClosed(level, context) : SolveBoth(level, end_, context);
}

absl::StatusOr<bool> Region::SolveBoth(int level, double horizon, Context& context) {
  PERPETUA_ASSIGN_OR_RETURN(const bool converged, upper_.Solve(level, horizon, context));
  if (!converged || !lower_) return converged;
  return lower_->Solve(level, horizon, context);
}

double Region::MeetingTime() const {
  const double width = -lower_->start();
  const auto gap = [&](double time) { return upper_.Depth(time) + lower_->Depth(time) - width; };
  std::uintmax_t iterations = kMostMeetingSteps;
  return boost::math::tools::toms748_solve(
             gap, 0.0, upper_.horizon(), -width, (Covered() - 1) * width,
             boost::math::tools::eps_tolerance<double>(kMeetingBits), iterations)
      .second;
}

absl::StatusOr<std::optional<Region>> Region::Nudged(const UnitPut& put, Context& context) const {
  const double horizon = fate_ == Fate::kMoving ? put.maturity : upper_.horizon();
  PERPETUA_ASSIGN_OR_RETURN(std::optional<Boundary> upper, upper_.Nudged(put, horizon, context));
  if (!upper) return std::nullopt;
  Region region(put.maturity, *std::move(upper), fate_, fate_ == Fate::kMoving ? horizon : end_);
  if (!lower_) return region;
  PERPETUA_ASSIGN_OR_RETURN(region.lower_, lower_->Nudged(put, horizon, context));
  if (!region.lower_ || (fate_ == Fate::kClosed && region.Covered() < 1)) return std::nullopt;
  if (fate_ == Fate::kClosed) region.end_ = region.MeetingTime();
  if (!(region.end_ <= put.maturity)) return std::nullopt;
  return region;
}

// Each boundary goes on a little way past their meeting, but the upper one ends where its carry
// vanishes. So this looks for a horizon just past the meeting, or else reaches the maturity.
absl::StatusOr<bool> Region::SolveUntilClosed(int level, Context& context) {
  constexpr int kMaxTrials = 60;  // Enough to bisect for the horizon to rounding.
  double too_far = kInfinity;
  double too_near = 0;
  for (int trial = 0; trial < kMaxTrials; ++trial) {
    const double horizon = trial_horizon_;
    PERPETUA_ASSIGN_OR_RETURN(const bool converged, SolveBoth(level, horizon, context));
    const double covered = converged ? Covered() : 2;
    if (covered < 1 && horizon == maturity_) {
      fate_ = Fate::kMoving;
      end_ = maturity_;
      return true;
    }
    if (covered >= 1 && covered < kMostCovered) {
      end_ = MeetingTime();
      fate_ = Fate::kClosed;
      return true;
    }
    (covered < 1 ? too_near : too_far) = horizon;
    // Depths grow no faster than about the root of time, so this step seldom overshoots.
    const double next = horizon * std::clamp(std::pow(kAimCovered / covered, kTimePerDepthPower),
                                             0.25, kMostHorizonGrowth);
    trial_horizon_ =
        std::min(maturity_, too_near < next && next < too_far ? next : (too_near + too_far) / 2);
  }
  return false;
}

}  // namespace perpetua
