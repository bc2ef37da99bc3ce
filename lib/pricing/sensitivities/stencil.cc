#include "perpetua/pricing/sensitivities/stencil.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <span>
#include <utility>

#include "perpetua/cache/status_macros.h"
#include "perpetua/pricing/cached_solve.h"

namespace perpetua {
namespace {

// An offset in steps, and its weight per step.
using Formula = std::span<const std::pair<double, double>>;

constexpr std::pair<double, double> kCentral2[] = {{-1, -0.5}, {1, 0.5}};
constexpr std::pair<double, double> kCentral4[] = {
    {-2, 1.0 / 12}, {2, -1.0 / 12}, {-1, -2.0 / 3}, {1, 2.0 / 3}};
constexpr std::pair<double, double> kOneSided2[] = {{1, 2}, {2, -0.5}};
constexpr std::pair<double, double> kOneSided4[] = {{1, 4}, {2, -3}, {3, 4.0 / 3}, {4, -0.25}};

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

class StencilMaker {
 public:
  StencilMaker(const StencilSetting& setting, Parameter parameter, Context& context)
      : setting_(setting), parameter_(parameter), context_(context) {}

  absl::StatusOr<Stencil> Make() {
    const double step = RelativeStep() * Scale();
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

 private:
  double Tolerance() const { return *setting_.request.tolerance; }

  // Balances the formula's error against the solves' error over the step.
  double RelativeStep() const {
    const double tolerance = std::max(Tolerance(), 1e-10);
    return setting_.high_order ? std::pow(tolerance, 0.2) / 2 : std::cbrt(tolerance);
  }

  // A change in the parameter that changes the value by much.
  double Scale() const {
    const std::span<const Levy> regimes = RegimesOf(setting_.request.model);
    double volatility = kInfinity;
    for (const Levy& levy : regimes) {
      if (levy.volatility > 0) volatility = std::min(volatility, levy.volatility);
    }
    if (volatility == kInfinity) volatility = 0;
    // Where the volatility is the only randomness, a small one makes sharp features.
    const bool is_diffusion = regimes.size() == 1 && !regimes[0].jumps &&
                              setting_.center->summary().method != Method::kGrid;
    volatility = std::max(volatility, is_diffusion ? 2e-5 : setting_.high_order ? 0.01 : 0.05);
    if (parameter_ == Parameter::kVolatility) return volatility;
    const std::optional<double> maturity = setting_.request.contract.maturity;
    if (!maturity) return PerpetualRateScale();
    const double rate_scale = std::min({0.1, 1 / *maturity, volatility / std::sqrt(*maturity)});
    if (parameter_ == Parameter::kRate) return rate_scale;
    const double drift = std::abs(regimes[0].rate - regimes[0].dividend_yield);
    return *maturity *
           (is_diffusion ? std::min(1.0, volatility / (drift * std::sqrt(*maturity))) : 1);
  }

  // A perpetual put's value is singular where its rates are all 0.
  double PerpetualRateScale() const {
    constexpr double kUsual = 0.05;
    double largest = 0;
    for (const Levy& levy : RegimesOf(setting_.request.model)) {
      largest = std::max(largest, levy.discount ? kUsual : std::abs(levy.rate));
    }
    const bool is_put = setting_.request.contract.type == OptionType::kPut;
    return is_put && largest > 0 ? std::min(kUsual, largest) : kUsual;
  }

  // Null where the shifted problem has no finite value.
  absl::StatusOr<SolutionPtr> SolveShifted(double shift) {
    PriceRequest request = setting_.request;
    if (parameter_ == Parameter::kMaturity) *request.contract.maturity += shift;
    for (Levy& levy : RegimesOf(request.model)) {
      if (parameter_ == Parameter::kRate) levy.rate += shift;
      if (parameter_ == Parameter::kVolatility) levy.volatility += shift;
      if (levy.volatility < 0 || !std::isfinite(levy.volatility + levy.rate)) return nullptr;
    }
    if (request.contract.maturity == kInfinity) return nullptr;
    absl::StatusOr<SolutionPtr> solution =
        SolveAnyMaturity(MakeProblem(request, setting_.strike), request.method, context_);
    if (absl::IsInvalidArgument(solution.status()) || absl::IsOutOfRange(solution.status()))
      return nullptr;
    if (solution.ok() &&
        std::ranges::count((*solution)->summary().unbounded_regimes, setting_.regime) > 0)
      return nullptr;
    return solution;
  }

  // Nothing if a solution is missing, or should have the center's shape and does not.
  absl::StatusOr<std::optional<Stencil>> Build(Formula formula, double step, bool same_shape) {
    Stencil stencil;
    for (const auto& [offset, weight] : formula) {
      PERPETUA_ASSIGN_OR_RETURN(SolutionPtr solution, SolveShifted(offset * step));
      refused_side_ = solution == nullptr ? std::copysign(1, offset * step) : 0;
      if (solution == nullptr ||
          (same_shape && !HaveSameShape(*solution, *setting_.center, setting_.regime))) {
        return std::nullopt;
      }
      stencil.terms.push_back({std::move(solution), weight / step});
    }
    return stencil;
  }

  // Shrinks the step until both sides resemble the center.
  absl::StatusOr<std::optional<Stencil>> Central(double step) {
    const Formula formula = setting_.high_order ? Formula(kCentral4) : Formula(kCentral2);
    // A solve's error grows against a smaller step, so only a pole nearby justifies a tiny one.
    const int shape_attempts = setting_.high_order ? 3 : 1;
    const int pole_attempts = parameter_ == Parameter::kVolatility ? 1
                              : setting_.high_order                ? 8
                                                                   : 3;
    std::optional<Stencil> best;
    for (int attempt = 1; attempt <= 8; ++attempt) {
      PERPETUA_ASSIGN_OR_RETURN(std::optional<Stencil> stencil, Build(formula, step, true));
      if (!stencil) {
        if (attempt >= (refused_side_ != 0 ? pole_attempts : shape_attempts)) break;
        step /= 10;
        continue;
      }
      best = std::move(stencil);
      const double excess = Bending(*best) / RelativeStep();
      if (excess < 2) break;
      step /= excess;
    }
    return best;
  }

  // The second difference over the first: half the step over the scale on which the value varies.
  double Bending(const Stencil& central) const {
    const Probes below = Probe(*central.terms.rbegin()[1].solution);
    const Probes above = Probe(*central.terms.back().solution);
    const double second = LargestSum({{1, below}, {-2, Probe(*setting_.center)}, {1, above}});
    if (!(second > 100 * Tolerance())) return 0;
    return std::min(second / LargestSum({{1, above}, {-1, below}}),
                    std::sqrt(second / (100 * Tolerance())) * RelativeStep());
  }

  // Whether a one-sided slope keeps growing as the step shrinks.
  absl::StatusOr<bool> Diverges(double step) {
    constexpr double kShrink = 30;
    PERPETUA_ASSIGN_OR_RETURN(const SolutionPtr far, SolveShifted(step));
    PERPETUA_ASSIGN_OR_RETURN(const SolutionPtr near, SolveShifted(step / kShrink));
    if (far == nullptr || near == nullptr) return true;
    const Probes center = Probe(*setting_.center);
    return kShrink * (LargestSum({{1, Probe(*near)}, {-1, center}}) - Tolerance()) >
           1.1 * LargestSum({{1, Probe(*far)}, {-1, center}});
  }

  // The value at a few spots around the strike.
  Probes Probe(const Solution& solution) const {
    const Payoff payoff = Payoff::Of(setting_.request.contract, setting_.strike);
    Probes points = {-1, -0.3, 0, 0.3, 1};
    for (double& point : points) point /= payoff.power;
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

}  // namespace

absl::StatusOr<StencilSetting> MakeStencilSetting(const PriceRequest& request, Method method,
                                                  double strike, int regime, Context& context) {
  StencilSetting setting{
      {.model = request.model, .contract = request.contract, .spots = {}, .method = request.method},
      strike,
      regime,
      false,
      nullptr};
  Problem problem = MakeProblem(request, strike);
  setting.high_order = problem.tolerance <= 1e-6;
  // Digits are dear on the grid and cheap elsewhere. A short maturity has a short step for theta.
  problem.tolerance =
      method == Method::kGrid
          ? problem.tolerance / (setting.high_order ? 10 : 3)
          : std::max(problem.tolerance * 1e-3 * std::min(1.0, problem.maturity.value_or(1)), 1e-12);
  setting.request.tolerance = problem.tolerance;
  PERPETUA_ASSIGN_OR_RETURN(setting.center, SolveAnyMaturity(problem, request.method, context));
  return setting;
}

absl::StatusOr<Stencil> MakeStencil(const StencilSetting& setting, Parameter parameter,
                                    Context& context) {
  const std::optional<double> maturity = setting.request.contract.maturity;
  if (maturity == 0.0 || (parameter == Parameter::kMaturity && !maturity)) return Stencil{};
  return StencilMaker(setting, parameter, context).Make();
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
  return std::ranges::any_of(solution.Regions(regime),
                             [&](Interval region) { return region.Contains(point); });
}

bool HaveSameShape(const Solution& one, const Solution& other, int regime) {
  return std::ranges::equal(one.Regions(regime), other.Regions(regime), [](Interval a, Interval b) {
    return std::isinf(a.lower) == std::isinf(b.lower) && std::isinf(a.upper) == std::isinf(b.upper);
  });
}

}  // namespace perpetua
