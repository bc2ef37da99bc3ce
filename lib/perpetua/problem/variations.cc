#include "perpetua/problem/variations.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "perpetua/model/process.h"

namespace perpetua {
namespace {

// Calls `change` on each date of the problem.
template <typename Change>
void ForEachDate(Problem& problem, Change change) {
  if (problem.claim.maturity) change(*problem.claim.maturity);
  change(problem.claim.first_exercise);
  for (Period& period : problem.dynamics.periods) change(period.end);
  for (Dividend& dividend : problem.timeline.dividends) change(dividend.time);
  for (double& time : problem.timeline.exercise_times) change(time);
}

bool ShiftDates(Problem& problem, double shift) {
  bool is_valid = true;
  ForEachDate(problem, [&](double& date) {
    if (date == 0) return;
    date += shift;
    is_valid &= date > 0;
  });
  return is_valid && problem.claim.maturity != kInfinity;
}

bool ShiftRates(Dynamics& dynamics, double shift) {
  bool is_valid = true;
  for (Levy& levy : RegimesOf(dynamics.model)) is_valid &= std::isfinite(levy.rate += shift);
  for (Period& period : dynamics.periods) {
    if (period.rate) *period.rate += shift;
  }
  return is_valid;
}

bool ShiftVolatilities(Dynamics& dynamics, double shift) {
  if (dynamics.periods.empty() || !dynamics.periods[0].volatility) {
    return std::ranges::all_of(RegimesOf(dynamics.model), [&](Levy& levy) {
      levy.volatility += shift;
      return levy.volatility >= 0 && levy.volatility < kInfinity;
    });
  }
  // The first period's volatility is a term volatility too.
  if (*dynamics.periods[0].volatility + shift < 0) return false;
  return std::ranges::all_of(dynamics.periods, [&](Period& period) {
    const double variance =
        *period.volatility * *period.volatility + shift * (2 * period.shift_weight + shift);
    period.volatility = std::sqrt(variance);
    period.shift_weight += shift;
    return variance >= 0;
  });
}

}  // namespace

std::optional<Problem> Shifted(Problem problem, Parameter parameter, double shift) {
  const bool is_valid = parameter == Parameter::kMaturity ? ShiftDates(problem, shift)
                        : parameter == Parameter::kRate
                            ? ShiftRates(problem.dynamics, shift)
                            : ShiftVolatilities(problem.dynamics, shift);
  return is_valid ? std::optional(std::move(problem)) : std::nullopt;
}

Problem SeenFrom(Problem problem, double time) {
  std::erase_if(problem.timeline.dividends, [&](const Dividend& dividend) {
    return dividend.time < time ||
           (dividend.time == time && !problem.AllowsExerciseBefore(dividend));
  });
  std::erase_if(problem.timeline.exercise_times, [&](double date) { return date < time; });
  problem.dynamics.DropUntil(time);
  ForEachDate(problem, [&](double& date) { date = std::max(date - time, 0.0); });
  return problem;
}

Problem AfterDates(Problem problem) {
  problem.dynamics.DropUntil(std::numeric_limits<double>::max());
  problem.timeline = {};
  if (!problem.claim.funding_period) problem.claim.first_exercise = 0;
  return problem;
}

Problem RestrictedTo(Problem problem, std::span<const int> regimes) {
  auto* whole = std::get_if<RegimeSwitching>(&problem.dynamics.model);
  if (whole == nullptr) return problem;
  RegimeSwitching part;
  for (const int from : regimes) {
    part.regimes.push_back(whole->regimes[from]);
    for (const int to : regimes) {
      part.generator.push_back(whole->generator[from * whole->regimes.size() + to]);
    }
  }
  *whole = std::move(part);
  std::vector<ExerciseRegion>& rule = problem.claim.rule;
  const bool had_rule = !rule.empty();
  for (ExerciseRegion& region : rule)
    region.regime = static_cast<int>(std::ranges::find(regimes, region.regime) - regimes.begin());
  std::erase_if(rule, [&](const ExerciseRegion& own) { return own.regime == std::ssize(regimes); });
  // An empty rule would be the best one. No regime has this number.
  if (had_rule && rule.empty()) rule = {{.regime = -1}};
  return problem;
}

}  // namespace perpetua
