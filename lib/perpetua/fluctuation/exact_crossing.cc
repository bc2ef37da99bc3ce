// Passage and exit as the values of fixed stopping rules, under phase-type jumps.

#include <algorithm>
#include <boost/math/special_functions/factorials.hpp>
#include <cmath>
#include <vector>

#include "perpetua/base/status_macros.h"
#include "perpetua/fluctuation/crossing.h"
#include "perpetua/fluctuation/embedding.h"
#include "perpetua/fluctuation/growth.h"
#include "perpetua/numerics/interval_sets.h"
#include "perpetua/numerics/safe_range.h"

namespace perpetua {
namespace {

// The trapezoid rule runs for these many e-folds beyond the scales, which leaves rounding at each
// end.
constexpr double kFoldsBelowScales = 28;
constexpr double kFoldsAboveScales = 24;

absl::Status RequireFiniteTime(const PassageSetting& setting, const Expectation& expectation,
                               Context& context) {
  if (!HasNegativeRate(setting.process)) return absl::OkStatus();
  PERPETUA_ASSIGN_OR_RETURN(const bool is_infinite,
                            WaitsForEver(setting.process, expectation, context));
  return is_infinite ? NegativeRateError() : absl::OkStatus();
}

// The function factor * shortfall^power * exp(-decay * shortfall).
struct Penalty {
  int power = 0;
  double decay = 0;
  double factor = 1;
};

// The shortest and the longest of the lengths on which the shortfall's law varies.
Interval ShortfallScales(const PassageSetting& setting, const Crossing& crossing) {
  Interval scales{kInfinity, 0};
  const auto include = [&](double length) {
    if (length <= 0) return;
    length = std::max(length, kSafeSmall);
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
  if (scales.upper > kSafeLarge) {
    return absl::OutOfRangeError("shortfall_power is not whole, and a shortfall may exceed 1e100");
  }
  constexpr double kStep = 1.0 / 3;
  const int whole = static_cast<int>(power) + 2;
  const double a = whole - power;
  std::vector<Penalty> penalties;
  const double first = -std::log(scales.upper) - kFoldsBelowScales / a;
  const double last = -std::log(scales.lower) + 8 + kFoldsAboveScales / (power + 1);
  for (int k = 0; first + k * kStep < last; ++k) {
    const double t = std::exp(first + k * kStep);
    penalties.push_back({whole, t, kStep * std::pow(t, a) / std::tgamma(a)});
  }
  return penalties;
}

// Passage that pays only in the regimes whose level is `center`, or in all if there is no power.
// Expanding a power about another regime's level would lose digits.
Expectation Passage(const PassageSetting& setting, const Crossing& crossing, double center,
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

  for (int i = 0; i < size; ++i) {
    const double level = crossing.levels[i];
    if (power == 0 || level == center)
      passage.rewards.on_stopping(i, 0) = factor * setting.weights[i];
    if (crossing.other_end) passage.rule[i].push_back({Ray(*crossing.other_end, -direction), size});
    double paid_from = level + direction * crossing.min_shortfall;
    if (crossing.min_shortfall > 0) {
      if (paid_from == level) paid_from = std::nextafter(level, direction * kInfinity);
      passage.rule[i].push_back({{std::min(level, paid_from), std::max(level, paid_from)}, size});
    }
    passage.rule[i].push_back({Ray(paid_from, direction), i});
    if (direction == kDown) std::ranges::reverse(passage.rule[i]);
  }
  return passage;
}

}  // namespace

absl::StatusOr<Expected> ExactCrossing(const PassageSetting& setting, const Crossing& crossing,
                                       std::span<const double> starts, Context& context) {
  const Process& process = setting.process;
  if (!crossing.other_end &&
      !FiniteRegimes(process, LimitingRates(process, -crossing.direction), {})[setting.today]) {
    return NegativeRateError();
  }
  PERPETUA_RETURN_IF_ERROR(RequireFiniteTime(setting, Passage(setting, crossing, 0, {}), context));
  std::vector<double> centers = {crossing.levels[setting.today]};
  for (const double level : crossing.levels) {
    if (crossing.shortfall_power > 0 && std::ranges::count(centers, level) == 0)
      centers.push_back(level);
  }
  PERPETUA_ASSIGN_OR_RETURN(
      const std::vector<Penalty> penalties,
      Penalties(crossing.shortfall_power, ShortfallScales(setting, crossing)));
  Expected sum{std::vector<double>(starts.size())};
  for (const Penalty& penalty : penalties) {
    for (const double center : centers) {
      PERPETUA_ASSIGN_OR_RETURN(
          const Expected part,
          EvaluateExpectation(process, setting.today, Passage(setting, crossing, center, penalty),
                              starts, -crossing.direction, context));
      for (size_t k = 0; k < starts.size(); ++k) {
        if (part.values[k] != 0) sum.values[k] += penalty.factor * part.values[k];
      }
      if (part.error != 0) sum.error += penalty.factor * part.error;
    }
  }
  return sum;
}

absl::StatusOr<Expected> ExactInterest(const PassageSetting& setting, Interval inside,
                                       std::span<const double> starts, Context& context) {
  const int size = setting.process.size();
  const Expectation interest{
      {.basis = {{setting.exponent}},
       .center = std::ranges::min(starts, {}, [&](double x) { return setting.exponent * x; }),
       .on_stopping = Matrix::Zero(1, 1),
       .while_waiting = Eigen::Map<const Vector>(setting.weights.data(), size),
       .waiting_earns_interest = true},
      StoppingRule(size, {{{.upper = inside.lower}, 0}, {{.lower = inside.upper}, 0}}),
      setting.exponent};
  PERPETUA_RETURN_IF_ERROR(RequireFiniteTime(setting, interest, context));
  return EvaluateExpectation(setting.process, setting.today, interest, starts, kUp, context);
}

}  // namespace perpetua
