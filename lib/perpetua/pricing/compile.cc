#include "perpetua/pricing/compile.h"

#include <algorithm>
#include <cmath>
#include <tuple>
#include <vector>

namespace perpetua {
namespace {

std::vector<Dividend> DividendsUntil(double horizon, std::vector<Dividend> given) {
  // A full order makes the rounding the same however they were listed.
  std::ranges::sort(given, {}, [](const Dividend& dividend) {
    return std::tuple(dividend.time, dividend.amount, dividend.fraction);
  });
  std::vector<Dividend> dividends;
  for (const auto& [time, amount, fraction] : given) {
    if (time > horizon || amount + fraction == 0) continue;
    if (dividends.empty() || dividends.back().time != time) dividends.push_back({.time = time});
    Dividend& sum = dividends.back();
    sum.amount += amount;
    sum.fraction = std::min(sum.fraction + fraction * (1 - sum.fraction), std::nextafter(1.0, 0.0));
  }
  return dividends;
}

}  // namespace

Problem Compile(const PriceRequest& request) {
  // A field that is added to either struct does not compile until it has a place here.
  const auto& [model, contract, spots, strikes, regime, method, tolerance, sensitivities, market,
               region_times, rule] = request;
  const auto& [type, strike, power, cap, maturity, steps, exercise, exercise_times, first_exercise,
               barrier, funding_period] = contract;
  const double horizon = maturity.value_or(kInfinity);
  Problem problem{.dynamics = Dynamics::Of(model, market, horizon),
                  .claim = {{type, power, cap.value_or(kInfinity)},
                            maturity,
                            exercise == ExerciseStyle::kAmerican ? first_exercise : horizon,
                            barrier,
                            funding_period,
                            rule},
                  .method = method,
                  .tolerance = tolerance};
  if (!market.dividends.empty()) {
    problem.timeline.dividends = DividendsUntil(horizon, market.dividends);
  }
  for (const double time : exercise_times) {
    if (time < horizon) problem.timeline.exercise_times.push_back(time);
  }
  return problem;
}

}  // namespace perpetua
