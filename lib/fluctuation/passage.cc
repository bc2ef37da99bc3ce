// First passage and two-sided exit: the values of fixed stopping rules.

#include <algorithm>
#include <boost/math/special_functions/factorials.hpp>
#include <cmath>
#include <string>
#include <utility>
#include <vector>

#include "perpetua/cache/status_macros.h"
#include "perpetua/fluctuation/analytics.h"
#include "perpetua/fluctuation/analytics_checks.h"
#include "perpetua/fluctuation/discount_wells.h"
#include "perpetua/fluctuation/growth.h"
#include "perpetua/fluctuation/rule_solver.h"
#include "perpetua/model/validation.h"

namespace perpetua {
namespace {

constexpr double kMaxShortfallPower = 20;
// These calls have no way to warn, so a larger error fails them.
constexpr double kLargestError = 1e-7;

// What both calls share, for the regimes that today's can reach.
struct Setting {
  Process process;
  std::vector<int> regimes;  // Their numbers in the request.
  int today;
  std::vector<double> weights;
  double exponent;
};

absl::Status RequireOnePerRegime(std::span<const double> list, int regimes, const Field& field) {
  if (std::ssize(list) == regimes) return ValidatePoints(list, field);
  return field.Error("has " + std::to_string(list.size()) + " entries; it must have " +
                     std::to_string(regimes) + ", one for each regime");
}

template <typename Request>
absl::StatusOr<Setting> MakeSetting(const Request& request) {
  PERPETUA_ASSIGN_OR_RETURN(const Process process, PhaseTypeProcess(request.model));
  PERPETUA_ASSIGN_OR_RETURN(const int today,
                            ValidateRegime(request.regime, request.model, Field("regime")));
  PERPETUA_RETURN_IF_ERROR(ValidatePoints(request.starts, Field("starts")));
  PERPETUA_RETURN_IF_ERROR(Field("exponent").RequireFinite(request.exponent));
  const std::vector<double>& given = request.regime_weights;
  if (!given.empty()) {
    PERPETUA_RETURN_IF_ERROR(RequireOnePerRegime(given, process.size(), Field("regime_weights")));
  }
  const std::vector<int> regimes = process.ReachableFrom(today);
  std::vector<double> weights;
  weights.reserve(regimes.size());
  for (const int i : regimes) weights.push_back(given.empty() ? 1 : given[i]);
  const int position = static_cast<int>(std::ranges::find(regimes, today) - regimes.begin());
  return Setting{process.RestrictedTo(regimes), regimes, position, weights, request.exponent};
}

// The overshoot of a jump in `direction` must have a finite mean of exp(exponent X).
absl::Status RequireFiniteOvershoot(const Setting& setting, int direction) {
  for (int i = 0; i < setting.process.size() && direction * setting.exponent > 0; ++i) {
    if (setting.weights[i] == 0 || HasMoment(setting.process[i], setting.exponent)) continue;
    const Interval strip = setting.process[i].Strip();
    return Field("exponent")
        .Error(setting.exponent, (direction == kUp ? "be below " + NumberText(strip.upper)
                                                   : "be above " + NumberText(strip.lower)) +
                                     ", or the jumps make the expectation unbounded");
  }
  return absl::OkStatus();
}

absl::Status NegativeRateError() {
  return Field("model").Error("has a rate so negative that the expectation is unbounded");
}

// One expectation, with x measured from `options.origin`. The rewards leave out the factor
// exp(exponent * origin).
struct Expectation {
  Rewards rewards;
  StoppingRule rule;
  RuleSolver::Options options;
  double factor = 1;
};

RuleSolver::Options OptionsAround(double origin, Interval levels) {
  // The low floor keeps small probabilities right in relative terms.
  return {.origin = origin,
          .focus = {levels.lower - origin, levels.upper - origin},
          .tolerance = 1e-11,
          .floor = 1e-13};
}

absl::Status RequireFiniteTime(const Setting& setting, const Expectation& expectation,
                               Context& context) {
  PERPETUA_ASSIGN_OR_RETURN(
      const RegimeSet exploding,
      ExplodingRegimes(setting.process, expectation.rule, expectation.options, context));
  return exploding == 0 ? absl::OkStatus() : NegativeRateError();
}

// Adds the expectation to `values` at the `starts` at which today's regime `waits`. At a level it
// is the limit from `side`.
template <typename Waits>
absl::Status AddExpectation(const Setting& setting, Expectation expectation,
                            std::span<const double> starts, Waits waits, int side,
                            std::vector<double>& values, Context& context) {
  const double origin = expectation.options.origin;
  // The solver's tolerances are for rewards near 1.
  const double unit =
      std::max(std::ranges::max(setting.weights), -std::ranges::min(setting.weights));
  if (unit == 0) return absl::OkStatus();
  expectation.rewards.on_stopping /= unit;
  expectation.rewards.while_waiting /= unit;
  RuleSolver solver(setting.process, std::move(expectation.rewards), expectation.options, context);
  PERPETUA_ASSIGN_OR_RETURN(const StoppedValue value, solver.SolveAccurately(expectation.rule));
  if (!(value.Error(1) < kLargestError)) {
    return absl::InternalError("the expectation could not be found accurately");
  }
  const double scale = expectation.factor * unit * std::exp(setting.exponent * origin);
  const bool is_positive =
      std::ranges::min(setting.weights) >= 0 && !HasNegativeRate(setting.process);
  for (size_t k = 0; k < starts.size(); ++k) {
    if (!waits(starts[k])) continue;
    const int segment = value.Find(starts[k] - origin, side);
    PERPETUA_RETURN_IF_ERROR(context.Spend(value.segment(segment).ValueWork()));
    const double part = value.At(setting.today, starts[k] - origin, side).value;
    if (part != 0 && !(is_positive && part < 0)) values[k] += scale * part;
  }
  return absl::OkStatus();
}

absl::Status ValidatePassage(const FirstPassageRequest& request) {
  const int regimes = static_cast<int>(RegimesOf(request.model).size());
  PERPETUA_RETURN_IF_ERROR(RequireOnePerRegime(request.levels, regimes, Field("levels")));
  const double power = request.shortfall_power;
  if (!(power >= 0 && power <= kMaxShortfallPower)) {
    return Field("shortfall_power").Error(power, "be from 0 to " + NumberText(kMaxShortfallPower));
  }
  return Field("min_shortfall").RequireNonNegative(request.min_shortfall);
}

// The function factor * shortfall^power * exp(-decay * shortfall).
struct Penalty {
  int power = 0;
  double decay = 0;
  double factor = 1;
};

// The shortest and the longest of the lengths on which the shortfall's law varies.
Interval ShortfallScales(const FirstPassageRequest& request, const Setting& setting,
                         std::span<const double> levels) {
  Interval scales{1, 1};
  const auto include = [&](double length) {
    if (length <= 0) return;
    length = std::clamp(length, 1e-100, 1e100);
    scales = {std::min(scales.lower, length), std::max(scales.upper, length)};
  };
  const int direction = request.upward ? kUp : kDown;
  const Embedding embedding(setting.process);
  include(request.min_shortfall);
  for (int i = 0; i < embedding.regimes(); ++i) {
    const Interval strip = setting.process[i].Strip();
    include(direction / ((request.upward ? strip.upper : strip.lower) - setting.exponent));
    if (embedding.regimes() > 1) include(embedding.StepsAt(i, 0).Toward(direction));
    for (const double level : levels) include(level - levels[i]);
  }
  for (const JumpSide& side : embedding.sides()) {
    if (side.direction == direction) include(-1 / side.subgenerator.diagonal().minCoeff());
  }
  return scales;
}

// Penalties that sum to shortfall^power. A power that is not whole is y^n y^-a, with a from 1 to 2,
// and y^-a is the integral of t^(a - 1) exp(-t y) / Gamma(a). The trapezoid rule in log t gives
// that to rounding.
std::vector<Penalty> Penalties(double power, Interval scales) {
  if (power == std::floor(power)) return {{static_cast<int>(power)}};
  constexpr double kStep = 1.0 / 3;
  const int whole = static_cast<int>(power) + 2;
  const double a = whole - power;
  std::vector<Penalty> penalties;
  const double first = -std::log(scales.upper) - 28 / a;
  const double last = -std::log(scales.lower) + 8 + 24 / (power + 1);
  for (int k = 0; first + k * kStep < last; ++k) {
    const double t = std::exp(first + k * kStep);
    penalties.push_back({whole, t, kStep * std::pow(t, a) / std::tgamma(a)});
  }
  return penalties;
}

// Passage that pays only in the regimes whose level is `origin`, or in all if there is no power.
// Expanding a power about another regime's level would lose digits.
Expectation Passage(const FirstPassageRequest& request, const Setting& setting,
                    std::span<const double> levels, double origin, Penalty penalty) {
  const int size = setting.process.size();
  const int direction = request.upward ? kUp : kDown;
  const int power = penalty.power;
  Expectation passage{{.basis = {}, .on_stopping = Matrix::Zero(size + 1, power + 1)},
                      StoppingRule(size),
                      OptionsAround(origin, {std::ranges::min(levels), std::ranges::max(levels)}),
                      penalty.factor};
  for (int degree = power; degree >= 0; --degree) {
    passage.rewards.basis.push_back({setting.exponent - direction * penalty.decay, degree});
  }
  const double factor =
      std::pow(direction, power) * boost::math::unchecked_factorial<double>(power);
  for (int i = 0; i < size; ++i) {
    if (power == 0 || levels[i] == origin)
      passage.rewards.on_stopping(i, 0) = factor * setting.weights[i];
    const double level = levels[i] - origin;
    double paid_from = level + direction * request.min_shortfall;
    if (request.min_shortfall > 0) {
      if (paid_from == level) paid_from = std::nextafter(level, direction * kInfinity);
      passage.rule[i].push_back({{std::min(level, paid_from), std::max(level, paid_from)}, size});
    }
    passage.rule[i].push_back(
        {request.upward ? Interval{.lower = paid_from} : Interval{.upper = paid_from}, i});
    if (!request.upward) std::ranges::reverse(passage.rule[i]);
  }
  return passage;
}

// Exit that pays on the side in `direction`, or while waiting if that is 0.
Expectation Exit(const TwoSidedExitRequest& request, const Setting& setting, int direction) {
  const int size = setting.process.size();
  const bool from_upper = direction == 0 ? setting.exponent < 0 : direction == kUp;
  Expectation exit{
      {.basis = {{setting.exponent}}, .on_stopping = Matrix::Zero(size + 1, 1)},
      StoppingRule(size),
      OptionsAround(from_upper ? request.upper : request.lower, {request.lower, request.upper})};
  const Interval inside = exit.options.focus;
  for (int i = 0; i < size; ++i) {
    exit.rewards.on_stopping(i, 0) = setting.weights[i];
    exit.rule[i] = {{{.upper = inside.lower}, direction == kDown ? i : size},
                    {{.lower = inside.upper}, direction == kUp ? i : size}};
  }
  if (direction == 0) {
    exit.rewards.while_waiting = exit.rewards.on_stopping.topRows(size);
    exit.rewards.waiting_earns_interest = true;
    exit.options.growth = setting.exponent;
  }
  return exit;
}

// What is paid at a start that has already passed.
double PaidAtOnce(const Setting& setting, double start) {
  const double weight = setting.weights[setting.today];
  return weight == 0 ? 0 : weight * std::exp(setting.exponent * start);
}

}  // namespace

absl::StatusOr<std::vector<double>> EvaluateFirstPassage(const FirstPassageRequest& request,
                                                         Context& context) {
  PERPETUA_ASSIGN_OR_RETURN(const Setting setting, MakeSetting(request));
  PERPETUA_RETURN_IF_ERROR(ValidatePassage(request));
  const int direction = request.upward ? kUp : kDown;
  std::vector<double> levels;
  levels.reserve(setting.regimes.size());
  for (const int regime : setting.regimes) levels.push_back(request.levels[regime]);
  const auto shortfall = [&](double start) { return direction * (start - levels[setting.today]); };
  const auto waits = [&](double start) { return shortfall(start) <= 0; };

  std::vector<double> values(request.starts.size());
  for (size_t k = 0; k < values.size(); ++k) {
    const double start = request.starts[k];
    if (waits(start) || shortfall(start) < request.min_shortfall) continue;
    values[k] = PaidAtOnce(setting, start) * std::pow(shortfall(start), request.shortfall_power);
  }
  if (std::ranges::any_of(request.starts, waits)) {
    PERPETUA_RETURN_IF_ERROR(RequireFiniteOvershoot(setting, direction));
    if (!FiniteRegimes(setting.process, LimitingRates(setting.process, -direction),
                       {})[setting.today]) {
      return NegativeRateError();
    }
    std::vector<double> origins = {levels[setting.today]};
    for (const double level : levels) {
      if (request.shortfall_power > 0 && std::ranges::count(origins, level) == 0)
        origins.push_back(level);
    }
    PERPETUA_RETURN_IF_ERROR(
        RequireFiniteTime(setting, Passage(request, setting, levels, origins[0], {}), context));
    for (const Penalty& penalty :
         Penalties(request.shortfall_power, ShortfallScales(request, setting, levels))) {
      for (const double origin : origins) {
        PERPETUA_RETURN_IF_ERROR(
            AddExpectation(setting, Passage(request, setting, levels, origin, penalty),
                           request.starts, waits, -direction, values, context));
      }
    }
  }
  PERPETUA_RETURN_IF_ERROR(RequireInRange(values, request.starts, Field("starts")));
  return values;
}

absl::StatusOr<TwoSidedExit> EvaluateTwoSidedExit(const TwoSidedExitRequest& request,
                                                  Context& context) {
  PERPETUA_ASSIGN_OR_RETURN(const Setting setting, MakeSetting(request));
  PERPETUA_RETURN_IF_ERROR(Field("lower").RequireFinite(request.lower));
  PERPETUA_RETURN_IF_ERROR(Field("upper").RequireFinite(request.upper));
  if (request.upper <= request.lower) {
    return Field("upper").Error(request.upper, "exceed lower, " + NumberText(request.lower));
  }
  const auto waits = [&](double start) { return request.lower < start && start < request.upper; };
  const std::vector<double> zeros(request.starts.size());
  TwoSidedExit exit{zeros, zeros, zeros};
  for (size_t k = 0; k < zeros.size(); ++k) {
    const double start = request.starts[k];
    if (!waits(start))
      (start >= request.upper ? exit.up : exit.down)[k] = PaidAtOnce(setting, start);
  }
  const bool any_waits = std::ranges::any_of(request.starts, waits);
  if (any_waits) {
    PERPETUA_RETURN_IF_ERROR(RequireFiniteOvershoot(setting, kUp));
    PERPETUA_RETURN_IF_ERROR(RequireFiniteOvershoot(setting, kDown));
    PERPETUA_RETURN_IF_ERROR(RequireFiniteTime(setting, Exit(request, setting, kUp), context));
  }
  for (const int direction : {kUp, kDown, 0}) {
    std::vector<double>& values = direction == 0     ? exit.killed
                                  : direction == kUp ? exit.up
                                                     : exit.down;
    if (any_waits) {
      PERPETUA_RETURN_IF_ERROR(AddExpectation(setting, Exit(request, setting, direction),
                                              request.starts, waits, kUp, values, context));
    }
    PERPETUA_RETURN_IF_ERROR(RequireInRange(values, request.starts, Field("starts")));
  }
  return exit;
}

}  // namespace perpetua
