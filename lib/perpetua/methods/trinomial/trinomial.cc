// Explicit steps on an even mesh that moves with the drift. They vectorize along the mesh, need no
// plan, and are so cheap that thousands of them follow a threshold better than the time engine
// does in ten times as long. Each dividend or exercise date starts a new mesh, with a node on the
// kink that it makes. A second solve, with cells twice as wide, measures the error.

#include <algorithm>
#include <cmath>
#include <functional>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "perpetua/base/status_macros.h"
#include "perpetua/methods/methods.h"
#include "perpetua/methods/trinomial/row.h"
#include "perpetua/methods/trinomial/steps.h"
#include "perpetua/model/process.h"
#include "perpetua/numerics/bisect.h"

namespace perpetua::trinomial {
namespace {

constexpr double kReach = 6;  // In deviations. The value is linear farther from the strike.
// A quintic in the spot needs narrow cells, and an excess loses its digits over a wide mesh.
constexpr double kWidestCell = 0.05;
constexpr double kHighestReach = 18;
constexpr double kMostNodeSteps = 2e8;
constexpr double kMostNodes = 5e4;

// With n steps, kinks leave an error of about kKinkError deviation / n^2, and a threshold one of
// kThresholdError interest / n^1.5, where the interest is what exercise earns over the life.
constexpr double kKinkError = 0.5;
constexpr double kThresholdError = 1.5;
// A short leg's kink is weaker or narrower than the payoff's, and needs this share of its steps.
constexpr double kLegShare = 0.2;
constexpr double kFewestSteps = 16;

constexpr double kWorkPerNodeStep = 0.25;
constexpr double kWorkPerStep = 30;
constexpr double kWorkPerNode = 12;
constexpr double kWorkPerLeg = 1000;

// Work, for a point in two rows.
constexpr double kWorkPerTrinomialPoint = 60;

// The time from one dividend or exercise date to the next.
struct Leg {
  std::vector<Stretch> stretches{};  // From the last.
  double length = 0;
  Interval reach{};  // Of the log spot.
  // At its end, in this order.
  bool exercises_before = false;
  Dividend dividend{};
  bool exercises_after = false;
};

// The times at which legs start, falling. After a short leg its kink is still sharp, so the legs
// that follow lengthen by stages.
std::vector<double> StartsOfLegs(const Problem& problem) {
  constexpr double kLengthening = 4;
  std::vector<double> events = problem.timeline.exercise_times;
  for (const Dividend& dividend : problem.timeline.dividends) events.push_back(dividend.time);
  events.push_back(0);
  std::ranges::sort(events, std::greater());
  std::vector<double> starts;
  double end = *problem.claim.maturity;
  double last_length = kInfinity;
  for (const double event : events) {
    while (event < end) {
      const double start =
          end - event > 2 * kLengthening * last_length ? end - kLengthening * last_length : event;
      last_length = end - start;
      starts.push_back(end = start);
    }
  }
  return starts;
}

Leg LegBetween(const Problem& problem, std::span<const double> dates, double start, double end) {
  const Levy& levy = RegimesOf(problem.dynamics.model)[0];
  const auto& dividends = problem.timeline.dividends;
  const auto& periods = problem.dynamics.periods;
  const auto dividend = std::ranges::lower_bound(dividends, end, {}, &Dividend::time);
  const bool pays = dividend != dividends.end() && dividend->time == end;
  Leg leg{.length = end - start,
          .exercises_before = pays && problem.AllowsExerciseBefore(*dividend),
          .dividend = pays ? *dividend : Dividend{},
          .exercises_after = problem.AllowsExerciseAt(end)};
  while (end > start) {
    const auto later = std::ranges::lower_bound(dates, end);
    const double from = later == dates.begin() ? start : std::max(*(later - 1), start);
    const Period period =
        periods.empty() ? Period{} : *std::ranges::lower_bound(periods, end, {}, &Period::end);
    leg.stretches.push_back({end - from, period.rate.value_or(levy.rate),
                             period.dividend_yield.value_or(levy.dividend_yield),
                             levy.volatility * levy.volatility,
                             from >= problem.claim.first_exercise});
    end = from;
  }
  return leg;
}

// From the last to the first.
std::vector<Leg> LegsOf(const Problem& problem, double deepest) {
  const std::vector<double> dates = problem.Dates();
  std::vector<Leg> legs;
  double end = dates.back();
  double variance = 0;
  double drift = 0;
  double drop = 0;
  bool has_yield = false;
  for (const double start : StartsOfLegs(problem)) {
    Leg& leg = legs.emplace_back(LegBetween(problem, dates, start, end));
    end = start;
    for (const Stretch& stretch : leg.stretches) {
      variance += stretch.length * stretch.variance;
      drift += stretch.length * std::abs(stretch.rate - stretch.yield - stretch.variance / 2);
      has_yield |= stretch.yield != 0 || leg.dividend.fraction > 0;
    }
    drop += std::log1p(leg.dividend.amount) - std::log1p(-leg.dividend.fraction);
    const double reach = kReach * std::sqrt(variance) + drift;
    leg.reach = {-reach, reach + drop};
  }
  // Far in the money, a yield may put a threshold anywhere, and dividends stop at a spot of 0.
  const Interval whole{legs.back().reach.lower + std::min(deepest, 0.0),
                       legs.back().reach.upper + std::max(deepest, 0.0)};
  const bool has_far_threshold = has_yield && !problem.IsEuropean();
  for (Leg& leg : legs) {
    if (problem.claim.payoff.Sign() > 0) {
      if (has_far_threshold) leg.reach.upper = whole.upper;
    } else if (has_far_threshold || drop > std::exp(whole.lower)) {
      leg.reach.lower = whole.lower;
    }
  }
  return legs;
}

// The excess just before the events at a leg's end: the greater of holding on and of exercising.
class BeforeEvents {
 public:
  BeforeEvents(const Leg& leg, double sign, const RowFunction& after)
      : leg_(leg), sign_(sign), after_(after) {}

  Row Sample(double cell) const {
    const std::optional<double> kink = FindKink(cell);
    const double origin = kink ? std::log(*kink) : 0;
    const double before =
        std::ceil((sign_ > 0 ? leg_.reach.upper - origin : origin - leg_.reach.lower) / cell);
    Row row(std::exp(origin + sign_ * before * cell), std::exp(-sign_ * cell),
            static_cast<int>(leg_.reach.Width() / cell) + kSpareNodes);
    const std::span<double> excesses(row.excesses.data(), row.size());
    for (int i = 0; i < row.size(); ++i) excesses[i] = Dropped(row.Spot(i));
    after_.Map(excesses);
    for (int i = 0; i < row.size(); ++i)
      excesses[i] = std::max(excesses[i] + Change(row.Spot(i)), Floor(row.Spot(i)));
    // The nodes sum a kink like the trapezoid rule, and this is that rule's correction.
    if (const auto node = static_cast<int>(before); kink && node > 0 && node + 1 < row.size())
      excesses[node] += (Regret(row.Spot(node - 1)) - Regret(row.Spot(node + 1))) / 24;
    return row;
  }

 private:
  static constexpr int kSpareNodes = 6;  // A quintic needs that many.

  double Dropped(double spot) const {
    return std::max(spot * (1 - leg_.dividend.fraction) - leg_.dividend.amount, 0.0);
  }
  double Change(double spot) const { return sign_ * (Dropped(spot) - spot); }
  double Floor(double spot) const {
    return std::max(leg_.exercises_before ? 0 : -kInfinity,
                    leg_.exercises_after ? Change(spot) : -kInfinity);
  }
  double Regret(double spot) const { return Floor(spot) - Change(spot) - after_.At(Dropped(spot)); }

  // The one nearest the money.
  std::optional<double> FindKink(double cell) const {
    constexpr double kRounding = 1e-13;
    constexpr int kStrides = 24;
    constexpr double kPrecision = 1e-4;  // Of a cell.
    if (!leg_.exercises_before && !leg_.exercises_after) return std::nullopt;
    const auto exercises = [&](double x) { return Regret(std::exp(x)) > kRounding; };
    const double stride = sign_ * leg_.reach.Width() / kStrides;
    double x = sign_ > 0 ? leg_.reach.lower : leg_.reach.upper;
    for (int i = 0; i < kStrides; ++i, x += stride) {
      if (!exercises(x + stride)) continue;
      const auto halvings = static_cast<int>(std::log2(std::abs(stride) / (kPrecision * cell)));
      return std::exp(Bisect(exercises, {x + stride, x}, halvings).Middle());
    }
    return std::nullopt;
  }

  const Leg& leg_;
  double sign_;
  const RowFunction& after_;
};

// Each leg has at least `in_leg` steps, and cells that `in_all` steps over the life would have.
struct Steps {
  double in_leg;
  double in_all;
};

double CellOf(const Leg& leg, double maturity, Steps steps) {
  const double time = std::min(leg.length / steps.in_leg, maturity / steps.in_all);
  const double variance = leg.stretches[0].variance;
  return std::sqrt(3 * variance * leg.length / std::ceil(leg.length / time));
}

absl::StatusOr<RowFunction> Run(std::span<const Leg> legs, const Problem& problem, Steps steps,
                                Context& context) {
  const double sign = problem.claim.payoff.Sign();
  Row worthless(1, std::exp(-sign * kWidestCell), Row::kPadding);
  for (int i = 0; i < worthless.size(); ++i) worthless.excesses[i] = sign * (1 - worthless.Spot(i));
  RowFunction excess(std::move(worthless));
  for (const Leg& leg : legs) {
    const double cell = CellOf(leg, *problem.claim.maturity, steps);
    Row row = BeforeEvents(leg, sign, excess).Sample(cell);
    for (const Stretch& stretch : leg.stretches) {
      const double count =
          std::max(std::round(3 * stretch.variance * stretch.length / (cell * cell)), 1.0);
      PERPETUA_RETURN_IF_ERROR(
          context.Spend(kWorkPerLeg + kWorkPerNode * row.size() +
                        count * (kWorkPerStep + kWorkPerNodeStep * row.size())));
      TakeSteps(stretch, static_cast<int>(count), row);
    }
    excess = RowFunction(std::move(row));
  }
  return excess;
}

Steps StepsFor(const Problem& problem, std::span<const Leg> legs, double tolerance) {
  const double sign = problem.claim.payoff.Sign();
  double variance = 0;
  double interest = 0;
  for (const Leg& leg : legs) {
    for (const Stretch& stretch : leg.stretches) {
      variance += stretch.variance * stretch.length;
      const auto [earned, lost] = sign > 0 ? std::pair(stretch.yield, stretch.rate)
                                           : std::pair(stretch.rate, stretch.yield);
      if (stretch.may_exercise) interest += stretch.length * std::max({earned, earned - lost, 0.0});
    }
  }
  const double for_kinks =
      std::max(std::sqrt(kKinkError * std::sqrt(variance) / tolerance), kFewestSteps);
  return {std::max(for_kinks * kLegShare, kFewestSteps),
          std::max({for_kinks, std::pow(kThresholdError * interest / tolerance, 2.0 / 3),
                    3 * variance / (kWidestCell * kWidestCell)})};
}

class TrinomialSolution final : public Solution {
 public:
  TrinomialSolution(const Problem& problem, RowFunction fine, RowFunction coarse)
      : Solution({.method = Method::kGrid}),
        sign_(problem.claim.payoff.Sign()),
        floor_(problem.AllowsExerciseAt(0) ? 0 : -kInfinity),
        fine_(std::move(fine)),
        coarse_(std::move(coarse)),
        neighbour_(std::exp(kNeighbourhood * RegimesOf(problem.dynamics.model)[0].volatility *
                            std::sqrt(*problem.claim.maturity))) {}

  void EvaluateWaiting(int /*regime*/, std::span<const double> points,
                       JetColumns out) const override {
    for (size_t i = 0; i < points.size(); ++i) {
      const double spot = std::exp(points[i]);
      Jet excess = fine_.JetAt(spot);
      if (excess.value < floor_) excess = {};
      out.values[i] = excess.value + sign_ * (spot - 1);
      out.firsts[i] = spot * (excess.first + sign_);
      out.seconds[i] = out.firsts[i] + spot * spot * excess.second;
    }
  }

  double MeasuredError(int /*regime*/, double point, double /*value*/) const override {
    // The change, and the slope of the time value.
    const auto read = [&](double spot) {
      const Jet fine = fine_.JetAt(spot);
      return std::pair(std::abs(std::max(fine.value, floor_) - std::max(coarse_.At(spot), floor_)),
                       std::min(std::abs(fine.first), std::abs(fine.first + sign_)));
    };
    const double spot = std::exp(point);
    auto [change, slope] = read(spot);
    for (const double factor : {neighbour_, 1 / neighbour_}) {
      // An error is a shift along the spot, and so fades with the slope toward a threshold or a
      // tail.
      const auto [other_change, other_slope] = read(spot * factor);
      change =
          std::max(change, other_slope > slope ? other_change * slope / other_slope : other_change);
    }
    return kShareOfChange * change;
  }

  double WorkPerPoint() const override { return kWorkPerTrinomialPoint; }
  size_t Bytes() const override {
    return sizeof(*this) +
           2 * sizeof(double) * (fine_.row().bases.size() + coarse_.row().bases.size());
  }

 private:
  // The change passes through 0 where the error does not, so it is read this far to each side too.
  static constexpr double kNeighbourhood = 0.1;  // In deviations.
  // Twice what an error of the second order would be. Most are far less.
  static constexpr double kShareOfChange = 2.0 / 3;

  double sign_;
  double floor_;
  RowFunction fine_;
  RowFunction coarse_;
  double neighbour_;
};

}  // namespace
}  // namespace perpetua::trinomial

namespace perpetua {

absl::StatusOr<SolutionPtr> SolveByTrinomial(const Problem& problem, double tolerance,
                                             double deepest, Context& context) {
  const std::vector<trinomial::Leg> legs = trinomial::LegsOf(problem, deepest);
  const trinomial::Steps steps = StepsFor(problem, legs, tolerance);
  double node_steps = 0;
  for (const trinomial::Leg& leg : legs) {
    const double cell = CellOf(leg, *problem.claim.maturity, steps);
    const double nodes = leg.reach.Width() / cell;
    node_steps += nodes * 3 * leg.stretches[0].variance * leg.length / (cell * cell);
    if (!(nodes < trinomial::kMostNodes && node_steps < trinomial::kMostNodeSteps &&
          leg.reach.upper < trinomial::kHighestReach &&
          leg.reach.lower > -trinomial::kHighestReach))
      return nullptr;
  }
  PERPETUA_ASSIGN_OR_RETURN(auto fine, Run(legs, problem, steps, context));
  PERPETUA_ASSIGN_OR_RETURN(auto coarse,
                            Run(legs, problem, {steps.in_leg / 4, steps.in_all / 4}, context));
  return std::make_shared<trinomial::TrinomialSolution>(problem, std::move(fine),
                                                        std::move(coarse));
}

}  // namespace perpetua
