#include "perpetua/pricing/grid/domain.h"

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

#include "perpetua/cache/status_macros.h"
#include "perpetua/fluctuation/growth.h"
#include "perpetua/numerics/dense.h"
#include "perpetua/numerics/quadratic.h"
#include "perpetua/pricing/refusals.h"

namespace perpetua::grid {
namespace {

constexpr double kFarthest = 1e9;
// No ratio of two doubles has a larger logarithm.
constexpr double kLargestLogMoneyness = 1500;
// Below this, exp(y) is lost in rounding beside 1.
constexpr double kSpotOfZero = -36;
// A log moneyness this far beyond the strike or the cap is 22,000 times them.
constexpr double kFar = 10;
constexpr double kLeastDecay = 1e-8;
constexpr double kSteepestExponent = 1e4;
constexpr double kHighestRate = 1e4;

void Include(Interval& interval, double point) {
  interval = {std::min(interval.lower, point), std::max(interval.upper, point)};
}

double Window(const StandardForm& form) {
  return std::min(kLargestLogMoneyness * std::abs(form.stretch()), kFarthest);
}

Interval Core(const StandardForm& form) {
  Interval core{0, 0};
  if (form.IsCapped()) Include(core, form.Kink());
  const Problem& problem = form.problem();
  for (int regime = 0; regime < form.regimes(); ++regime) {
    const DiscountFunction& discount = problem.process[regime].discount;
    if (!discount.Constant()) {
      // An error in the rate adds up over the discounted life, which a negative rate can make long.
      const double share = form.IsPerpetual() && discount.Range().lower < 0 ? 1e-7 : 1e-4;
      const Interval varying = discount.Varying(share * problem.tolerance);
      // Toward an infinite limit, go on until the rate is too high for anything to survive.
      const Interval high = discount.Varying(1e8);
      for (const double x : {varying.lower, varying.upper, high.lower, high.upper}) {
        if (!std::isfinite(x)) continue;
        Include(core, std::clamp((x - problem.origin) * form.stretch(), -kFarthest, kFarthest));
      }
    }
    // Waiting begins or ceases to pay where rate * (1 - spot) + growth * spot is 0.
    const double rate = form.Rate(regime, -kInfinity);
    const double spot = rate / (rate - form.motion(regime).spot_growth);
    if (spot > 0 && spot < 1) Include(core, std::max(std::log(spot), kSpotOfZero));
  }
  return core;
}

// A distance that the process is most unlikely to go within the maturity, by Bernstein's bound.
double Travel(const StandardForm& form, bool upward) {
  const double time = form.maturity();
  const double log_odds = 8 - std::log(form.problem().tolerance) +
                          std::max(0.0, -form.LowestRate() * time) +
                          std::log1p(form.Payoff(-kInfinity).value);
  double travel = 0;
  for (int regime = 0; regime < form.regimes(); ++regime) {
    const Motion& motion = form.motion(regime);

    const double jump = (upward ? motion.up : motion.down).Reach(std::exp(-log_odds) / time);
    travel = std::max(travel, std::max(0.0, (upward ? motion.mean : -motion.mean) * time) +
                                  2 * std::sqrt(motion.HalfVariance() * time * log_odds) +
                                  jump * log_odds / 3);
  }
  return std::clamp(travel, 1e-3, kFarthest);
}

// For each regime: whether it never leads to ruin.
std::vector<bool> SafeFromRuin(const StandardForm& form) {
  const auto has_ruin = [&](int regime) { return form.motion(regime).ruin > 0; };
  std::vector<bool> safe(form.regimes());
  for (int regime = 0; regime < form.regimes(); ++regime) {
    safe[regime] = std::ranges::none_of(form.problem().process.ReachableFrom(regime), has_ruin);
  }
  return safe;
}

void AddEndsWithinMaturity(const StandardForm& form, Domain& domain) {
  domain.lower.stops.assign(form.regimes(), false);
  domain.upper.stops = SafeFromRuin(form);
  domain.span = {domain.core.lower + kSpotOfZero - Travel(form, true),
                 domain.core.upper + Travel(form, false)};
}

// For each regime: the s at which the discounted exp(s y) does not grow within its class, under the
// `rates` at one end of the line.
std::vector<HarmlessExponents> HarmlessAt(const StandardForm& form, std::vector<double> rates) {
  const Process& process = form.problem().process;
  for (int i = 0; i < form.regimes(); ++i) rates[i] -= form.motion(i).rate_offset;
  const auto to_y = [&](double z) {
    return std::clamp((z - form.tilt()) / form.stretch(), -kSteepestExponent, kSteepestExponent);
  };
  std::vector<HarmlessExponents> harmless(form.regimes());
  for (const std::vector<int>& members : process.CommunicatingClasses()) {
    const auto [range, excess] = FindHarmlessExponents(process, members, rates, form.tilt());
    const auto [lower, upper] = std::minmax({to_y(range.lower), to_y(range.upper)});
    for (const int member : members) harmless[member] = {{lower, upper}, excess};
  }
  return harmless;
}

// Far from the core the value is the least solution of the equation without a payoff. Above, that
// is the exponential with the lowest harmless exponent, and below it is the one with the highest. A
// regime takes on any faster growth from those that it leads to.
struct FarValue {
  FarValue(const StandardForm& form, const std::vector<double>& rates, double side) {
    const std::vector<HarmlessExponents> harmless = HarmlessAt(form, rates);
    const auto outward = [&](int regime) {
      const Interval range = harmless[regime].range;
      return side > 0 ? range : Interval{-range.upper, -range.lower};
    };
    for (int i = 0; i < form.regimes(); ++i) {
      double& growth = growths.emplace_back(-kInfinity);
      for (const int next : form.problem().process.ReachableFrom(i)) {
        growth = std::max(growth, outward(next).lower);
      }
      gap = std::min(gap, outward(i).upper - growth);
      // Below, the payoff does not vanish.
      const double fed = side < 0 ? std::max(growth, 0.0) : growth;
      is_infinite |= harmless[i].excess > 1e-10 || fed > outward(i).upper + 1e-9;
    }
  }

  std::vector<double> growths;  // For each regime, per unit of distance outward.
  double gap = kInfinity;       // The least by which a regime's next solution grows faster.
  bool is_infinite = false;
};

// For each regime: whether, at a spot that does not move, the discount factor grows within its
// class at a rate above `least`.
std::vector<bool> GrowsAtRest(const StandardForm& form, std::span<const double> rates,
                              double least) {
  std::vector<bool> grows(form.regimes());
  for (const std::vector<int>& members : form.problem().process.CommunicatingClasses()) {
    Matrix matrix(members.size(), members.size());
    for (int i = 0; i < matrix.rows(); ++i) {
      for (int j = 0; j < matrix.cols(); ++j) matrix(i, j) = form.Switching(members[i], members[j]);
      matrix(i, i) -= rates[members[i]];
    }
    const double growth = SpectralAbscissa(matrix);
    for (const int member : members) grows[member] = growth > least;
  }
  return grows;
}

// Distances beyond the core, on one side.
struct Margin {
  double trusted;
  double span;
  double relative_error = 0;
};

// For a value that goes as exp(growth * distance), where the next solution grows faster by `gap`.
// The end of the mesh mixes in that solution, whose share dies out inward at the rate `gap`.
Margin ExponentialMargin(double growth, double gap, double e_folds, double window) {
  const double pace = std::max(std::abs(growth), 1e-12);
  gap = std::max(gap, 1e-12);
  const double trusted = growth > -kLeastDecay ? std::min(8 / pace, window)
                                               : std::clamp(e_folds / pace, 0.1, kFarthest);
  // A value that falls need not be right to its own last digits.
  const double matters = growth > -kLeastDecay ? trusted : std::min(3 / pace, trusted);
  const double buffer = std::clamp(e_folds / gap - (trusted - matters),
                                   std::min(6 / pace, 1e3 * trusted), 100 / pace);
  const double span = std::min(trusted + buffer, 2 * kFarthest);
  return {trusted, span,
          std::exp(-gap * (span - matters)) * std::expm1(-gap * matters) / std::expm1(-gap * span)};
}

// Whether the value is near enough to infinity to need End::is_exact, and simple enough to have it.
bool SuitsExactMode(const StandardForm& form, const FarValue& far, double exponent, Interval core) {
  const double core_range = std::abs(exponent) * core.Width();
  const auto [least, most] = std::ranges::minmax(far.growths);
  if (!form.HasConstantRates() || form.LowestRate() >= 0 || least != most ||
      std::abs(exponent) <= std::max(kLeastDecay, far.gap / 2) || core_range > 300) {
    return false;
  }
  for (int i = 0; i < form.regimes(); ++i) {
    if (form.motion(i).ruin > 0 || !form.Strip(i).Contains(2 * exponent)) return false;
  }
  return true;
}

// A low estimate of the pace at which the regimes settle on one exponential, per unit of distance.
double SettlingPace(const StandardForm& form, double exponent) {
  double pace = kSteepestExponent;
  for (int i = 0; i < form.regimes() * form.regimes(); ++i) {
    const double switching = form.Switching(i / form.regimes(), i % form.regimes());
    if (switching <= 0) continue;
    const Motion& motion = form.motion(i / form.regimes());
    const double drift = std::abs(motion.mean + 2 * motion.HalfVariance() * exponent);
    pace = std::min(pace, Quadratic(motion.HalfVariance(), drift, switching).Upper());
  }
  return pace;
}

// Fills in one end of a perpetual's domain: the lower for `side` -1, and the upper for 1.
absl::Status AddEnd(const StandardForm& form, double side, Domain& domain) {
  std::vector<double> rates(form.regimes());
  for (int i = 0; i < form.regimes(); ++i) {
    rates[i] = std::min(form.Rate(i, side * kInfinity), kHighestRate);
  }
  const FarValue far(form, rates, side);
  if (far.is_infinite && !form.HasConstantRates()) return UnboundedError();
  const double e_folds = 6 - std::log(form.problem().tolerance);
  const double growth = std::ranges::max(far.growths);
  const bool has_limit = side < 0 && growth <= -kLeastDecay;
  End& end = side < 0 ? domain.lower : domain.upper;
  end.is_exact = !has_limit && SuitsExactMode(form, far, side * growth, domain.core);
  // An exact end keeps the next solution out, but for what the regimes' differences stir up.
  const double gap = far.gap + (end.is_exact ? SettlingPace(form, side * growth) : 0);
  const auto margin_for = [&](double own_growth) {
    return ExponentialMargin(own_growth, gap, e_folds, Window(form));
  };
  const Margin margin =
      has_limit ? Margin{kInfinity, std::min(-2 * e_folds / growth, kFarthest) - kSpotOfZero}
                : margin_for(growth);
  domain.relative_error += margin.relative_error;

  if (!has_limit) {
    end.exponent = side * growth;
    if (std::ranges::min(rates) < 0) end.widest_cell = 0.7 / std::max(std::abs(growth), 1e-9);
  }
  // At a spot of 0 ruin changes nothing, so only the rates must keep the value finite.
  end.stops = side < 0 ? GrowsAtRest(form, rates, has_limit ? -1e-12 : -1e-6) : SafeFromRuin(form);
  for (int i = 0; i < form.regimes(); ++i) {
    end.stops[i] = !end.is_exact && (end.stops[i] || far.growths[i] >= kLeastDecay);
  }
  if (side < 0) {
    domain.trusted.lower = domain.core.lower - margin.trusted;
    domain.span.lower = domain.core.lower - margin.span;
    return absl::OkStatus();
  }
  domain.trusted.upper = domain.core.upper + margin.trusted;
  domain.span.upper = domain.core.upper + margin.span;
  // Ruin pays at any spot, so the value has a limit above 0.
  const bool meets_ruin = !end.is_exact && std::ranges::count(end.stops, false) > 0;
  if (meets_ruin && growth < kLeastDecay) end.exponent.reset();
  for (int i = 0; i < form.regimes(); ++i) {
    if (end.stops[i] && far.growths[i] < std::min(growth, -kLeastDecay)) {
      domain.vanishes_above[i] = domain.core.upper + margin_for(far.growths[i]).span;
    }
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<Domain> FindDomain(const StandardForm& form) {
  Domain domain;
  domain.core = Core(form);
  domain.vanishes_above.assign(form.regimes(), kInfinity);
  if (form.IsPerpetual()) {
    for (const double side : {-1.0, 1.0}) PERPETUA_RETURN_IF_ERROR(AddEnd(form, side, domain));
  } else {
    AddEndsWithinMaturity(form, domain);
  }
  const double far = kFar * std::max(1.0, std::abs(form.stretch()));
  domain.near = {std::max(domain.trusted.lower, (form.IsCapped() ? form.Kink() : 0) - far),
                 std::min(domain.trusted.upper, far)};
  return domain;
}

ExactModes ExactModesOf(const StandardForm& form, const Domain& domain, int regime) {
  const auto mode_of = [&](const End& end) -> std::optional<ExactMode> {
    if (!end.is_exact) return std::nullopt;
    return ExactMode{*end.exponent, form.Exponent(regime, *end.exponent)};
  };
  return {mode_of(domain.lower), mode_of(domain.upper)};
}

}  // namespace perpetua::grid
