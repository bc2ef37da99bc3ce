#include "perpetua/problem/problem.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "perpetua/model/process.h"
#include "perpetua/numerics/interval_sets.h"

namespace perpetua {

namespace {

template <typename Range>
Interval LogsOf(const Range& range) {
  return {std::log(range.lower.value_or(0)), std::log(range.upper.value_or(kInfinity))};
}

template <typename Range>
void Divide(Range& range, double unit) {
  if (range.lower) *range.lower /= unit;
  if (range.upper) *range.upper /= unit;
}

}  // namespace

Interval Claim::Alive() const { return barrier ? LogsOf(*barrier) : Interval{}; }

std::vector<Interval> Claim::RuleIn(int regime) const {
  std::vector<Interval> regions;
  for (const ExerciseRegion& region : rule) {
    const Interval part = Overlap(LogsOf(region), Alive());
    if (region.regime == regime && part.lower <= part.upper) regions.push_back(part);
  }
  return UnionOf(std::move(regions));
}

bool Problem::AllowsExerciseAt(double time) const {
  return time >= claim.first_exercise || std::ranges::binary_search(timeline.exercise_times, time);
}

bool Problem::HasLevelOutOfRange() const {
  const auto is_out = [](const auto& range) {
    return !std::isnormal(range.lower.value_or(1)) || !std::isnormal(range.upper.value_or(1));
  };
  return (claim.barrier && (is_out(*claim.barrier) || std::isinf(claim.barrier->rebate) ||
                            !(claim.Alive().Width() > 0))) ||
         std::ranges::any_of(claim.rule, is_out) ||
         std::ranges::count(timeline.dividends, kInfinity, &Dividend::amount) > 0;
}

bool Problem::HasCashDividend() const {
  return std::ranges::any_of(timeline.dividends,
                             [](const Dividend& dividend) { return dividend.amount > 0; });
}

bool Problem::DiscountDependsOnSpot() const {
  return std::ranges::any_of(RegimesOf(dynamics.model), [](const Levy& levy) {
    return levy.discount && !DiscountFunction(*levy.discount).Constant();
  });
}

std::vector<double> Problem::Dates() const {
  std::vector<double> dates = timeline.exercise_times;
  dates.insert(dates.end(), {claim.first_exercise, claim.maturity.value_or(0)});
  for (const Dividend& dividend : timeline.dividends) dates.push_back(dividend.time);
  for (const Period& period : dynamics.periods) dates.push_back(period.end);
  std::erase_if(dates, [](double date) { return date == 0 || date == kInfinity; });
  std::ranges::sort(dates);
  dates.erase(std::unique(dates.begin(), dates.end()), dates.end());
  return dates;
}

Traits TraitsOf(const Problem& problem) {
  const Payoff& payoff = problem.claim.payoff;
  const bool has_cash = problem.HasCashDividend();
  const bool is_bent =
      payoff.IsCapped() || problem.DiscountDependsOnSpot() || problem.claim.HasStops();
  // A convex payoff stays convex under any model in which the spot only sets the scale. A cash
  // dividend stops at a spot of 0, which bends a put the other way.
  const bool is_convex =
      !is_bent &&
      (payoff.type == OptionType::kPut ? payoff.power <= 1 && !has_cash : payoff.power >= 1);
  const auto has_fixed_drift = [](const Levy& levy) { return levy.log_drift.has_value(); };
  return {.scales_with_strike = !is_bent && !has_cash,
          .is_floored = problem.AllowsExerciseAt(0) && problem.claim.rule.empty(),
          .is_convex = is_convex,
          .rises_with_volatility =
              is_convex && payoff.power == 1 &&
              std::ranges::none_of(RegimesOf(problem.dynamics.model), has_fixed_drift)};
}

Problem AtStrike(Problem problem, double strike) {
  Payoff& payoff = problem.claim.payoff;
  payoff = payoff.Per(strike);
  payoff.cap =
      std::max(payoff.cap, std::numeric_limits<double>::min());  // It may have underflowed.
  if (problem.DiscountDependsOnSpot()) problem.origin = std::log(strike) / payoff.power;
  const double at_the_money = SpotOfLevel(strike, payoff.power);
  for (Dividend& dividend : problem.timeline.dividends) {
    if (dividend.amount > 0) dividend.amount /= at_the_money;
  }
  for (ExerciseRegion& region : problem.claim.rule) Divide(region, at_the_money);
  if (std::optional<Barrier>& barrier = problem.claim.barrier) {
    Divide(*barrier, at_the_money);
    barrier->rebate /= strike;
  }
  return problem;
}

}  // namespace perpetua
