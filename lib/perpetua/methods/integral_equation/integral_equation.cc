// Black-Scholes with a maturity. A power of the spot is again a Black-Scholes asset, and a call is
// a put in the mirrored market, so every problem reduces to a UnitPut.

#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <optional>
#include <utility>

#include "perpetua/base/status_macros.h"
#include "perpetua/methods/integral_equation/boundary.h"
#include "perpetua/methods/integral_equation/deterministic.h"
#include "perpetua/methods/integral_equation/slopes.h"
#include "perpetua/methods/integral_equation/waiting_side.h"
#include "perpetua/methods/methods.h"

namespace perpetua {
namespace {

// Measured errors are multiplied by this, to err on the high side.
constexpr double kSafety = 2;

// The error of the normal distribution's formula, summed over the claims.
constexpr double kRounding = 5e-14;

// Work, for a point without its claims.
constexpr double kWorkPerPremiumPoint = 30;
// Spots beyond this many strikes are too rare to work for.
constexpr double kFarthestShownSpot = 1e4;
// Within these deviations and e-folds of carry, the equation's terms are doubles.
constexpr double kMostDeviations = 30;
constexpr double kMostCarry = 100;

// A put with volatility: a waiting side, and perhaps another below the region.
class DiffusivePut {
 public:
  explicit DiffusivePut(const UnitPut& put) : upper_(put) {}

  DiffusivePut(const UnitPut& put, const Region& region, int level)
      : upper_(put, region, region.upper(), level), level_(level) {
    if (region.fate() == Region::Fate::kClosed) return;
    if (region.lower()) lower_ = std::make_unique<WaitingSide>(put, region, *region.lower(), level);
    region_ = Interval{lower_ ? lower_->edge() : -kInfinity, upper_.edge()};
  }

  const std::optional<Interval>& region() const { return region_; }
  const UnitPut& put() const { return upper_.put(); }
  std::optional<int> level() const { return level_; }  // If it is ever exercised.
  double edge() const { return upper_.edge(); }
  double error() const { return std::max(upper_.error(), lower_ ? lower_->error() : 0); }

  Shape At(double x) const {
    return lower_ && x < (region_->lower + region_->upper) / 2 ? lower_->At(x) : upper_.At(x);
  }

  size_t HeapBytes() const {
    return upper_.HeapBytes() + (lower_ ? sizeof(WaitingSide) + lower_->HeapBytes() : 0);
  }
  double WorkPerPoint() const { return kWorkPerPremiumPoint + 4.0 * upper_.claims(); }

 private:
  WaitingSide upper_;
  std::unique_ptr<WaitingSide> lower_;
  std::optional<Interval> region_;
  std::optional<int> level_;
};

// A unit put's value in the coordinates of the problem. With y = power x, a put is worth P(y) and a
// call exp(y) P(-y).
class MappedSolution final : public Solution {
 public:
  MappedSolution(SolutionSummary summary, DiffusivePut put, const Payoff& payoff)
      : Solution(std::move(summary)), put_(std::move(put)), payoff_(payoff) {}

  absl::StatusOr<DerivativesPtr> Differentiate(const Problem& problem, double allowed,
                                               Context& context) const override;

  void EvaluateWaiting(int, std::span<const double> points, JetColumns out) const override {
    const double power = payoff_.power;
    for (size_t i = 0; i < points.size(); ++i) {
      const double y = power * points[i];
      Shape shape = put_.At(-payoff_.Sign() * y);
      if (payoff_.type == OptionType::kCall) {
        const double asset = std::exp(y);
        shape = {asset * shape.value, asset * (shape.value - shape.first), asset * shape.curvature};
      }
      out.values[i] = shape.value;
      out.firsts[i] = power * shape.first;
      out.seconds[i] = power * (power * (shape.first + shape.curvature));
    }
  }

  double WorkPerPoint() const override { return put_.WorkPerPoint(); }
  size_t Bytes() const override { return sizeof(*this) + SummaryBytes() + put_.HeapBytes(); }

 private:
  DiffusivePut put_;
  Payoff payoff_;
};

// An error of absolute + relative * value in the unit put.
struct Error {
  double absolute;
  double relative;
};

SolutionPtr Publish(DiffusivePut put, const Payoff& payoff, Method method, Error error) {
  // A call's error is exp(y) times the put's, and exp(y) is at most 1 + the call's value.
  if (payoff.type == OptionType::kCall) error.relative += error.absolute;
  SolutionSummary summary{
      .method = method, .absolute_error = error.absolute, .relative_error = error.relative};
  summary.regions.resize(1);
  if (const std::optional<Interval>& region = put.region()) {
    const double scale = -payoff.Sign() * payoff.power;
    const auto [lower, upper] = std::minmax({region->lower / scale, region->upper / scale});
    summary.regions[0].push_back({lower, upper});
  }
  return std::make_shared<MappedSolution>(std::move(summary), std::move(put), payoff);
}

// The market of spot^power.
UnitPut MarketOf(const ConstantProblem& problem) {
  const Regime& regime = problem.process[0];
  const Levy& levy = regime.source;
  const double power = problem.payoff.power;
  const double rate = *regime.discount.Constant();
  const double volatility = power * regime.volatility;
  // Written so that a yield of 0 stays exactly 0: a call's region depends on its sign.
  const double yield = levy.log_drift ? rate - power * *levy.log_drift - volatility * volatility / 2
                                      : (rate - power * levy.rate) + power * levy.dividend_yield -
                                            (power - 1) * volatility * regime.volatility / 2;
  return {rate, yield, volatility, *problem.maturity};
}

// How the unit put's numbers follow the problem's parameters.
Directions DirectionsOf(const Levy& levy, const Payoff& payoff) {
  const double power = payoff.power;
  const double by_rate = levy.discount ? 0 : 1;
  Directions directions{
      {{0, power * levy.volatility * (levy.log_drift ? -power : 1 - power), power, 0},
       {by_rate, by_rate - (levy.log_drift ? 0 : power), 0, 0}}};
  for (UnitPut& direction : directions) {
    if (payoff.type == OptionType::kCall) direction = direction.Mirrored();
  }
  return directions;
}

// How much a negative rate can magnify an error made at expiry.
double Growth(const UnitPut& put) { return put.rate < 0 ? std::exp(-put.rate * put.maturity) : 1; }

// The level that is likely to meet the tolerance. Errors are in proportion to the premium.
int FirstLevel(const UnitPut& put, double time, double tolerance) {
  constexpr std::array<double, 3> kErrorPerPremium = {4e-4, 2e-5, 3e-6};
  // A coarse scheme's first node would come after the boundary has fallen far, and miss its error.
  constexpr std::array<double, 3> kLargestDeviation = {1.5, 2, 3};
  const double deviation = put.volatility * std::sqrt(time);
  const double premium =
      std::min(1.0, std::max(put.rate, std::abs(put.yield)) * time) * std::min(1.0, deviation);
  int level = 0;
  while (level < std::ssize(kErrorPerPremium) &&
         (kErrorPerPremium[level] * premium > tolerance || deviation > kLargestDeviation[level])) {
    ++level;
  }
  return level;
}

// The same for derivatives. Rho's error does not shrink with the rate, as the premium's does.
int LevelForSlopes(double time, double allowed) {
  constexpr int kLeast = 2;
  constexpr std::array<double, 3> kErrorPerYear = {1e-4, 1.6e-6, 1e-6};
  return kLeast + static_cast<int>(std::ranges::count_if(
                      kErrorPerYear, [&](double error) { return error * time > allowed; }));
}

Error MeasureError(const UnitPut& put, const Region& region, const DiffusivePut& value) {
  const auto error_of = [&](const Boundary& boundary) {
    double error = boundary.MissedPayoff();
    if (region.fate() == Region::Fate::kSettled) {
      // The premium's slope by the boundary is about the carry times a time over a length.
      const double depth = boundary.perpetual_depth();
      error += std::abs(boundary.FinalDepth() - depth) * std::abs(boundary.Carry(depth)) *
               std::min(depth, 1.0) / (put.volatility * put.volatility);
    }
    return error;
  };
  const double measured =
      error_of(region.upper()) + (region.lower() ? error_of(*region.lower()) : 0);
  const double error = kSafety * (measured + value.error()) + kRounding;
  if (region.fate() == Region::Fate::kClosed) return {error * Growth(put), 0};
  // Below the region, a negative rate magnifies the error as it does the value.
  return {error, region.lower() ? error / -std::expm1(value.region()->lower) : 0};
}

// Raises the effort until the measured error meets the tolerance. Returns null if no level
// converges.
absl::StatusOr<SolutionPtr> SolveWithBoundaries(const UnitPut& put, const ConstantProblem& problem,
                                                Context& context) {
  Region region(put, problem.tolerance);
  std::optional<DiffusivePut> best;
  Error least{kInfinity, 0};
  for (int level = FirstLevel(put, region.end(), problem.tolerance); level < Scheme::kLevels;
       ++level) {
    PERPETUA_ASSIGN_OR_RETURN(const bool converged, region.Solve(level, context));
    if (!converged) continue;
    DiffusivePut value(put, region, level);
    const Error error = MeasureError(put, region, value);
    if (!(error.absolute < least.absolute)) continue;
    // What a response will show at the threshold, or a little way beyond a lower one.
    const double lowest_edge = region.lower() ? region.lower()->start() : value.edge();
    const double asset = problem.payoff.type == OptionType::kCall
                             ? std::min(std::exp(-lowest_edge), kFarthestShownSpot)
                             : 1;
    const double shown = (error.absolute + error.relative) * asset * (region.lower() ? 4 : 1);
    best = std::move(value);
    least = error;
    if (shown <= problem.tolerance || error.absolute < 3 * kRounding) break;
  }
  if (!best) return nullptr;
  return Publish(*std::move(best), problem.payoff, Method::kIntegralEquation, least);
}

absl::StatusOr<DerivativesPtr> MappedSolution::Differentiate(const Problem& problem, double allowed,
                                                             Context& context) const {
  const UnitPut& put = put_.put();
  const Directions directions = DirectionsOf(RegimesOf(problem.dynamics.model)[0], payoff_);
  if (!put_.level()) return SlopesOf(put, directions, nullptr, 0, payoff_, context);
  // A settled boundary's error is small beside what the rate does to it only if it is tiny.
  constexpr double kSettlingShare = 1e-5;
  Region region(put, kSettlingShare * allowed);
  const int first = std::max(*put_.level(), LevelForSlopes(region.end(), allowed));
  for (int level = first; level < Scheme::kLevels; ++level) {
    PERPETUA_ASSIGN_OR_RETURN(const bool converged, region.Solve(level, context));
    if (converged) return SlopesOf(put, directions, &region, level, payoff_, context);
  }
  return nullptr;
}

}  // namespace

absl::StatusOr<SolutionPtr> SolveByIntegralEquation(const ConstantProblem& problem,
                                                    Context& context) {
  const UnitPut market = MarketOf(problem);
  UnitPut put = problem.payoff.type == OptionType::kPut ? market : market.Mirrored();
  constexpr double kLargest = 1e30;  // Beyond this, squares and products may overflow.
  if (!(std::abs(put.rate) + std::abs(put.yield) + put.volatility < kLargest)) {
    return absl::OutOfRangeError("the rate, yield or volatility of spot^power exceeds 1e30");
  }
  if (!problem.payoff.IsCapped() && !put.IsEverExercised() && Growth(put) == kInfinity) {
    return absl::OutOfRangeError("the price is too large for a double");
  }
  const double deviation = put.volatility * std::sqrt(put.maturity);
  if (deviation < kRounding || put.volatility < 1 / kLargest) {
    const double error = std::min(deviation, 1.0);
    return DeterministicSolution(market, problem.payoff,
                                 {.method = Method::kClosedForm,
                                  .absolute_error = error,
                                  .relative_error = kRounding + 2 * error});
  }
  if (!put.IsEverExercised()) {
    return Publish(DiffusivePut(put), problem.payoff, Method::kClosedForm, {kRounding, kRounding});
  }
  if (constexpr double kForever = 1e100; put.maturity > kForever) {
    if (Region(put, problem.tolerance).end() > kForever / kLargest) {
      return absl::OutOfRangeError(
          "the maturity exceeds 1e100, and the price has no limit by then");
    }
    put.maturity = kForever;
  }
  PERPETUA_ASSIGN_OR_RETURN(SolutionPtr solution, SolveWithBoundaries(put, problem, context));
  if (solution != nullptr) return solution;
  // A carry so small that the boundary is lost in underflow is not worth exercising for.
  const double premium =
      (std::max(put.rate, 0.0) + std::max(std::min(put.rate, 0.0) - put.yield, 0.0)) *
      put.maturity * Growth(put);
  if (premium < problem.tolerance) {
    return Publish(DiffusivePut(put), problem.payoff, Method::kClosedForm,
                   {premium + kRounding, kRounding});
  }
  if (deviation < kMostDeviations &&
      (std::abs(put.rate) + std::abs(put.yield)) * put.maturity < kMostCarry) {
    return nullptr;
  }
  return absl::OutOfRangeError(
      "the rates and the variance, over this maturity, are too large for a double");
}

}  // namespace perpetua
