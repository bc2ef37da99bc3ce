// First passage and two-sided exit: their checks, and the starts that need no solve.

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "perpetua/base/status_macros.h"
#include "perpetua/fluctuation/analytics.h"
#include "perpetua/fluctuation/analytics_checks.h"
#include "perpetua/fluctuation/crossing.h"
#include "perpetua/fluctuation/embedding.h"
#include "perpetua/fluctuation/growth.h"
#include "perpetua/model/validation.h"

namespace perpetua {
namespace {

constexpr double kMaxShortfallPower = 20;

// The inversion's rates are about the inverse of the horizon, and their squares must be doubles.
constexpr Interval kHorizons = {1e-60, 1e60};

absl::Status RequireOnePerRegime(std::span<const double> list, int regimes, const Field& field) {
  if (std::ssize(list) == regimes) return ValidatePoints(list, field);
  return field.Error("has " + std::to_string(list.size()) + " entries; it must have " +
                     std::to_string(regimes) + ", one for each regime");
}

template <typename Request>
absl::StatusOr<PassageSetting> MakeSetting(const Request& request) {
  PERPETUA_ASSIGN_OR_RETURN(const Process process, ProcessOf(request.model));
  PERPETUA_ASSIGN_OR_RETURN(const int today,
                            ValidateRegime(request.regime, request.model, Field("regime")));
  PERPETUA_RETURN_IF_ERROR(ValidatePoints(request.starts, Field("starts")));
  PERPETUA_RETURN_IF_ERROR(Field("exponent").RequireFinite(request.exponent));
  const std::vector<double>& given = request.regime_weights;
  if (!given.empty()) {
    PERPETUA_RETURN_IF_ERROR(RequireOnePerRegime(given, process.size(), Field("regime_weights")));
  }
  const double power = request.shortfall_power;
  if (!(power >= 0 && power <= kMaxShortfallPower)) {
    return Field("shortfall_power").Error(power, "be from 0 to " + NumberText(kMaxShortfallPower));
  }
  PERPETUA_RETURN_IF_ERROR(Field("min_shortfall").RequireNonNegative(request.min_shortfall));
  const double horizon = request.horizon.value_or(0);
  PERPETUA_RETURN_IF_ERROR(Field("horizon").RequireNonNegative(horizon));
  if (horizon != 0 && !kHorizons.Contains(horizon))
    return Field("horizon").Error(horizon, "be 0, or from 1e-60 to 1e60");
  PERPETUA_ASSIGN_OR_RETURN(const double tolerance,
                            ToleranceOf(request.tolerance, process, request.horizon.has_value()));

  const std::vector<int> regimes = process.ReachableFrom(today);
  std::vector<double> weights;
  weights.reserve(regimes.size());
  for (const int i : regimes) weights.push_back(given.empty() ? 1 : given[i]);
  const int position = static_cast<int>(std::ranges::find(regimes, today) - regimes.begin());
  return PassageSetting{process.RestrictedTo(regimes),
                        regimes,
                        position,
                        weights,
                        request.exponent,
                        request.horizon,
                        tolerance};
}

bool IsExact(const PassageSetting& setting) {
  return !setting.horizon && setting.process.HasOnlyPhaseTypeJumps();
}

// The overshoot of a jump must have a finite mean of what it pays.
absl::Status RequireFiniteOvershoot(const PassageSetting& setting, const Crossing& crossing) {
  const int direction = crossing.direction;
  if (direction == kDown && setting.process.HasBankruptcy()) {
    constexpr char kRule[] = "be 0 or more, or bankruptcy makes the expectation unbounded";
    if (setting.exponent < 0) return Field("exponent").Error(setting.exponent, kRule);
    if (setting.exponent == 0 && crossing.shortfall_power > 0) {
      return Field("shortfall_power")
          .Error(crossing.shortfall_power, "be 0, or bankruptcy makes the expectation unbounded");
    }
  }
  for (int i = 0; i < setting.process.size() && direction * setting.exponent > 0; ++i) {
    const Interval strip = setting.process[i].Strip();
    if (setting.weights[i] == 0 ||
        (strip.lower < setting.exponent && setting.exponent < strip.upper))
      continue;
    return Field("exponent")
        .Error(setting.exponent, (direction == kUp ? "be below " + NumberText(strip.upper)
                                                   : "be above " + NumberText(strip.lower)) +
                                     ", or the jumps make the expectation unbounded");
  }
  return absl::OkStatus();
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

absl::Status RequireModestGrowth(const PassageSetting& setting, std::span<const double> levels,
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

// What is paid at a start that has already crossed.
double PaidAtOnce(const PassageSetting& setting, const Crossing& crossing, double start) {
  const double weight = setting.weights[setting.today];
  const double shortfall = crossing.direction * (start - crossing.levels[setting.today]);
  if (weight == 0 || shortfall < crossing.min_shortfall) return 0;
  return weight * std::exp(setting.exponent * start) *
         std::pow(shortfall, crossing.shortfall_power);
}

// Whether a path that starts on a level is beyond it at once.
bool LeavesAtOnce(const Regime& regime, int direction) {
  return regime.volatility > 0 || (regime.jumps && !regime.jumps->HasFiniteVariation()) ||
         direction * regime.drift > 0;
}

// Gathers a response's columns, and their error.
class Columns {
 public:
  Columns(const PassageSetting& setting, std::span<const double> all_starts, WaitingStarts starts)
      : setting_(setting), all_starts_(all_starts), starts_(std::move(starts)) {}

  const WaitingStarts& starts() const { return starts_; }

  // Whether the waiting starts have any time in which to be paid.
  bool NeedsSolve() const { return !starts_.points.empty() && setting_.horizon != 0.0; }

  // Rounding must not take a chance below 0, or above 1.
  absl::Status Take(const absl::StatusOr<Expected>& expected, bool has_power,
                    std::vector<double>& column) {
    PERPETUA_RETURN_IF_ERROR(expected.status());
    Interval bounds;
    if (std::ranges::min(setting_.weights) >= 0 && !HasNegativeRate(setting_.process)) {
      bounds = {
          0, setting_.exponent == 0 && !has_power ? std::ranges::max(setting_.weights) : kInfinity};
    }
    for (size_t k = 0; k < starts_.places.size(); ++k)
      column[starts_.places[k]] = std::clamp(expected->values[k], bounds.lower, bounds.upper) + 0.0;
    error_ = std::isnan(expected->error) ? kInfinity : std::max(error_, expected->error);
    return absl::OkStatus();
  }

  absl::Status TakeCrossing(const Crossing& crossing, std::vector<double>& column,
                            Context& context) {
    const auto method = IsExact(setting_) ? ExactCrossing : GeneralCrossing;
    return Take(method(setting_, crossing, starts_.points, context), crossing.shortfall_power > 0,
                column);
  }

  template <typename Result>
  absl::Status Finish(std::initializer_list<const std::vector<double>*> columns,
                      Result& result) const {
    constexpr double kRounding = 8 * std::numeric_limits<double>::epsilon();
    double largest = 0;
    for (const std::vector<double>* column : columns) {
      PERPETUA_RETURN_IF_ERROR(RequireInRange(*column, all_starts_, Field("starts")));
      for (const double value : *column) largest = std::max(largest, std::abs(value));
    }
    result.error_estimate =
        std::min(error_ + kRounding * largest, std::numeric_limits<double>::max());
    if (result.error_estimate > setting_.tolerance * std::max(1.0, largest))
      result.warnings.push_back(ToleranceWarning(setting_.tolerance));
    return absl::OkStatus();
  }

 private:
  const PassageSetting& setting_;
  std::span<const double> all_starts_;
  WaitingStarts starts_;
  double error_ = 0;
};

}  // namespace

absl::StatusOr<FirstPassage> EvaluateFirstPassage(const FirstPassageRequest& request,
                                                  Context& context) {
  PERPETUA_ASSIGN_OR_RETURN(const PassageSetting setting, MakeSetting(request));
  const int regimes = static_cast<int>(RegimesOf(request.model).size());
  PERPETUA_RETURN_IF_ERROR(RequireOnePerRegime(request.levels, regimes, Field("levels")));
  const int direction = request.upward ? kUp : kDown;
  std::vector<double> levels;
  levels.reserve(setting.regimes.size());
  for (const int regime : setting.regimes) levels.push_back(request.levels[regime]);
  const Crossing crossing{direction, levels, request.shortfall_power, request.min_shortfall};
  const auto waits = [&](double start) {
    const double beyond = direction * (start - levels[setting.today]);
    return beyond < 0 || (beyond == 0 && !LeavesAtOnce(setting.process[setting.today], direction));
  };

  FirstPassage passage{std::vector<double>(request.starts.size())};
  for (size_t k = 0; k < request.starts.size(); ++k) {
    if (!waits(request.starts[k]))
      passage.values[k] = PaidAtOnce(setting, crossing, request.starts[k]);
  }
  Columns columns(setting, request.starts, {request.starts, waits});
  if (columns.NeedsSolve()) {
    PERPETUA_RETURN_IF_ERROR(RequireFiniteOvershoot(setting, crossing));
    PERPETUA_RETURN_IF_ERROR(RequireModestGrowth(setting, levels, columns.starts()));
    PERPETUA_RETURN_IF_ERROR(columns.TakeCrossing(crossing, passage.values, context));
  }
  PERPETUA_RETURN_IF_ERROR(columns.Finish({&passage.values}, passage));
  return passage;
}

absl::StatusOr<TwoSidedExit> EvaluateTwoSidedExit(const TwoSidedExitRequest& request,
                                                  Context& context) {
  PERPETUA_ASSIGN_OR_RETURN(const PassageSetting setting, MakeSetting(request));
  PERPETUA_RETURN_IF_ERROR(Field("lower").RequireFinite(request.lower));
  PERPETUA_RETURN_IF_ERROR(Field("upper").RequireFinite(request.upper));
  if (request.upper <= request.lower) {
    return Field("upper").Error(request.upper, "exceed lower, " + NumberText(request.lower));
  }
  const auto crossing = [&](int direction, double end, double other_end) {
    return Crossing{direction, std::vector<double>(setting.regimes.size(), end),
                    request.shortfall_power, request.min_shortfall, other_end};
  };
  const Crossing up = crossing(kUp, request.upper, request.lower);
  const Crossing down = crossing(kDown, request.lower, request.upper);
  const auto waits = [&](double start) { return request.lower < start && start < request.upper; };
  const std::vector<double> zeros(request.starts.size());
  TwoSidedExit exit{zeros, zeros, zeros};
  if (request.horizon) exit.inside = zeros;
  for (size_t k = 0; k < zeros.size(); ++k) {
    const double start = request.starts[k];
    if (start >= request.upper) exit.up[k] = PaidAtOnce(setting, up, start);
    if (start <= request.lower) exit.down[k] = PaidAtOnce(setting, down, start);
    if (request.horizon == 0.0 && waits(start) && setting.weights[setting.today] != 0)
      exit.inside[k] = setting.weights[setting.today] * std::exp(setting.exponent * start);
  }
  Columns columns(setting, request.starts, {request.starts, waits});
  if (columns.NeedsSolve()) {
    PERPETUA_RETURN_IF_ERROR(RequireFiniteOvershoot(setting, up));
    PERPETUA_RETURN_IF_ERROR(RequireFiniteOvershoot(setting, down));
    PERPETUA_RETURN_IF_ERROR(
        RequireModestGrowth(setting, std::array{request.lower, request.upper}, columns.starts()));
    PERPETUA_RETURN_IF_ERROR(columns.TakeCrossing(up, exit.up, context));
    PERPETUA_RETURN_IF_ERROR(columns.TakeCrossing(down, exit.down, context));
    const Interval inside{request.lower, request.upper};
    const std::vector<double>& starts = columns.starts().points;
    PERPETUA_RETURN_IF_ERROR(columns.Take(
        IsExact(setting) ? ExactInterest(setting, inside, starts, context)
                         : GeneralStaying(setting, inside, Staying::kInterest, starts, context),
        false, exit.killed));
    if (request.horizon) {
      PERPETUA_RETURN_IF_ERROR(
          columns.Take(GeneralStaying(setting, inside, Staying::kAtHorizon, starts, context), false,
                       exit.inside));
    }
  }
  PERPETUA_RETURN_IF_ERROR(
      columns.Finish({&exit.up, &exit.down, &exit.killed, &exit.inside}, exit));
  return exit;
}

}  // namespace perpetua
