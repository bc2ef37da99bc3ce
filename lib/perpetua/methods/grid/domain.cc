#include "perpetua/methods/grid/domain.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "perpetua/methods/grid/far_value.h"

namespace perpetua::grid {
namespace {

constexpr double kFarthest = 1e9;
// No ratio of two doubles has a larger logarithm.
constexpr double kLargestLogMoneyness = 1500;
// Below this, exp(y) is lost in rounding beside 1.
constexpr double kSpotOfZero = -36;
// A log moneyness this far beyond the strike or the cap is 22,000 times them.
constexpr double kFar = 10;

// A rate counts as constant once it is within this share of the tolerance of its limit. Its error
// adds up over the discounted life, which a negative rate can make long.
constexpr double kSettledRateShare = 1e-4;
constexpr double kSettledNegativeRateShare = 1e-7;
// Nothing survives where the rate is this high.
constexpr double kFatalRate = 1e8;
// A slower growth gives the same margins, which kFarthest caps.
constexpr double kLeastPace = 1e-12;
// However fast the value falls, this much beyond the core is trusted.
constexpr double kLeastTrusted = 0.1;
// The buffer beyond that need not dwarf it, nor outlast this many e-folds of the value.
constexpr double kMostBufferPerTrusted = 1e3;
constexpr double kMostBufferFolds = 100;
// An exact mode must stay a double across the core.
constexpr double kMostExactFolds = 300;
// Under a negative rate, wider cells than this many e-folds can make a finite value infinite.
constexpr double kMostFoldsPerCell = 0.7;
constexpr double kLeastFoldsPerUnit = 1e-9;
// A discount factor that shrinks more slowly than this does not pin the value at the lower end.
// With a limit there, only rounding counts.
constexpr double kLeastShrinking = 1e-6;
constexpr double kLeastShrinkingToLimit = 1e-12;

void Include(Interval& interval, double point) {
  interval = {std::min(interval.lower, point), std::max(interval.upper, point)};
}

double Window(const StandardForm& form) {
  return std::min(kLargestLogMoneyness * std::abs(form.stretch()), kFarthest);
}

Interval Core(const StandardForm& form) {
  Interval core{0, 0};
  if (form.IsCapped()) Include(core, form.Kink());
  const ConstantProblem& problem = form.problem();
  for (int regime = 0; regime < form.regimes(); ++regime) {
    const DiscountFunction& discount = problem.process[regime].discount;
    if (!discount.Constant()) {
      const double share =
          discount.Range().lower < 0 ? kSettledNegativeRateShare : kSettledRateShare;
      const Interval varying = discount.Varying(share * problem.tolerance);
      // Toward an infinite limit, go on until the rate is too high for anything to survive.
      const Interval high = discount.Varying(kFatalRate);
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

// For each regime: whether it never leads to ruin.
std::vector<bool> SafeFromRuin(const StandardForm& form) {
  const auto has_ruin = [&](int regime) { return form.motion(regime).ruin > 0; };
  std::vector<bool> safe(form.regimes());
  for (int regime = 0; regime < form.regimes(); ++regime) {
    safe[regime] = std::ranges::none_of(form.problem().process.ReachableFrom(regime), has_ruin);
  }
  return safe;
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
  const double pace = std::max(std::abs(growth), kLeastPace);
  gap = std::max(gap, kLeastPace);
  const double trusted = growth > -kLeastDecay
                             ? std::min(8 / pace, window)
                             : std::clamp(e_folds / pace, kLeastTrusted, kFarthest);
  // A value that falls need not be right to its own last digits.
  const double matters = growth > -kLeastDecay ? trusted : std::min(3 / pace, trusted);
  const double buffer =
      std::clamp(e_folds / gap - (trusted - matters),
                 std::min(6 / pace, kMostBufferPerTrusted * trusted), kMostBufferFolds / pace);
  const double span = std::min(trusted + buffer, 2 * kFarthest);
  return {trusted, span,
          std::exp(-gap * (span - matters)) * std::expm1(-gap * matters) / std::expm1(-gap * span)};
}

// Fills in one end of the domain: the lower for `side` -1, and the upper for 1.
void AddEnd(const StandardForm& form, double side, Domain& domain) {
  const FarValue far(form, side);
  const double e_folds = 6 - std::log(form.problem().tolerance);
  const double growth = std::ranges::max(far.growths);
  const bool has_limit = side < 0 && growth <= -kLeastDecay;
  End& end = side < 0 ? domain.lower : domain.upper;
  end.is_exact = !has_limit && SuitsExactMode(form, far, side * growth) &&
                 std::abs(growth) * domain.core.Width() < kMostExactFolds;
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
    if (std::ranges::min(far.rates) < 0)
      end.widest_cell = kMostFoldsPerCell / std::max(std::abs(growth), kLeastFoldsPerUnit);
  }
  // At a spot of 0 ruin changes nothing, so only the rates must keep the value finite.
  end.stops = side < 0 ? GrowsAtRest(form, far.rates,
                                     has_limit ? -kLeastShrinkingToLimit : -kLeastShrinking)
                       : SafeFromRuin(form);
  for (int i = 0; i < form.regimes(); ++i) {
    end.stops[i] = !end.is_exact && (end.stops[i] || far.growths[i] >= kLeastDecay);
  }
  if (side < 0) {
    domain.trusted.lower = domain.core.lower - margin.trusted;
    domain.span.lower = domain.core.lower - margin.span;
    return;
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
}

}  // namespace

Domain FindDomain(const StandardForm& form) {
  Domain domain;
  domain.core = Core(form);
  domain.vanishes_above.assign(form.regimes(), kInfinity);
  for (const double side : {-1.0, 1.0}) AddEnd(form, side, domain);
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
