#include "perpetua/problem/dynamics.h"

#include <algorithm>
#include <cmath>

#include "perpetua/model/process.h"
#include "perpetua/numerics/interval.h"

namespace perpetua {
namespace {

// The point that ends the stretch just before `time`. The last stretch goes on for ever.
size_t PointFor(const TermCurve& curve, double time) {
  const size_t point = std::ranges::lower_bound(curve.times, time) - curve.times.begin();
  return std::min(point, curve.times.size() - 1);
}

// The slope of time * value^power, just before `time`. It is exact where two values are equal.
double Forward(const TermCurve& curve, double time, int power = 1) {
  const auto at = [&](size_t i) { return curve.values[i] * (power == 2 ? curve.values[i] : 1); };
  const size_t i = PointFor(curve, time);
  if (i == 0) return at(0);
  return at(i) + (at(i) - at(i - 1)) * (curve.times[i - 1] / (curve.times[i] - curve.times[i - 1]));
}

// Adds the times before `horizon` at which the curve's slope may change. Returns whether any does.
bool AddBends(const TermCurve& curve, double horizon, std::vector<double>& ends) {
  const size_t last = PointFor(curve, horizon);
  size_t flat = 0;
  while (flat < last && curve.values[flat + 1] == curve.values[0]) ++flat;
  for (size_t i = flat; i < last; ++i) ends.push_back(curve.times[i]);
  return flat < last;
}

}  // namespace

Dynamics Dynamics::Of(const Model& model, const Market& market, double horizon) {
  Dynamics dynamics{model};
  if (!market.rates && !market.yields && !market.volatilities) return dynamics;
  std::vector<double> ends;
  // The curve, if it bends.
  const auto take = [&](const std::optional<TermCurve>& curve,
                        double Levy::* replaced) -> const TermCurve* {
    if (!curve) return nullptr;
    if (AddBends(*curve, horizon, ends)) return &*curve;
    for (Levy& levy : RegimesOf(dynamics.model)) levy.*replaced = curve->values[0];
    return nullptr;
  };
  const TermCurve* rates = take(market.rates, &Levy::rate);
  const TermCurve* yields = take(market.yields, &Levy::dividend_yield);
  const TermCurve* volatilities = take(market.volatilities, &Levy::volatility);
  if (ends.empty()) return dynamics;

  ends.push_back(kInfinity);
  std::ranges::sort(ends);
  ends.erase(std::unique(ends.begin(), ends.end()), ends.end());
  for (const double end : ends) {
    Period& period = dynamics.periods.emplace_back(Period{.end = end});
    const double time = std::min(end, horizon);
    if (rates != nullptr) period.rate = Forward(*rates, time);
    if (yields != nullptr) period.dividend_yield = Forward(*yields, time);
    if (volatilities == nullptr) continue;
    period.volatility = std::sqrt(std::max(Forward(*volatilities, time, 2), 0.0));
    period.shift_weight = Forward(*volatilities, time);
  }
  return dynamics;
}

Model Dynamics::During(const Period& period) const {
  Model constant = model;
  for (Levy& levy : RegimesOf(constant)) {
    levy.rate = period.rate.value_or(levy.rate);
    levy.dividend_yield = period.dividend_yield.value_or(levy.dividend_yield);
    levy.volatility = period.volatility.value_or(levy.volatility);
  }
  return constant;
}

void Dynamics::DropUntil(double time) {
  std::erase_if(periods, [&](const Period& period) { return period.end <= time; });
  if (periods.size() != 1) return;
  model = During(periods[0]);
  periods.clear();
}

double TermVolatility(const TermCurve& volatilities, double time) {
  const size_t point = PointFor(volatilities, time);
  if (point == 0) return volatilities.values[0];
  const double share = volatilities.times[point - 1] / time;
  return std::sqrt(share * std::pow(volatilities.values[point - 1], 2) +
                   (1 - share) * std::max(Forward(volatilities, time, 2), 0.0));
}

}  // namespace perpetua
