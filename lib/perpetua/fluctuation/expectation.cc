#include "perpetua/fluctuation/expectation.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "perpetua/base/status_macros.h"
#include "perpetua/fluctuation/discount_wells.h"
#include "perpetua/fluctuation/rule_solver.h"

namespace perpetua {
namespace {

// With a larger error than this, another unit of time is tried.
constexpr double kUsualError = 1e-9;
// The segments' own estimates are typical errors, and not bounds.
constexpr double kSafety = 4;
// Keeps small probabilities right in relative terms.
constexpr double kFloor = 1e-13;
// The solver's own constants suit lengths within this factor of 1.
constexpr double kUsualLengths = 64;

// A unit of length is within this many doublings of 1, so that scaled rates stay in range.
constexpr int kMostUnitDoublings = 45;
// A level farther than this multiple of a start's own size would cost it three digits.
constexpr double kFarthestLevel = 1e3;
// A hundredth of the tightest default, since panels' errors add up.
constexpr double kExpectationTolerance = 1e-11;
// Only a process this slow gains from a faster clock, and one that is slower still does not move.
constexpr double kSlowPace = 0.01;
constexpr double kStillPace = 1e-30;

std::vector<double> LevelsOf(const StoppingRule& rule) {
  std::vector<double> levels;
  for (const std::vector<Stop>& stops : rule) {
    for (const Stop& stop : stops) {
      if (std::isfinite(stop.where.lower)) levels.push_back(stop.where.lower);
      if (std::isfinite(stop.where.upper)) levels.push_back(stop.where.upper);
    }
  }
  return levels;
}

double NearestZero(std::span<const double> points) {
  return std::ranges::min(points, {}, [](double x) { return std::abs(x); });
}

// A power of 2 near the length of a jump, or else of a step. A discount function fixes the unit.
double UnitOf(const Process& process) {
  if (!process.HasConstantRates()) return 1;
  const Embedding embedding(process);
  double length = 0;
  for (const JumpSide& side : embedding.sides()) {
    length = std::max(length, -1 / side.subgenerator.diagonal().maxCoeff());
  }
  for (int i = 0; i < process.size() && embedding.sides().empty(); ++i) {
    length = std::max(length, embedding.StepsAt(i, process[i].discount.At(0)).Total());
  }
  if (length == 0 || (length < kUsualLengths && length > 1 / kUsualLengths)) return 1;
  return std::ldexp(1.0, std::clamp(std::ilogb(length), -kMostUnitDoublings, kMostUnitDoublings));
}

// The solver's coordinates, in which x stands for origin + unit * x.
struct Frame {
  double Of(double point) const { return (point - origin) / unit; }

  void Convert(Expectation& expectation) const {
    for (std::vector<Stop>& stops : expectation.rule) {
      double end = -kInfinity;
      for (Stop& stop : stops) {
        stop.where = {std::max(end, Of(stop.where.lower)), Of(stop.where.upper)};
        // However thin a stop is, a path that creeps meets it first.
        if (stop.where.Width() <= 0) stop.where.upper = std::nextafter(stop.where.lower, kInfinity);
        end = stop.where.upper;
      }
    }
    Rewards& rewards = expectation.rewards;
    rewards.center = Of(rewards.center);
    for (int j = 0; j < std::ssize(rewards.basis); ++j) {
      rewards.basis[j].rate *= unit;
      rewards.on_stopping.col(j) *= std::pow(unit, rewards.basis[j].degree);
    }
  }

  double origin;
  double unit;
};

// A level makes the best origin, since layers are thinnest there, unless it costs a start its
// digits.
Frame FrameFor(const Process& process, std::span<const double> levels, double start) {
  const double level = NearestZero(levels);
  const double unit = UnitOf(process);
  return {std::abs(level) < kFarthestLevel * (unit + std::abs(start)) ? level : start, unit};
}

// `time` is the unit of time in which to solve. The answer does not depend on it.
absl::StatusOr<Expected> EvaluateWithClock(const Process& process, double time, int regime,
                                           Expectation expectation, std::span<const double> starts,
                                           int side, Context& context) {
  const std::vector<double> levels = LevelsOf(expectation.rule);
  const auto [first_level, last_level] = std::ranges::minmax(levels);
  const auto [first_start, last_start] = std::ranges::minmax(starts);
  const Frame frame = FrameFor(process.InUnitsOf(1, time), levels, NearestZero(starts));
  Rewards& rewards = expectation.rewards;
  const double exponent = expectation.exponent;
  const double factor = std::exp(exponent * rewards.center);
  // Far from the center, the factor may turn a tiny value into an ordinary one.
  const double least_log = std::min(
      {0.0, exponent * (first_start - rewards.center), exponent * (last_start - rewards.center)});
  RuleSolver::Options options{
      .origin = frame.origin,
      .focus = {frame.Of(first_level), frame.Of(last_level)},
      .tolerance = kExpectationTolerance,
      .floor = kFloor * std::exp(std::max(least_log, -kLargestGrowth)),
      .growth = rewards.while_waiting.size() > 0 ? exponent * frame.unit : 0};
  if (!process.HasConstantRates()) {
    // On the way to a far level, a rate may grow beyond all need to follow it.
    options.focus = {frame.Of(std::clamp(first_start - 2, first_level, last_level)),
                     frame.Of(std::clamp(last_start + 2, first_level, last_level))};
  }
  frame.Convert(expectation);

  // The solver's tolerances are for rewards near 1.
  const double size = std::max(
      rewards.on_stopping.lpNorm<Eigen::Infinity>(),
      rewards.while_waiting.size() > 0 ? rewards.while_waiting.lpNorm<Eigen::Infinity>() : 0);
  Expected expected{std::vector<double>(starts.size())};
  if (size == 0) return expected;
  rewards.on_stopping /= size;
  rewards.while_waiting /= size;
  // A power that decays quickly never comes near its coefficient.
  const auto [rate, degree] = rewards.basis[0];
  const double peak = std::min(1.0, std::pow(std::abs(rate - exponent * frame.unit), -degree));
  const Process scaled = process.InUnitsOf(frame.unit, time);
  RuleSolver solver(scaled, std::move(rewards), options, context);
  PERPETUA_ASSIGN_OR_RETURN(const StoppedValue value, solver.SolveAccurately(expectation.rule));
  if (std::isnan(value.Error(1))) return absl::InternalError("the expectation could not be found");
  double largest = 0;
  for (size_t k = 0; k < starts.size(); ++k) {
    const double x = frame.Of(starts[k]);
    PERPETUA_RETURN_IF_ERROR(context.Spend(value.segment(value.Find(x, side)).ValueWork()));
    const double part = value.At(regime, x, side).value;
    if (part != 0) expected.values[k] = size * part * factor;
    largest = std::max(largest, std::abs(part));
  }
  // The error is known both beside a reward of 1 and beside the values themselves.
  const double error = std::min(value.Error(1) * std::max(peak, largest),
                                value.Error(options.floor) * std::max(options.floor, largest));
  if (error != 0) expected.error = kSafety * size * error * factor;
  return expected;
}

}  // namespace

absl::StatusOr<bool> WaitsForEver(const Process& process, const Expectation& expectation,
                                  Context& context) {
  const std::vector<double> levels = LevelsOf(expectation.rule);
  const Frame frame{NearestZero(levels), 1};
  Expectation moved = expectation;
  frame.Convert(moved);
  const Interval focus{frame.Of(std::ranges::min(levels)), frame.Of(std::ranges::max(levels))};
  PERPETUA_ASSIGN_OR_RETURN(
      const RegimeSet exploding,
      ExplodingRegimes(process, moved.rule, {.origin = frame.origin, .focus = focus}, context));
  return exploding != 0;
}

absl::StatusOr<Expected> EvaluateExpectation(const Process& process, int regime,
                                             const Expectation& expectation,
                                             std::span<const double> starts, int side,
                                             Context& context) {
  absl::StatusOr<Expected> first =
      EvaluateWithClock(process, 1, regime, expectation, starts, side, context);
  // The embedding cuts a step short where events are centuries apart, which can leave its modes too
  // close to part over a wide interval.
  const auto size = [](double value) { return std::max(1.0, std::abs(value)); };
  const bool may_retry =
      first.ok() ? first->error > kUsualError * size(std::ranges::max(first->values, {}, size))
                 : absl::IsInternal(first.status()) || absl::IsOutOfRange(first.status());
  if (!may_retry || !process.HasConstantRates()) return first;
  const Embedding embedding(process);
  double pace = 0;
  for (int i = 0; i < process.size(); ++i)
    pace = std::max(pace, embedding.EventRate(i) + std::abs(process[i].discount.At(0)));
  if (pace < kStillPace || pace > kSlowPace) return first;
  absl::StatusOr<Expected> second =
      EvaluateWithClock(process, 1 / pace, regime, expectation, starts, side, context);
  return first.ok() && second.ok() && first->error < second->error ? first : second;
}

}  // namespace perpetua
