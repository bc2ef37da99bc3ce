#include "perpetua/quotes/carry.h"

#include <algorithm>
#include <cmath>

#include "perpetua/model/process.h"

namespace perpetua {

Carry CarryPath::Stop::After(double time) const {
  return {carry.discount * std::exp(-rate * time), carry.growth * std::exp((rate - yield) * time),
          carry.cash};
}

CarryPath::CarryPath(const Problem& problem, int regime) : sign_(problem.claim.payoff.Sign()) {
  const Levy& levy = RegimesOf(problem.dynamics.model)[regime];
  auto period = problem.dynamics.periods.begin();
  auto dividend = problem.timeline.dividends.begin();
  Carry carry;
  double time = 0;
  for (const double date : problem.Dates()) {
    Stop leg{carry, date - time, levy.rate, levy.dividend_yield};
    if (!problem.dynamics.periods.empty()) {
      while (period->end < date) ++period;
      leg.rate = period->rate.value_or(leg.rate);
      leg.yield = period->dividend_yield.value_or(leg.yield);
    }
    carry = leg.After(leg.length);
    if (time >= problem.claim.first_exercise) {
      stops_.insert(stops_.end(), {leg, Stop{carry}});
    } else if (problem.AllowsExerciseAt(time)) {
      stops_.push_back({leg.carry});
    }
    const bool was_exercisable = !stops_.empty();
    never_pays_ &=
        !was_exercisable || !problem.claim.payoff.MayPayToExercise(leg.rate, leg.yield, 0);
    if (dividend != problem.timeline.dividends.end() && dividend->time == date) {
      carry.growth *= 1 - dividend->fraction;
      carry.cash += dividend->amount / carry.growth;
      never_pays_ &= !was_exercisable || sign_ < 0;
      ++dividend;
    }
    time = date;
  }
  stops_.push_back({carry});
  steepest_ =
      std::ranges::max(stops_, {}, [](const Stop& stop) { return stop.carry.Slope(); }).carry;
}

Carry CarryPath::AtBestExercise(double spot, double strike) const {
  Carry best = AtExpiry();
  double most = std::max(sign_ * best.Gain(spot, strike), 0.0);
  const auto consider = [&](const Carry& carry) {
    const double gain = sign_ * carry.Gain(spot, strike);
    if (gain <= most) return;
    most = gain;
    best = carry;
  };
  for (const Stop& stop : stops_) {
    consider(stop.carry);
    if (stop.rate * stop.yield <= 0 || stop.rate == stop.yield) continue;
    // The gain turns where the yield on the spot equals the interest on the strike.
    const double turn = std::log(stop.rate * strike / (stop.yield * stop.carry.Forward(spot))) /
                        (stop.rate - stop.yield);
    if (turn > 0 && turn < stop.length) consider(stop.After(turn));
  }
  return best;
}

}  // namespace perpetua
