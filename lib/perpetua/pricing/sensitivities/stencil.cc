#include "perpetua/pricing/sensitivities/stencil.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <span>
#include <utility>

#include "perpetua/base/status_macros.h"
#include "perpetua/model/process.h"

namespace perpetua {
namespace {

// A step that is cut to align thresholds is cut by this much more, to need no second try.
constexpr double kAlignmentMargin = 1.5;
// Solves are no better than these, in choosing a step and in bounding it below. A shorter step than
// their error over kGreekNoise would be noisy.
constexpr double kFinestForStep = 1e-10;
constexpr double kFinestSolve = 1e-12;
constexpr double kGreekNoise = 3e-5;
// A formula of fourth order balances at the fifth root of the error.
constexpr double kFifth = 0.2;
// A layer is no wider than this over the power.
constexpr double kWidestLayer = 0.3;
// Steps go with the volatility, but not below these, where the solves' errors would swamp them.
constexpr double kLeastDiffusionVolatility = 2e-5;
constexpr double kLeastHighOrderVolatility = 0.01;
constexpr double kLeastLowOrderVolatility = 0.05;
// Prices bend on this scale of rates, or a shorter one.
constexpr double kWidestRateScale = 0.1;
// A step that reaches an infinite value, or another shape of region, is cut by this.
constexpr double kRetreat = 10;
// A second difference is believed beyond this many tolerances.
constexpr double kTolerancesOfBend = 100;
// A slope that grows by this as the step shrinks has no limit.
constexpr double kDiverging = 1.1;
// The inner probes of Probe(), as a share of its spread.
constexpr double kInnerProbe = 0.3;
// The tolerances that mean something for Greeks. From the last, solves are good enough for high
// order.
constexpr double kTightestForGreeks = 1e-14;
constexpr double kLoosestForGreeks = 1e-2;
constexpr double kHighOrderTolerance = 1e-6;
// How much tighter the solves are than the price: on the grid at high order, and off it.
constexpr double kTighterOnGrid = 10;
constexpr double kTighterElsewhere = 1e-3;

struct Tap {
  double offset;  // In steps.
  double weight;  // Per step.
  double lower_order_weight = weight;
};
using Formula = std::span<const Tap>;

constexpr Tap kCentral2[] = {{-1, -0.5}, {1, 0.5}};
constexpr Tap kCentral4[] = {
    {-2, 1.0 / 12, 0}, {2, -1.0 / 12, 0}, {-1, -2.0 / 3, -0.5}, {1, 2.0 / 3, 0.5}};
constexpr Tap kOneSided2[] = {{1, 2}, {2, -0.5}};
constexpr Tap kOneSided4[] = {{1, 4, 2}, {2, -3, -0.5}, {3, 4.0 / 3, 0}, {4, -0.25, 0}};

using Probes = std::array<double, 5>;

double LargestSum(std::initializer_list<std::pair<double, Probes>> terms) {
  double largest = 0;
  for (size_t i = 0; i < Probes().size(); ++i) {
    double sum = 0;
    for (const auto& [weight, probes] : terms) sum += weight * probes[i];
    largest = std::max(largest, std::abs(sum));
  }
  return largest;
}

// Whether two solutions' regions have the same number and the same open ends.
bool HaveSameShape(const Solution& one, const Solution& other, int regime) {
  return std::ranges::equal(one.Regions(regime), other.Regions(regime), [](Interval a, Interval b) {
    return std::isinf(a.lower) == std::isinf(b.lower) && std::isinf(a.upper) == std::isinf(b.upper);
  });
}

// For solves on one plan. The perpetual that follows its dates has none, so a much shorter step
// would measure that one's error.
constexpr double kStepOnOnePlan = 0.003;

class StencilMaker {
 public:
  StencilMaker(const StencilSetting& setting, Parameter parameter, Context& context)
      : setting_(setting), parameter_(parameter), context_(context) {}

  absl::StatusOr<Stencil> Make(double longest_step) {
    const double least_step = LeastStep();
    PERPETUA_ASSIGN_OR_RETURN(Stencil stencil,
                              Choose(std::min(longest_step, RelativeStep() * Scale())));
    // A threshold races where waiting and exercising nearly tie, as at a rate near 0.
    for (int attempt = 0; attempt < 3 && !stencil.terms.empty(); ++attempt) {
      const double excess = Reach(stencil) / (kAlignedShare * LayerWidth());
      const double needed = stencil.step / (kAlignmentMargin * excess);
      // On the grid, a step that is short but still not aligned would only add noise.
      if (excess <= 1 || std::isinf(excess) || stencil.step <= least_step ||
          (setting_.on_grid && needed < least_step))
        break;
      PERPETUA_ASSIGN_OR_RETURN(Stencil closer, Choose(std::max(needed, least_step)));
      if (closer.terms.empty()) break;
      stencil = std::move(closer);
    }
    stencil.least_step = least_step;
    stencil.is_aligned = Reach(stencil) <= 3 * kAlignedShare * LayerWidth();
    return stencil;
  }

 private:
  // The share of a layer by which its threshold should move at most.
  static constexpr double kAlignedShare = 0.1;

  absl::StatusOr<Stencil> Choose(double step) {
    PERPETUA_ASSIGN_OR_RETURN(std::optional<Stencil> stencil, Central(step));
    if (stencil) return *std::move(stencil);
    if (parameter_ == Parameter::kRate && refused_side_ != 0) {
      PERPETUA_ASSIGN_OR_RETURN(const bool diverges, Diverges(-refused_side_ * step));
      if (diverges) return Stencil{.is_infinite = true};
    }
    for (const bool same_shape : {true, false}) {
      for (const double side : {1, -1}) {
        if (side == refused_side_) continue;
        const Formula formula = setting_.high_order ? Formula(kOneSided4) : Formula(kOneSided2);
        PERPETUA_ASSIGN_OR_RETURN(stencil, Build(formula, side * step, same_shape));
        if (stencil) return *std::move(stencil);
      }
    }
    return Stencil{.is_infinite = true};  // The value is finite at this parameter alone.
  }

  double Tolerance() const { return *setting_.problem.tolerance; }

  // Balances the formula's error against the solves' error over the step.
  double RelativeStep() const {
    if (setting_.KeepsPlan()) return kStepOnOnePlan;
    const double tolerance = std::max(Tolerance(), kFinestForStep);
    return setting_.high_order ? std::pow(tolerance, kFifth) / 2 : std::cbrt(tolerance);
  }

  double LeastStep() const {
    if (setting_.on_grid) return RelativeStep() * Scale() / 6;
    const SolutionSummary& summary = setting_.center->summary();
    return std::max(summary.absolute_error + summary.relative_error, kFinestSolve) / kGreekNoise;
  }

  double Reach(const Stencil& stencil) const {
    const std::vector<double> reaches = ReachesOf(stencil, *setting_.center, setting_.regime);
    return reaches.empty() ? 0 : std::ranges::max(reaches);
  }

  // The distance in log spot over which the value takes leave of the payoff.
  double LayerWidth() const {
    const Claim& claim = setting_.problem.claim;
    return std::min(kWidestLayer / claim.payoff.power,
                    Volatility() * std::sqrt(claim.Expiry().value_or(kInfinity)));
  }

  // Where the volatility is the only randomness, a small one makes sharp features.
  bool IsDiffusion() const {
    const std::span<const Levy> regimes = RegimesOf(setting_.problem.dynamics.model);
    return regimes.size() == 1 && !regimes[0].jumps && !setting_.on_grid;
  }

  bool HasVolatilityCurve() const {
    const std::vector<Period>& periods = setting_.problem.dynamics.periods;
    return !periods.empty() && periods[0].volatility;
  }

  // The least that is positive, but not so small that the solves could not resolve its effect.
  double Volatility() const {
    const std::span<const Levy> regimes = RegimesOf(setting_.problem.dynamics.model);
    double volatility = kInfinity;
    for (const Levy& levy : regimes) {
      if (levy.volatility > 0) volatility = std::min(volatility, levy.volatility);
    }
    if (volatility == kInfinity) volatility = 0;
    if (HasVolatilityCurve()) volatility = *setting_.problem.dynamics.periods[0].volatility;
    return std::max(volatility, IsDiffusion()         ? kLeastDiffusionVolatility
                                : setting_.high_order ? kLeastHighOrderVolatility
                                                      : kLeastLowOrderVolatility);
  }

  // A change in the parameter that changes the value by much.
  double Scale() const {
    const double volatility = Volatility();
    if (parameter_ == Parameter::kVolatility) return volatility;
    const std::optional<double> maturity = setting_.problem.claim.Expiry();
    if (parameter_ == Parameter::kMaturity && !setting_.problem.IsConstant()) {
      return setting_.problem.Dates().front();
    }
    if (!maturity) return PerpetualRateScale();
    const double rate_scale =
        std::min({kWidestRateScale, 1 / *maturity, volatility / std::sqrt(*maturity)});
    if (parameter_ == Parameter::kRate) return rate_scale;
    const Levy& levy = RegimesOf(setting_.problem.dynamics.model)[0];
    const double drift = std::abs(levy.rate - levy.dividend_yield);
    return *maturity *
           (IsDiffusion() ? std::min(1.0, volatility / (drift * std::sqrt(*maturity))) : 1);
  }

  // A perpetual put's value is singular where its rates are all 0.
  double PerpetualRateScale() const {
    constexpr double kUsual = 0.05;  // Stands in for a rate that depends on the spot.
    double largest = 0;
    for (const Levy& levy : RegimesOf(setting_.problem.dynamics.model)) {
      largest = std::max(largest, levy.discount ? kUsual : std::abs(levy.rate));
    }
    const bool is_put = setting_.problem.claim.payoff.type == OptionType::kPut;
    return is_put && largest > 0 ? std::min(kUsual, largest) : kUsual;
  }

  // Null where the shifted problem has no finite value.
  absl::StatusOr<SolutionPtr> SolveShifted(double shift) {
    const std::optional<Problem> problem = Shifted(setting_.problem, parameter_, shift);
    if (!problem) return nullptr;
    return SolveIfFinite(*problem, setting_.regime, setting_.center.get(), context_);
  }

  // Nothing if a solution is missing, or should have the center's shape and does not.
  absl::StatusOr<std::optional<Stencil>> Build(Formula formula, double step, bool same_shape) {
    Stencil stencil;
    for (const auto& [offset, weight, lower_order_weight] : formula) {
      PERPETUA_ASSIGN_OR_RETURN(SolutionPtr solution, SolveShifted(offset * step));
      refused_side_ = solution == nullptr ? std::copysign(1, offset * step) : 0;
      if (solution == nullptr ||
          (same_shape && !HaveSameShape(*solution, *setting_.center, setting_.regime))) {
        return std::nullopt;
      }
      stencil.terms.push_back(
          {std::move(solution), weight / step, (weight - lower_order_weight) / step});
    }
    stencil.step = std::abs(step);
    return stencil;
  }

  // Shrinks the step until both sides resemble the center.
  absl::StatusOr<std::optional<Stencil>> Central(double step) {
    const Formula formula = setting_.high_order ? Formula(kCentral4) : Formula(kCentral2);
    // A solve's error grows against a smaller step, so only a pole nearby justifies a tiny one.
    const int shape_attempts = setting_.high_order ? 3 : 1;
    const int pole_attempts = parameter_ == Parameter::kVolatility ? (HasVolatilityCurve() ? 4 : 1)
                              : setting_.high_order                ? 8
                                                                   : 3;
    std::optional<Stencil> best;
    for (int attempt = 1; attempt <= 8; ++attempt) {
      PERPETUA_ASSIGN_OR_RETURN(std::optional<Stencil> stencil, Build(formula, step, true));
      if (!stencil) {
        if (attempt >= (refused_side_ != 0 ? pole_attempts : shape_attempts)) break;
        step /= kRetreat;
        continue;
      }
      best = std::move(stencil);
      const double excess = std::max(Bending(*best, 1), Bending(*best, 3)) / RelativeStep();
      if (excess < 2) break;
      step /= excess;
    }
    return best;
  }

  // The second difference over the first: half the step over the scale on which the value varies.
  double Bending(const Stencil& central, double spread) const {
    const Probes below = Probe(*central.terms.rbegin()[1].solution, spread);
    const Probes above = Probe(*central.terms.back().solution, spread);
    const double second =
        LargestSum({{1, below}, {-2, Probe(*setting_.center, spread)}, {1, above}});
    if (!(second > kTolerancesOfBend * Tolerance())) return 0;
    return std::min(second / LargestSum({{1, above}, {-1, below}}),
                    std::sqrt(second / (kTolerancesOfBend * Tolerance())) * RelativeStep());
  }

  // Whether a one-sided slope keeps growing as the step shrinks.
  absl::StatusOr<bool> Diverges(double step) {
    constexpr double kShrink = 30;  // Enough for a slope without a limit to show.
    PERPETUA_ASSIGN_OR_RETURN(const SolutionPtr far, SolveShifted(step));
    PERPETUA_ASSIGN_OR_RETURN(const SolutionPtr near, SolveShifted(step / kShrink));
    if (far == nullptr || near == nullptr) return true;
    const Probes center = Probe(*setting_.center);
    return kShrink * (LargestSum({{1, Probe(*near)}, {-1, center}}) - Tolerance()) >
           kDiverging * LargestSum({{1, Probe(*far)}, {-1, center}});
  }

  // The value at a few spots within `spread` of the strike, in log spot^power.
  Probes Probe(const Solution& solution, double spread = 1) const {
    const Payoff& payoff = setting_.problem.claim.payoff;
    Probes points = {-1, -kInnerProbe, 0, kInnerProbe, 1};
    for (double& point : points) point *= spread / payoff.power;
    Probes values;
    Probes firsts;
    Probes seconds;
    solution.EvaluateWaiting(setting_.regime, points, {values, firsts, seconds});
    for (size_t i = 0; i < points.size(); ++i) {
      if (IsExercised(solution, setting_.regime, points[i])) values[i] = payoff.At(points[i]).value;
    }
    return values;
  }

  const StencilSetting& setting_;
  Parameter parameter_;
  Context& context_;

  double refused_side_ = 0;  // Where the last formula met a problem without a finite value.
};

// Of the problems that come here, only those without volatility are so.
bool IsStillCap(const Problem& problem) {
  return problem.claim.maturity && problem.claim.payoff.IsCapped() && !problem.IsEuropean();
}

bool HasDrift(const Problem& problem) { return Process(problem.dynamics.model)[0].drift != 0; }

}  // namespace

absl::StatusOr<SolutionPtr> SolveIfFinite(const Problem& problem, int regime,
                                          const Solution* pattern, Context& context) {
  const absl::StatusOr<Solved> solved = Solve(problem, context, pattern);
  if (absl::IsInvalidArgument(solved.status()) || absl::IsOutOfRange(solved.status()))
    return nullptr;
  if (!solved.ok()) return solved.status();
  if (std::ranges::count(solved->solution->summary().unbounded_regimes, regime) > 0) return nullptr;
  return solved->solution;
}

absl::StatusOr<StencilSetting> MakeStencilSetting(const Problem& problem, const Solved& priced,
                                                  int regime, Context& context) {
  const Claim& claim = problem.claim;
  const double tolerance = std::clamp(problem.tolerance.value_or(DefaultTolerance(problem)),
                                      kTightestForGreeks, kLoosestForGreeks);
  // A cap without volatility has a closed form, but its neighbours do not.
  const bool on_grid = priced.solution->summary().method == Method::kGrid ||
                       (IsStillCap(problem) && !HasDrift(problem));
  StencilSetting setting{problem, regime, on_grid, tolerance <= kHighOrderTolerance, nullptr};
  // Digits are dear on the grid and cheap elsewhere. A short maturity has a short step for theta.
  setting.problem.tolerance =
      on_grid ? tolerance / (setting.high_order ? kTighterOnGrid : 3)
              : std::max(tolerance * kTighterElsewhere * std::min(1.0, claim.maturity.value_or(1)),
                         kFinestSolve);
  if (setting.KeepsPlan()) {
    setting.high_order = true;  // A perpetual's value bends sharply with the rate.
    setting.problem.tolerance = std::min(tolerance, DefaultTolerance(problem));
    if (setting.problem.tolerance == priced.tolerance) {
      setting.center = priced.solution;
      return setting;
    }
  }
  PERPETUA_ASSIGN_OR_RETURN(const Solved center, Solve(setting.problem, context));
  setting.center = center.solution;
  return setting;
}

absl::StatusOr<Stencil> MakeStencil(const StencilSetting& setting, Parameter parameter,
                                    double longest_step, Context& context) {
  const Problem& problem = setting.problem;
  const bool is_timeless = !problem.claim.maturity && problem.Dates().empty();
  if (problem.claim.maturity == 0.0 || (parameter == Parameter::kMaturity && is_timeless))
    return Stencil{};
  // A price is smooth in the variance, but at a kink, which a drift carries away from round spots.
  if (parameter == Parameter::kVolatility && IsStillCap(problem) && HasDrift(problem))
    return Stencil{};
  return StencilMaker(setting, parameter, context).Make(longest_step);
}

std::vector<double> EdgesOf(const Solution& solution, int regime) {
  std::vector<double> edges;
  for (const Interval region : solution.Regions(regime)) {
    for (const double end : {region.lower, region.upper}) {
      if (std::isfinite(end)) edges.push_back(end);
    }
  }
  return edges;
}

bool IsExercised(const Solution& solution, int regime, double point) {
  return Holds(solution.Regions(regime), point);
}

std::vector<double> ReachesOf(const Stencil& stencil, const Solution& center, int regime) {
  const std::vector<double> edges = EdgesOf(center, regime);
  std::vector<double> reaches(edges.size());
  for (const Stencil::Term& term : stencil.terms) {
    if (!HaveSameShape(*term.solution, center, regime)) return std::vector(edges.size(), kInfinity);
    const std::vector<double> moved = EdgesOf(*term.solution, regime);
    for (size_t i = 0; i < edges.size(); ++i)
      reaches[i] = std::max(reaches[i], std::abs(moved[i] - edges[i]));
  }
  return reaches;
}

}  // namespace perpetua
