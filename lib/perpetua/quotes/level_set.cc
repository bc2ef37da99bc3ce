#include "perpetua/quotes/level_set.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <numeric>

#include "perpetua/base/status_macros.h"
#include "perpetua/methods/methods.h"
#include "perpetua/methods/solve.h"
#include "perpetua/pricing/compile.h"
#include "perpetua/problem/variations.h"

namespace perpetua {
namespace {

constexpr size_t kBlock = 64;  // Points that are evaluated together.
constexpr int kMostSteps = 40;
constexpr double kWorkPerStep = 100;
constexpr double kFirstStride = 0.25;  // Of the deviation, where the time value shows no way.
constexpr double kLongestStep = 4;     // In deviations.
// Its error is measured on the high side, and can be ten times what it aimed at.
constexpr double kTightestTrinomial = kTightestSolve / 10;
constexpr double kVegaShift =
    0.02;  // Of the volatility. Prices on a mesh waver over a shorter one.
constexpr double kLeastSpread = 0.02;  // In a year. Jumps spread the spot without any volatility.

// Newton's method for one crossing, in t = side * position, along which the time value rises.
class Climb {
 public:
  Climb() = default;
  Climb(const Anchor& anchor, const Level& level, Crossing& crossing)
      : anchor_(&anchor),
        level_(&level),
        crossing_(&crossing),
        cash_(level.carry.cash / anchor.strike),
        stride_(kFirstStride * anchor.deviation) {
    MoveTo(level.side * crossing.position);
    crossing.position = std::numeric_limits<double>::quiet_NaN();
  }

  double point() const { return point_; }  // The log moneyness.

  // Takes the value at point(). Returns whether it has arrived.
  bool Step(const Jet& value, double nearness) {
    const Jet time_value = TimeValue(value);
    (time_value.value < level_->value ? bracket_.lower : bracket_.upper) = t_;
    if (time_value.value > 0 && time_value.first > 0) {
      // This power of the time value is straight here: 0 in a tail, and 1/2 beside a threshold.
      const double length = time_value.value / time_value.first;
      const double power = std::clamp(1 - length * time_value.second / time_value.first, -1.0, 1.0);
      const double gap = std::log(level_->value / time_value.value);
      const double step = length * (power != 0 ? std::expm1(power * gap) / power : gap);
      if (std::abs(gap) <= nearness) {
        MoveTo(t_ + step);
        crossing_->position = level_->side * t_;
        crossing_->slope = level_->side * time_value.first * std::exp((1 - power) * gap);
        if (anchor_->measures_error)
          crossing_->error = anchor_->solution->MeasuredError(anchor_->regime, point_, value.value);
        return true;
      }
      const double longest = std::max(kLongestStep * anchor_->deviation, stride_);
      const double next = t_ + std::clamp(step, -longest, longest);
      if (std::abs(step) > longest) stride_ = 2 * longest;
      if (next > bracket_.lower && next < bracket_.upper) {
        MoveTo(next);
        return false;
      }
    }
    if (std::isfinite(bracket_.Width())) {
      MoveTo(std::midpoint(bracket_.lower, bracket_.upper));
    } else {
      MoveTo(t_ + (time_value.value < level_->value ? stride_ : -stride_));
      stride_ *= 2;
    }
    return false;
  }

 private:
  void MoveTo(double t) {
    t_ = t;
    net_spot_ = std::exp(level_->side * t);
    point_ = cash_ > 0 ? std::log(net_spot_ + cash_) : level_->side * t;
  }

  // By t, from the value by the log moneyness.
  Jet TimeValue(const Jet& value) const {
    const double share = net_spot_ / (net_spot_ + cash_);
    const double weight = level_->weight * level_->carry.discount;
    const double forward = weight * level_->carry.growth * net_spot_;
    return {value.value - forward + weight, level_->side * (share * value.first - forward),
            share * (share * value.second + (1 - share) * value.first) - forward};
  }

  const Anchor* anchor_;
  const Level* level_;
  Crossing* crossing_;
  double cash_;
  double stride_;
  Interval bracket_;
  double t_;
  double net_spot_;
  double point_;
};

// Values at up to a block of points, exercised or not.
class Values {
 public:
  absl::Status Evaluate(const Anchor& anchor, const Solution& solution,
                        std::span<const Climb> climbs, Context& context) {
    const size_t size = climbs.size();
    PERPETUA_RETURN_IF_ERROR(context.Spend(size * (kWorkPerStep + solution.WorkPerPoint())));
    for (size_t i = 0; i < size; ++i) points_[i] = climbs[i].point();
    solution.EvaluateWaiting(
        anchor.regime, {points_.data(), size},
        {{values_.data(), size}, {firsts_.data(), size}, {seconds_.data(), size}});
    for (size_t i = 0; i < size; ++i) {
      if (!Holds(solution.Regions(anchor.regime), points_[i])) continue;
      const Jet payoff = anchor.payoff.At(points_[i]);
      values_[i] = payoff.value;
      firsts_[i] = payoff.first;
      seconds_[i] = payoff.second;
    }
    return absl::OkStatus();
  }

  Jet operator[](size_t i) const { return {values_[i], firsts_[i], seconds_[i]}; }

 private:
  std::array<double, kBlock> points_;
  std::array<double, kBlock> values_;
  std::array<double, kBlock> firsts_;
  std::array<double, kBlock> seconds_;
};

absl::Status MeasureVegas(const Anchor& anchor, std::span<Level* const> levels,
                          std::span<Crossing> crossings, Context& context) {
  std::array<Climb, kBlock> places;
  for (size_t i = 0; i < levels.size(); ++i) {
    Crossing copy{std::isnan(crossings[i].position) ? 0 : crossings[i].position};
    places[i] = Climb(anchor, *levels[i], copy);
  }
  Values before;
  Values after;
  const auto used = std::span(places).first(levels.size());
  PERPETUA_RETURN_IF_ERROR(before.Evaluate(anchor, *anchor.lowered, used, context));
  PERPETUA_RETURN_IF_ERROR(after.Evaluate(anchor, *anchor.raised, used, context));
  for (size_t i = 0; i < levels.size(); ++i)
    crossings[i].vega = (after[i].value - before[i].value) / anchor.shift;
  return absl::OkStatus();
}

}  // namespace

bool Level::Steepen(double spot) {
  constexpr double kRounding = 1e-12;
  if (weight == 0 || steepest->Slope() <= carry.Slope() * (1 + kRounding)) return false;
  const double strike = target->strike;
  const double rise = weight * (carry.Gain(spot, strike) - steepest->Gain(spot, strike)) / strike;
  carry = *steepest;
  time_value += rise;
  value = std::max(value, time_value);
  position = std::log((spot - carry.cash) / strike);
  sway = 0;
  return true;
}

absl::StatusOr<std::optional<Anchor>> SolveAnchor(const SeriesSetting& setting,
                                                  const AnchorOrder& order, Context& context) {
  Problem problem = AtStrike(Compile(setting.At(order.volatility)), order.strike);
  problem.tolerance = std::max(order.tolerance, kTightestSolve);
  Anchor anchor{
      .regime = setting.regime(),
      .payoff = problem.claim.payoff,
      .strike = order.strike,
      .deviation = std::max(order.volatility, kLeastSpread) * std::sqrt(*problem.claim.maturity)};
  if (setting.scale.IsUniform() && Process(problem.dynamics.model).IsBlackScholes() &&
      IsSolvedOnMesh(problem)) {
    const auto depth = [&](const Level* level) { return anchor.payoff.Sign() * level->position; };
    PERPETUA_ASSIGN_OR_RETURN(
        anchor.solution,
        SolveByTrinomial(problem, order.tolerance,
                         std::ranges::max(order.levels, {}, depth)->position, context));
    anchor.is_at_limit = order.tolerance <= kTightestTrinomial;
    if (anchor.solution != nullptr) return anchor;
  }
  const auto solve = [&](const Problem& own, const Solution* pattern) -> SolutionPtr {
    const absl::StatusOr<Solved> solved = Solve(own, context, pattern);
    if (!solved.ok()) return nullptr;
    const SolutionSummary& summary = solved->solution->summary();
    return summary.warnings.empty() && summary.unbounded_regimes.empty() ? solved->solution
                                                                         : nullptr;
  };
  anchor.solution = solve(problem, nullptr);
  const bool needs_shift = order.needs_vega && !setting.scale.IsUniform();
  if (anchor.solution != nullptr && needs_shift) {
    const auto shifted = [&](double shift) {
      const std::optional<Problem> moved = Shifted(problem, Parameter::kVolatility, shift);
      if (!moved) return anchor.solution;
      anchor.shift += std::abs(shift);
      return solve(*moved, anchor.solution.get());
    };
    anchor.raised = shifted(kVegaShift * std::max(order.volatility, kLeastSpread));
    anchor.lowered = shifted(-kVegaShift * std::max(order.volatility, kLeastSpread));
  }
  PERPETUA_RETURN_IF_ERROR(context.Spend(0));
  if (!anchor.solution || (needs_shift && !(anchor.raised && anchor.lowered && anchor.shift > 0)))
    return std::nullopt;
  anchor.is_at_limit = order.tolerance <= kTightestSolve ||
                       anchor.solution->summary().absolute_error > 2 * order.tolerance;
  return anchor;
}

absl::Status FindCrossings(const Anchor& anchor, std::span<Level* const> levels, double nearness,
                           std::span<Crossing> crossings, Context& context) {
  std::array<Climb, kBlock> climbs;
  Values values;
  for (size_t first = 0; first < levels.size(); first += kBlock) {
    const size_t size = std::min(kBlock, levels.size() - first);
    for (size_t i = 0; i < size; ++i)
      climbs[i] = Climb(anchor, *levels[first + i], crossings[first + i]);
    size_t climbing = size;
    for (int step = 0; step < kMostSteps && climbing > 0; ++step) {
      PERPETUA_RETURN_IF_ERROR(
          values.Evaluate(anchor, *anchor.solution, std::span(climbs).first(climbing), context));
      size_t kept = 0;
      for (size_t i = 0; i < climbing; ++i) {
        if (!climbs[i].Step(values[i], nearness) && std::isfinite(climbs[i].point()))
          climbs[kept++] = climbs[i];
      }
      climbing = kept;
    }
    if (anchor.raised != nullptr) {
      PERPETUA_RETURN_IF_ERROR(MeasureVegas(anchor, levels.subspan(first, size),
                                            crossings.subspan(first, size), context));
    }
  }
  return absl::OkStatus();
}

}  // namespace perpetua
