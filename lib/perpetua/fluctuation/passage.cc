// First passage and two-sided exit: the values of fixed stopping rules.

#include <algorithm>
#include <array>
#include <boost/math/special_functions/factorials.hpp>
#include <cmath>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "perpetua/base/status_macros.h"
#include "perpetua/fluctuation/analytics.h"
#include "perpetua/fluctuation/analytics_checks.h"
#include "perpetua/fluctuation/embedding.h"
#include "perpetua/fluctuation/expectation.h"
#include "perpetua/fluctuation/growth.h"
#include "perpetua/model/validation.h"

namespace perpetua {
namespace {

constexpr double kMaxShortfallPower = 20;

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

// The starts at which today's regime waits, and their places in the request.
struct WaitingStarts {
  template <typename Waits>
  WaitingStarts(std::span<const double> starts, Waits waits) {
    for (size_t k = 0; k < starts.size(); ++k) {
      if (!waits(starts[k])) continue;
      points.push_back(starts[k]);
      places.push_back(k);
    }
  }

  std::vector<double> points;
  std::vector<size_t> places;
};

absl::Status RequireFiniteTime(const Setting& setting, const Expectation& expectation,
                               Context& context) {
  if (!HasNegativeRate(setting.process)) return absl::OkStatus();
  PERPETUA_ASSIGN_OR_RETURN(const bool is_infinite,
                            WaitsForEver(setting.process, expectation, context));
  return is_infinite ? NegativeRateError() : absl::OkStatus();
}

absl::Status RequireModestGrowth(const Setting& setting, std::span<const double> levels,
                                 const WaitingStarts& starts) {
  const auto [first, last] = std::ranges::minmax(starts.points);
  for (const double level : levels) {
    const double start = setting.exponent > 0 ? first : last;
    if (setting.exponent * (level - start) <= kLargestGrowth) continue;
    return absl::OutOfRangeError(
        "exponent is " + NumberText(setting.exponent) + "; from the start " + NumberText(start) +
        " to the level " + NumberText(level) + ", exp(exponent * X) grows too much for a double");
  }
  return absl::OkStatus();
}

// Adds `factor` times the expectation to `values`. At a level it is the limit from `side`.
absl::Status AddExpectation(const Setting& setting, const Expectation& expectation, double factor,
                            const WaitingStarts& starts, int side, std::vector<double>& values,
                            Context& context) {
  PERPETUA_ASSIGN_OR_RETURN(const std::vector<double> parts,
                            EvaluateExpectation(setting.process, setting.today, expectation,
                                                starts.points, side, context));
  const bool is_positive =
      std::ranges::min(setting.weights) >= 0 && !HasNegativeRate(setting.process);
  for (size_t k = 0; k < parts.size(); ++k) {
    if (parts[k] != 0 && !(is_positive && parts[k] < 0))
      values[starts.places[k]] += factor * parts[k];
  }
  return absl::OkStatus();
}

template <typename Request>
absl::Status ValidateShortfall(const Request& request) {
  const double power = request.shortfall_power;
  if (!(power >= 0 && power <= kMaxShortfallPower)) {
    return Field("shortfall_power").Error(power, "be from 0 to " + NumberText(kMaxShortfallPower));
  }
  return Field("min_shortfall").RequireNonNegative(request.min_shortfall);
}

// The crossing of each regime's level, which pays a power of the shortfall.
struct Crossing {
  int direction;
  std::vector<double> levels;
  double shortfall_power;
  double min_shortfall;
  std::optional<double> other_end{};  // A level on the other side, which stops and pays nothing.
};

// The function factor * shortfall^power * exp(-decay * shortfall).
struct Penalty {
  int power = 0;
  double decay = 0;
  double factor = 1;
};

// The shortest and the longest of the lengths on which the shortfall's law varies.
Interval ShortfallScales(const Setting& setting, const Crossing& crossing) {
  Interval scales{kInfinity, 0};
  const auto include = [&](double length) {
    if (length <= 0) return;
    length = std::max(length, 1e-100);
    scales = {std::min(scales.lower, length), std::max(scales.upper, length)};
  };
  const int direction = crossing.direction;
  const Embedding embedding(setting.process);
  include(crossing.min_shortfall);
  for (int i = 0; i < embedding.regimes(); ++i) {
    const Interval strip = setting.process[i].Strip();
    include(direction / ((direction == kUp ? strip.upper : strip.lower) - setting.exponent));
    if (embedding.regimes() > 1) include(embedding.StepsAt(i, 0).Toward(direction));
    for (const double level : crossing.levels) include(level - crossing.levels[i]);
  }
  for (const JumpSide& side : embedding.sides()) {
    if (side.direction == direction) include(-1 / side.subgenerator.diagonal().minCoeff());
  }
  return scales.upper > 0 ? scales : Interval{1, 1};
}

// Penalties that sum to shortfall^power. A power that is not whole is y^n y^-a, with a from 1 to 2,
// and y^-a is the integral of t^(a - 1) exp(-t y) / Gamma(a). The trapezoid rule in log t gives
// that to rounding.
absl::StatusOr<std::vector<Penalty>> Penalties(double power, Interval scales) {
  if (power == std::floor(power)) return std::vector<Penalty>{{static_cast<int>(power)}};
  if (scales.upper > 1e100) {
    return absl::OutOfRangeError("shortfall_power is not whole, and a shortfall may exceed 1e100");
  }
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

// Passage that pays only in the regimes whose level is `center`, or in all if there is no power.
// Expanding a power about another regime's level would lose digits.
Expectation Passage(const Setting& setting, const Crossing& crossing, double center,
                    Penalty penalty) {
  const int size = setting.process.size();
  const int direction = crossing.direction;
  const int power = penalty.power;
  Expectation passage{
      {.basis = {}, .center = center, .on_stopping = Matrix::Zero(size + 1, power + 1)},
      StoppingRule(size),
      setting.exponent};
  for (int degree = power; degree >= 0; --degree) {
    passage.rewards.basis.push_back({setting.exponent - direction * penalty.decay, degree});
  }
  const double factor =
      std::pow(direction, power) * boost::math::unchecked_factorial<double>(power);
  const auto beyond = [](double level, int side) {
    return side == kUp ? Interval{.lower = level} : Interval{.upper = level};
  };
  for (int i = 0; i < size; ++i) {
    const double level = crossing.levels[i];
    if (power == 0 || level == center)
      passage.rewards.on_stopping(i, 0) = factor * setting.weights[i];
    if (crossing.other_end)
      passage.rule[i].push_back({beyond(*crossing.other_end, -direction), size});
    double paid_from = level + direction * crossing.min_shortfall;
    if (crossing.min_shortfall > 0) {
      if (paid_from == level) paid_from = std::nextafter(level, direction * kInfinity);
      passage.rule[i].push_back({{std::min(level, paid_from), std::max(level, paid_from)}, size});
    }
    passage.rule[i].push_back({beyond(paid_from, direction), i});
    if (direction == kDown) std::ranges::reverse(passage.rule[i]);
  }
  return passage;
}

absl::Status AddCrossing(const Setting& setting, const Crossing& crossing,
                         const WaitingStarts& starts, std::vector<double>& values,
                         Context& context) {
  std::vector<double> centers = {crossing.levels[setting.today]};
  for (const double level : crossing.levels) {
    if (crossing.shortfall_power > 0 && std::ranges::count(centers, level) == 0)
      centers.push_back(level);
  }
  PERPETUA_ASSIGN_OR_RETURN(
      const std::vector<Penalty> penalties,
      Penalties(crossing.shortfall_power, ShortfallScales(setting, crossing)));
  for (const Penalty& penalty : penalties) {
    for (const double center : centers) {
      PERPETUA_RETURN_IF_ERROR(AddExpectation(setting, Passage(setting, crossing, center, penalty),
                                              penalty.factor, starts, -crossing.direction, values,
                                              context));
    }
  }
  return absl::OkStatus();
}

// The interest earned until the exit. `start` is the one at which exp(exponent X) is least.
Expectation Killing(const TwoSidedExitRequest& request, const Setting& setting, double start) {
  const int size = setting.process.size();
  Expectation killing{
      {.basis = {{setting.exponent}},
       .center = start,
       .on_stopping = Matrix::Zero(size + 1, 1),
       .while_waiting = Eigen::Map<const Vector>(setting.weights.data(), size),
       .waiting_earns_interest = true},
      StoppingRule(size, {{{.upper = request.lower}, size}, {{.lower = request.upper}, size}}),
      setting.exponent};
  // No stop pays these, but they give the rewards their scale.
  killing.rewards.on_stopping.topRows(size) = killing.rewards.while_waiting;
  return killing;
}

// What is paid at a start that has already crossed.
double PaidAtOnce(const Setting& setting, const Crossing& crossing, double start) {
  const double weight = setting.weights[setting.today];
  const double shortfall = crossing.direction * (start - crossing.levels[setting.today]);
  if (weight == 0 || shortfall < crossing.min_shortfall) return 0;
  return weight * std::exp(setting.exponent * start) *
         std::pow(shortfall, crossing.shortfall_power);
}

}  // namespace

absl::StatusOr<FirstPassage> EvaluateFirstPassage(const FirstPassageRequest& request,
                                                  Context& context) {
  PERPETUA_ASSIGN_OR_RETURN(const Setting setting, MakeSetting(request));
  const int regimes = static_cast<int>(RegimesOf(request.model).size());
  PERPETUA_RETURN_IF_ERROR(RequireOnePerRegime(request.levels, regimes, Field("levels")));
  PERPETUA_RETURN_IF_ERROR(ValidateShortfall(request));
  const int direction = request.upward ? kUp : kDown;
  std::vector<double> levels;
  levels.reserve(setting.regimes.size());
  for (const int regime : setting.regimes) levels.push_back(request.levels[regime]);
  const Crossing crossing{direction, levels, request.shortfall_power, request.min_shortfall};
  const auto waits = [&](double start) { return direction * (start - levels[setting.today]) <= 0; };

  std::vector<double> values(request.starts.size());
  for (size_t k = 0; k < values.size(); ++k) {
    if (!waits(request.starts[k])) values[k] = PaidAtOnce(setting, crossing, request.starts[k]);
  }
  if (const WaitingStarts starts(request.starts, waits); !starts.points.empty()) {
    PERPETUA_RETURN_IF_ERROR(RequireFiniteOvershoot(setting, direction));
    PERPETUA_RETURN_IF_ERROR(RequireModestGrowth(setting, levels, starts));
    if (!FiniteRegimes(setting.process, LimitingRates(setting.process, -direction),
                       {})[setting.today]) {
      return NegativeRateError();
    }
    PERPETUA_RETURN_IF_ERROR(
        RequireFiniteTime(setting, Passage(setting, crossing, 0, {}), context));
    PERPETUA_RETURN_IF_ERROR(AddCrossing(setting, crossing, starts, values, context));
  }
  PERPETUA_RETURN_IF_ERROR(RequireInRange(values, request.starts, Field("starts")));
  return FirstPassage{std::move(values)};
}

absl::StatusOr<TwoSidedExit> EvaluateTwoSidedExit(const TwoSidedExitRequest& request,
                                                  Context& context) {
  PERPETUA_ASSIGN_OR_RETURN(const Setting setting, MakeSetting(request));
  PERPETUA_RETURN_IF_ERROR(Field("lower").RequireFinite(request.lower));
  PERPETUA_RETURN_IF_ERROR(Field("upper").RequireFinite(request.upper));
  if (request.upper <= request.lower) {
    return Field("upper").Error(request.upper, "exceed lower, " + NumberText(request.lower));
  }
  PERPETUA_RETURN_IF_ERROR(ValidateShortfall(request));
  const auto crossing = [&](int direction, double end, double other_end) {
    return Crossing{direction, std::vector<double>(setting.regimes.size(), end),
                    request.shortfall_power, request.min_shortfall, other_end};
  };
  const Crossing up = crossing(kUp, request.upper, request.lower);
  const Crossing down = crossing(kDown, request.lower, request.upper);
  const auto waits = [&](double start) { return request.lower < start && start < request.upper; };
  const std::vector<double> zeros(request.starts.size());
  TwoSidedExit exit{zeros, zeros, zeros};
  for (size_t k = 0; k < zeros.size(); ++k) {
    const double start = request.starts[k];
    if (start >= request.upper) exit.up[k] = PaidAtOnce(setting, up, start);
    if (start <= request.lower) exit.down[k] = PaidAtOnce(setting, down, start);
  }
  if (const WaitingStarts starts(request.starts, waits); !starts.points.empty()) {
    PERPETUA_RETURN_IF_ERROR(RequireFiniteOvershoot(setting, kUp));
    PERPETUA_RETURN_IF_ERROR(RequireFiniteOvershoot(setting, kDown));
    PERPETUA_RETURN_IF_ERROR(
        RequireModestGrowth(setting, std::array{request.lower, request.upper}, starts));
    const double start =
        std::ranges::min(starts.points, {}, [&](double x) { return setting.exponent * x; });
    const Expectation killing = Killing(request, setting, start);
    PERPETUA_RETURN_IF_ERROR(RequireFiniteTime(setting, killing, context));
    PERPETUA_RETURN_IF_ERROR(AddCrossing(setting, up, starts, exit.up, context));
    PERPETUA_RETURN_IF_ERROR(AddCrossing(setting, down, starts, exit.down, context));
    PERPETUA_RETURN_IF_ERROR(
        AddExpectation(setting, killing, 1, starts, kUp, exit.killed, context));
  }
  for (const auto* values : {&exit.up, &exit.down, &exit.killed}) {
    PERPETUA_RETURN_IF_ERROR(RequireInRange(*values, request.starts, Field("starts")));
  }
  return exit;
}

}  // namespace perpetua
