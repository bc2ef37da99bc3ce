#include "perpetua/pricing/grid/domain.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "perpetua/numerics/dense.h"
#include "perpetua/pricing/methods.h"

namespace perpetua::grid {
namespace {

constexpr double kFarthest = 1e9;
// No ratio of two doubles has a larger logarithm.
constexpr double kLargestLogMoneyness = 1500;
// Below this, exp(y) is lost in rounding beside 1.
constexpr double kSpotOfZero = -36;
constexpr double kLeastDecay = 1e-8;
constexpr double kSteepestExponent = 1e4;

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

bool HasRuin(const StandardForm& form) {
  for (int regime = 0; regime < form.regimes(); ++regime) {
    if (form.motion(regime).ruin > 0) return true;
  }
  return false;
}

Domain FiniteDomain(const StandardForm& form) {
  Domain domain;
  domain.stops_at_upper_end = !HasRuin(form);
  domain.core = Core(form);
  domain.span = {domain.core.lower + kSpotOfZero - Travel(form, true),
                 domain.core.upper + Travel(form, false)};
  return domain;
}

// The growth rate of the discounted exp(s y), under the rates at one end of the line.
class Growth {
 public:
  Growth(const StandardForm& form, double end) : form_(form) {
    Interval strip{-kSteepestExponent, kSteepestExponent};
    for (int regime = 0; regime < form.regimes(); ++regime) {
      rates_.push_back(std::min(form.Rate(regime, end), 1e4));
      strip.lower = std::max(strip.lower, form.Strip(regime).lower * (1 - 1e-9));
      strip.upper = std::min(strip.upper, form.Strip(regime).upper * (1 - 1e-9));
    }
    while (!(At(strip.lower) < kHuge) && strip.lower < -1e-30) strip.lower /= 2;
    while (!(At(strip.upper) < kHuge) && strip.upper > 1e-30) strip.upper /= 2;
    strip_ = strip;
  }

  double At(double s) const {
    return Perron([&](int i) { return form_.Exponent(i, s) - form_.motion(i).ruin; });
  }

  // For a spot that does not move.
  double AtRest() const {
    return Perron([](int) { return 0.0; });
  }

  bool HasNegativeRate() const { return std::ranges::min(rates_) < 0; }

  // Where the growth rate is least. It is convex.
  double Slowest() const {
    if (!HasNegativeRate()) return 0;
    Interval range = strip_;
    while (range.Width() > 1e-9 * (1e-3 + std::abs(range.lower))) {
      const double left = std::lerp(range.lower, range.upper, 0.45);
      const double right = std::lerp(range.lower, range.upper, 0.55);
      (At(left) < At(right) ? range.upper : range.lower) = At(left) < At(right) ? right : left;
    }
    return range.lower;
  }

  // The exponents that do not grow, around one of them.
  Interval Harmless(double inside) const {
    return {Edge(inside, strip_.lower), Edge(inside, strip_.upper)};
  }

 private:
  static constexpr double kHuge = 1e12;

  template <typename Exponent>
  double Perron(Exponent exponent) const {
    const int size = form_.regimes();
    Matrix matrix(size, size);
    for (int i = 0; i < size; ++i) {
      for (int j = 0; j < size; ++j) matrix(i, j) = form_.Switching(i, j);
      matrix(i, i) += exponent(i) - rates_[i];
      if (!(matrix(i, i) < kHuge)) return kInfinity;
    }
    return size == 1 ? matrix(0, 0) : SpectralAbscissa(matrix);
  }

  double Edge(double inside, double outside) const {
    while (std::abs(outside - inside) > 1e-12 * (1e-2 + std::abs(inside))) {
      const double middle = 0.5 * (inside + outside);
      (At(middle) <= 0 ? inside : outside) = middle;
    }
    return inside;
  }

  const StandardForm& form_;
  std::vector<double> rates_;
  Interval strip_;
};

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

// Far from the core the value is the least solution of the equation without a payoff. Above, that
// is the exponential with the lowest harmless exponent, and below it is the one with the highest.
absl::StatusOr<Domain> PerpetualDomain(const StandardForm& form) {
  Domain domain;
  domain.core = Core(form);
  const double e_folds = 6 - std::log(form.problem().tolerance);
  for (const double side : {-1.0, 1.0}) {
    const Growth growth(form, side * kInfinity);
    const double slowest = growth.Slowest();
    const Interval harmless = growth.Harmless(slowest);
    const bool is_infinite = growth.At(slowest) > 1e-10 || (side < 0 && harmless.lower > 1e-9);
    if (is_infinite && !form.HasConstantRates()) return UnboundedError();
    const double exponent = side < 0 ? harmless.upper : harmless.lower;
    const double decay = -side * exponent;
    Asymptote& asymptote = side < 0 ? domain.lower : domain.upper;
    Margin margin;
    if (decay < kLeastDecay || side > 0) {
      margin = ExponentialMargin(-decay, harmless.Width(), e_folds, Window(form));
      asymptote.exponent = exponent;
    } else {
      margin = {kInfinity, std::min(2 * e_folds / decay, kFarthest) - kSpotOfZero};
    }
    if (growth.HasNegativeRate() && asymptote.exponent) {
      asymptote.widest_cell = 0.7 / std::max(std::abs(exponent), 1e-9);
    }
    if (side < 0) {
      // At a spot of 0 ruin changes nothing, so only the rates must keep the value finite.
      domain.stops_at_lower_end = asymptote.exponent || growth.AtRest() > -1e-12;
      domain.trusted.lower = domain.core.lower - margin.trusted;
      domain.span.lower = domain.core.lower - margin.span;
    } else {
      // Ruin pays at any spot, so the value has a limit above 0.
      if (HasRuin(form) && exponent < kLeastDecay) {
        domain.stops_at_upper_end = false;
        asymptote.exponent.reset();
      }
      domain.trusted.upper = domain.core.upper + margin.trusted;
      domain.span.upper = domain.core.upper + margin.span;
    }
    domain.relative_error += margin.relative_error;
  }
  return domain;
}

}  // namespace

absl::StatusOr<Domain> FindDomain(const StandardForm& form) {
  if (form.IsPerpetual()) return PerpetualDomain(form);
  return FiniteDomain(form);
}

}  // namespace perpetua::grid
