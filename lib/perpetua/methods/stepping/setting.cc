#include "perpetua/methods/stepping/setting.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "perpetua/base/status_macros.h"
#include "perpetua/fluctuation/growth.h"
#include "perpetua/problem/stretches.h"

namespace perpetua::stepping {
namespace {

constexpr double kLowestFrequency = 1.0 / 16;
constexpr int kFrequencies = 26;

// The spot's own power makes cash dividends linear, and the payoff's makes the payoff so. A value
// that grows needs the second. Either way, u must have a mean.
double PowerFor(const Payoff& payoff, const Process& process) {
  constexpr double kInsideStrip = 0.9;
  if (payoff.Grows()) return payoff.power;
  double power = std::min(payoff.power, 1.0);
  for (const Regime& regime : process.regimes()) {
    if (power > kInsideStrip * regime.Strip().upper) power = regime.Strip().upper / 2;
  }
  return power;
}

Motion MotionOf(const Regime& regime, double power) {
  const double variance = std::pow(power * regime.volatility, 2);
  const double drift = power * regime.drift + variance / 2;
  if (!regime.jumps) return {variance, drift, drift, regime.discount.Constant(), 0};
  const double growth = drift + regime.jumps->Exponent(power).real();
  return {variance, growth, regime.jumps->HasFiniteVariation() ? drift : growth,
          regime.discount.Constant(), regime.jumps->BankruptcyIntensity()};
}

// A payoff that is linear in u gains from waiting at the rate sign (rate - yield u), or more. If
// that is nowhere negative in the money, exercise never pays.
bool MayPayToExercise(const Payoff& payoff, const Motion& motion) {
  if (payoff.power != 1 || payoff.IsCapped() || !motion.rate) return true;
  const double rate = *motion.rate;
  const double yield = rate + motion.ruin - motion.growth;
  const double rounding =
      1e-14 * (std::abs(rate) + motion.ruin + std::abs(motion.drift) + motion.variance);
  return payoff.type == OptionType::kPut ? rate > 0 || rate - yield > rounding
                                         : yield > rounding || yield - rate > rounding;
}

absl::StatusOr<RegimeJumps> JumpsOf(const Regime& regime, double power, double tolerance,
                                    Context& context) {
  RegimeJumps jumps;
  if (!regime.jumps) return jumps;
  PERPETUA_ASSIGN_OR_RETURN(jumps.tables, JumpTable::Of(*regime.jumps, power, tolerance, context));
  double damping = 0;
  for (int k = 0; k < kFrequencies; ++k) {
    const double frequency = power * std::ldexp(kLowestFrequency, k);
    jumps.damping.push_back(damping =
                                std::fmax(damping, -regime.jumps->Exponent({0, frequency}).real()));
  }
  return jumps;
}

Events EventsAt(const Problem& problem, double time) {
  Events events{.exercise_after =
                    std::ranges::binary_search(problem.timeline.exercise_times, time)};
  const std::vector<Dividend>& dividends = problem.timeline.dividends;
  const auto dividend = std::ranges::lower_bound(dividends, time, {}, &Dividend::time);
  if (dividend == dividends.end() || dividend->time != time) return events;
  events.dividend = *dividend;
  // A put that may be exercised just after the drop pays more then.
  events.exercise_before =
      problem.claim.payoff.type == OptionType::kCall && problem.AllowsExerciseBefore(*dividend);
  return events;
}

}  // namespace

double RegimeJumps::Smoothing(double time) const {
  // A kink counts as smoothed at the frequency where this is the log of its damping. The width is
  // that of a Gaussian which does the same.
  constexpr double kFaded = 6;
  const auto above = std::ranges::lower_bound(damping, kFaded / time);
  if (above == damping.end()) return 0;
  auto octaves = static_cast<double>(above - damping.begin());
  if (octaves > 0) octaves -= (*above - kFaded / time) / (*above - above[-1]);
  return std::sqrt(2 * kFaded) / (kLowestFrequency * std::exp2(octaves));
}

absl::StatusOr<Setting> Setting::Of(const Problem& problem, double tolerance, const Solution* tail,
                                    Context& context) {
  PERPETUA_ASSIGN_OR_RETURN(const std::vector<Stretch> stretches, StretchesOf(problem.dynamics));
  const Process& process = stretches[0].process;
  const Payoff& payoff = problem.claim.payoff;
  const double power = PowerFor(payoff, process);
  Setting setting{process,
                  power,
                  {payoff.type, payoff.power / power, payoff.cap},
                  problem.origin,
                  tolerance,
                  tail,
                  EventsAt(problem, 0)};
  for (int i = 0; process.HasJumps() && i < process.size(); ++i) {
    PERPETUA_ASSIGN_OR_RETURN(setting.jumps.emplace_back(),
                              JumpsOf(process[i], power, tolerance, context));
  }

  setting.takes_cap =
      payoff.IsCapped() && std::ranges::none_of(stretches, HasNegativeRate, &Stretch::process);
  setting.has_linear_ends = tail == nullptr && process.HasConstantRates() &&
                            power == payoff.power && (power == 1 || !problem.HasCashDividend());

  const std::vector<double> dates = problem.Dates();
  setting.legs.reserve(dates.size());
  for (size_t i = dates.size(); i-- > 0;) {
    Leg leg{i > 0 ? dates[i - 1] : 0, dates[i], {}, false, EventsAt(problem, dates[i])};
    const Stretch& stretch = *std::ranges::lower_bound(stretches, leg.end, {}, &Stretch::end);
    for (const Regime& regime : stretch.process.regimes()) {
      leg.motions.push_back(MotionOf(regime, power));
      leg.may_exercise |= leg.start >= problem.claim.first_exercise &&
                          MayPayToExercise(setting.payoff, leg.motions.back());
    }
    setting.legs.push_back(std::move(leg));
  }
  return setting;
}

double Setting::RateAt(const Leg& leg, int regime, double y) const {
  // A rate this high takes the whole value in any step.
  constexpr double kHighestRate = 1e30;
  if (leg.motions[regime].rate) return *leg.motions[regime].rate;
  return std::min(process[regime].discount.At(y / power + origin), kHighestRate);
}

}  // namespace perpetua::stepping
