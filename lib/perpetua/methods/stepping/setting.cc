#include "perpetua/methods/stepping/setting.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "perpetua/base/status_macros.h"
#include "perpetua/fluctuation/growth.h"
#include "perpetua/numerics/interval_sets.h"
#include "perpetua/problem/refusals.h"
#include "perpetua/problem/stretches.h"

namespace perpetua::stepping {
namespace {

// Doubling from here covers every width that a mesh can have.
constexpr double kLowestFrequency = 1.0 / 16;
constexpr int kFrequencies = 26;
constexpr double kWorkPerLaw = 2e4;
constexpr double kShortestMaturity = 1e-100;  // The inverse of a step must be a double.

// The spot's own power makes cash dividends linear, and the payoff's makes the payoff so. A value
// that grows needs the second. Either way, u must have a mean.
double PowerFor(const Claim& claim, const Process& process) {
  const Payoff& payoff = claim.payoff;
  constexpr double kInsideStrip = 0.9;  // Clear of the pole at the strip's end.
  const auto has_mean = [&](const Regime& regime) { return HasMoment(regime, payoff.power); };
  if (payoff.Grows() && std::ranges::all_of(process.regimes(), has_mean)) return payoff.power;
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

bool MayPayToExercise(const Payoff& payoff, const Motion& motion) {
  if (payoff.power != 1 || payoff.IsCapped() || !motion.rate) return true;
  return payoff.MayPayToExercise(*motion.rate, *motion.rate + motion.ruin - motion.growth,
                                 motion.ruin + std::abs(motion.drift) + motion.variance);
}

Exposure ExposureOf(const Setting& setting, int regime) {
  Exposure exposure{.power = setting.power,
                    .variance = kInfinity,
                    .drift = setting.power * setting.process[regime].drift,
                    .horizon = setting.legs.front().end,
                    .first_date = setting.legs.back().end,
                    .carry = 0,
                    .keeps_making_kinks = setting.regimes() > 1 || setting.payoff.IsCapped(),
                    .tolerance = setting.tolerance / setting.payoff.power};
  for (const Leg& leg : setting.legs) {
    const Motion& motion = leg.motions[regime];
    exposure.variance = std::min(exposure.variance, motion.variance);
    if (!leg.may_exercise) continue;
    // The jumps that leave the exercise region are part of what it gains.
    exposure.carry = std::max(exposure.carry,
                              std::abs(setting.RateAt(leg, regime, 0)) + std::abs(motion.growth));
  }
  return exposure;
}

RegimeJumps JumpsOf(const Setting& setting, int regime) {
  RegimeJumps jumps;
  const JumpMeasure* measure = setting.process[regime].jumps.get();
  if (measure == nullptr) return jumps;
  const double growth = measure->Exponent(setting.power).real();
  double damping = 0;
  double last_weight = 0;
  for (int k = 0; k < kFrequencies; ++k) {
    const std::complex<double> z(0, std::ldexp(kLowestFrequency, k));
    const std::complex<double> exponent = measure->Exponent(setting.power * z);
    damping = std::fmax(damping, -exponent.real());
    jumps.waves.push_back({damping, exponent.imag() / z.imag() - growth});
    if (jumps.length > 0) continue;
    // Jumps of one mean length weigh the curvature half as much at its inverse as at 0.
    const double weight = KernelTransform(z, exponent, growth).real();
    if (k == 0) jumps.variance = std::max(2 * weight, 0.0);
    const double below = jumps.variance / 4 - weight;
    if (below > 0) jumps.length = std::exp2(below / (last_weight - weight)) / z.imag();
    last_weight = weight;
  }
  jumps.phases = JumpPhases::Fit(*measure, ExposureOf(setting, regime));
  // The bound on a fit's error does not hold beside a lasting corner, so only exact phases serve.
  constexpr double kRoundingOfFit = 1e-12;
  if (!setting.corners.empty() && jumps.phases && jumps.phases->error > kRoundingOfFit)
    jumps.phases.reset();
  return jumps;
}

Events EventsAt(const Problem& problem, double time) {
  Events events{.exercise_after =
                    std::ranges::binary_search(problem.timeline.exercise_times, time)};
  const std::vector<Dividend>& dividends = problem.timeline.dividends;
  const auto dividend = std::ranges::lower_bound(dividends, time, {}, &Dividend::time);
  if (dividend == dividends.end() || dividend->time != time) return events;
  events.dividend = *dividend;
  // A put that may be exercised just after the drop pays more then, unless that knocks it out.
  const Claim& claim = problem.claim;
  events.exercise_before =
      (claim.payoff.type == OptionType::kCall || claim.Alive().lower > -kInfinity) &&
      claim.rule.empty() && problem.AllowsExerciseBefore(*dividend);
  return events;
}

void AddStops(const Claim& claim, Setting& setting) {
  const auto in_y = [&](Interval x) {
    const Interval y{setting.power * x.lower, setting.power * x.upper};
    setting.corners.insert(setting.corners.end(), {y.lower, y.upper});
    return y;
  };
  if (claim.barrier) {
    setting.alive = in_y(claim.Alive());
    setting.rebate = claim.barrier->rebate;
  }
  for (int regime = 0; regime < setting.regimes() && !claim.rule.empty(); ++regime) {
    for (Interval& region : setting.rule.emplace_back(claim.RuleIn(regime))) region = in_y(region);
  }
  std::erase_if(setting.corners, [](double y) { return std::isinf(y); });
  SortUnique(setting.corners);
  setting.edges = setting.corners;
  if (claim.funding_period) setting.funding_rate = 1 / *claim.funding_period;
  if (!claim.funding_period && claim.rule.empty()) return;
  for (const double kink : {0.0, setting.payoff.Kink()}) {
    if (setting.IsAlive(kink)) setting.edges.push_back(kink);
  }
  SortUnique(setting.edges);
}

// Whether exercising may pay just to save the option from a barrier.
bool MayPayBeforeBarrier(const Setting& setting) {
  return std::ranges::any_of(setting.corners,
                             [&](double y) { return setting.payoff.At(y).value > 0; });
}

bool LivesInTheMoney(const Setting& setting) {
  return setting.payoff.Sign() * EndOf(setting.alive, setting.payoff.Sign() > 0 ? 1 : -1) > 0;
}

}  // namespace

double RegimeJumps::Smoothing(double time) const {
  // A kink counts as smoothed at the frequency where this is the log of its damping. The width is
  // that of a Gaussian which does the same.
  constexpr double kFaded = 6;
  const auto above = std::ranges::lower_bound(waves, kFaded / time, {}, &Wave::damping);
  if (above == waves.end()) return 0;
  auto octaves = static_cast<double>(above - waves.begin());
  if (octaves > 0)
    octaves -= (above->damping - kFaded / time) / (above->damping - above[-1].damping);
  return std::sqrt(2 * kFaded) / (kLowestFrequency * std::exp2(octaves));
}

RegimeJumps::Wave RegimeJumps::At(double frequency) const {
  if (waves.empty()) return {0, 0};
  int octave = 0;
  const double share = 2 * std::frexp(std::min(std::fmax(frequency / kLowestFrequency, 1.0),
                                               (1 << (kFrequencies - 1)) - 1.0),
                                      &octave) -
                       1;
  const auto [below, above] = std::pair(waves[octave - 1], waves[octave]);
  return {below.damping + share * (above.damping - below.damping),
          below.lead + share * (above.lead - below.lead)};
}

size_t RegimeJumps::HeapBytes() const {
  const size_t count = phases ? phases->sides[0].capacity() + phases->sides[1].capacity() : 0;
  return waves.capacity() * sizeof(Wave) + count * sizeof(JumpPhases::Phase);
}

bool Setting::HasPhases() const {
  return std::ranges::all_of(jumps, [](const RegimeJumps& own) { return own.phases.has_value(); });
}

absl::StatusOr<Setting> Setting::Of(const Problem& problem, double tolerance, const Solution* tail,
                                    std::span<const RegimeJumps> jumps, Context& context) {
  PERPETUA_ASSIGN_OR_RETURN(const std::vector<Stretch> stretches, StretchesOf(problem.dynamics));
  const Process& process = stretches[0].process;
  const Payoff& payoff = problem.claim.payoff;
  const double power = PowerFor(problem.claim, process);
  Setting setting{process,
                  power,
                  {payoff.type, payoff.power / power, payoff.cap},
                  problem.origin,
                  tolerance,
                  tail,
                  EventsAt(problem, 0)};
  if (problem.claim.HasStops() || problem.claim.funding_period) AddStops(problem.claim, setting);
  setting.takes_cap = payoff.IsCapped() && setting.rebate <= payoff.cap &&
                      std::ranges::none_of(stretches, HasNegativeRate, &Stretch::process);
  setting.has_linear_ends = tail == nullptr && process.HasConstantRates() &&
                            power == payoff.power && (power == 1 || !problem.HasCashDividend());
  setting.stays_exercised =
      problem.IsConstant() && !setting.HasEdges() && (setting.has_linear_ends || payoff.IsCapped());

  const std::vector<double> dates = problem.Dates();
  setting.legs.reserve(dates.size());
  for (size_t i = dates.size(); i-- > 0;) {
    Leg leg{i > 0 ? dates[i - 1] : 0,
            dates.size() > 1 ? dates[i] : std::max(dates[i], kShortestMaturity),
            {},
            false,
            EventsAt(problem, dates[i])};
    const Stretch& stretch = *std::ranges::lower_bound(stretches, leg.end, {}, &Stretch::end);
    const bool is_open = leg.start >= problem.claim.first_exercise;
    leg.follows_rule = is_open && !setting.rule.empty();
    for (const Regime& regime : stretch.process.regimes()) {
      Motion& motion = leg.motions.emplace_back(MotionOf(regime, power));
      if (motion.rate) *motion.rate += setting.funding_rate;
      leg.may_exercise |=
          is_open && setting.rule.empty() && LivesInTheMoney(setting) &&
          (MayPayToExercise(setting.payoff, motion) || MayPayBeforeBarrier(setting));
    }
    setting.legs.push_back(std::move(leg));
  }
  // The value is then convex in u, and waiting loses far in the money. A call's rate is its yield.
  setting.has_half_lines =
      setting.stays_exercised && !payoff.IsCapped() && !dates.empty() &&
      std::ranges::all_of(setting.legs[0].motions, [&](const Motion& motion) {
        return *motion.rate + (payoff.Grows() ? motion.ruin - motion.growth : 0) >= 0;
      });
  setting.jumps.assign(jumps.begin(), jumps.end());
  for (int i = 0; jumps.empty() && process.HasJumps() && !dates.empty() && i < process.size();
       ++i) {
    PERPETUA_RETURN_IF_ERROR(context.Spend(kWorkPerLaw));
    setting.jumps.push_back(JumpsOf(setting, i));
    if (std::isnan(setting.jumps.back().variance)) return TooExtremeError();
  }
  return setting;
}

absl::StatusOr<const JumpTables*> Setting::Tables(Context& context) const {
  for (size_t regime = tables.size(); regime < jumps.size(); ++regime) {
    std::array<JumpTable, 2> sides;
    if (const auto& measure = process[static_cast<int>(regime)].jumps) {
      PERPETUA_ASSIGN_OR_RETURN(sides, JumpTable::Of(*measure, power, tolerance, context));
    }
    tables.push_back(std::move(sides));
  }
  return &tables;
}

const JumpForm& Setting::Form(int regime) const {
  while (std::ssize(forms) < regimes())
    forms.emplace_back(process[static_cast<int>(forms.size())].jumps, Interval{0, 0});
  return forms[regime];
}

double Setting::RateAt(const Leg& leg, int regime, double y) const {
  // Far below the rate that holds a node, and still enough to take the whole value in any step.
  constexpr double kHighestRate = 1e30;
  if (leg.motions[regime].rate) return *leg.motions[regime].rate;
  return std::min(process[regime].discount.At(y / power + origin) + funding_rate, kHighestRate);
}

std::optional<double> Setting::HeldAt(const Leg& leg, int regime, double y) const {
  const double within = std::clamp(y, alive.lower, alive.upper);
  if (leg.follows_rule && Holds(rule[regime], within)) return payoff.At(within).value;
  if (IsAlive(y)) return std::nullopt;
  return leg.may_exercise ? std::max(rebate, payoff.At(within).value) : rebate;
}

}  // namespace perpetua::stepping
