#include "perpetua/problem/problem.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "perpetua/model/process.h"

namespace perpetua {

bool Problem::AllowsExerciseAt(double time) const {
  return time >= claim.first_exercise || std::ranges::binary_search(timeline.exercise_times, time);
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
  const bool is_bent = payoff.IsCapped() || problem.DiscountDependsOnSpot();
  // A convex payoff stays convex under any model in which the spot only sets the scale. A cash
  // dividend stops at a spot of 0, which bends a put the other way.
  const bool is_convex =
      !is_bent &&
      (payoff.type == OptionType::kPut ? payoff.power <= 1 && !has_cash : payoff.power >= 1);
  const auto has_fixed_drift = [](const Levy& levy) { return levy.log_drift.has_value(); };
  return {.scales_with_strike = !is_bent && !has_cash,
          .is_floored = problem.AllowsExerciseAt(0),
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
  for (Dividend& dividend : problem.timeline.dividends) {
    if (dividend.amount > 0) dividend.amount /= SpotOfLevel(strike, payoff.power);
  }
  return problem;
}

}  // namespace perpetua
