// Perpetual options in one regime, with a constant rate and any jumps.
//
// The symbol is positive on an interval (z1, z2), and the reward goes as exp(growth * y) far in the
// money. The value is finite when z1 <= growth, and the region's shape follows from the rest:
//   z1 = growth         waiting never loses, and the value is a limit;
//   z1 < growth <= z2   one threshold;
//   z2 < growth         waiting pays far in the money too, so the region has two ends.

#include "perpetua/methods/fourier/fourier.h"

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "perpetua/base/status_macros.h"
#include "perpetua/methods/fourier/bell_line.h"
#include "perpetua/methods/fourier/free_boundary.h"
#include "perpetua/methods/methods.h"
#include "perpetua/numerics/safe_range.h"
#include "perpetua/problem/refusals.h"

namespace perpetua {
namespace fourier {
namespace {

constexpr double kFlatRoot = 1e-20;

// The rounding of one exponential.
constexpr double kOneTermRounding = 1e-15;
// A value with two thresholds has no bound. This covers the spots near its region.
constexpr double kValueNearRegion = 20;
// Large values do not tighten the tolerance beyond this, which is near rounding.
constexpr double kTightestForLargeValues = 1e-11;

// The log moneyness from which y is in `region`.
Interval InMoneyness(Interval region, double direction) {
  return direction > 0 ? region : Interval{-region.upper, -region.lower};
}

// The value weight * exp(rate * y) where one waits, and exercise at or below y = `threshold`.
SolutionPtr OneTerm(double weight, double rate, double threshold, double direction) {
  SolutionSummary summary{
      .method = Method::kClosedForm, .regions = {{}}, .relative_error = kOneTermRounding};
  if (threshold > -kInfinity)
    summary.regions[0] = {InMoneyness({-kInfinity, threshold}, direction)};
  const Exponential term{weight, direction * rate};
  Curve curve;
  curve.AddExponentials({}, {&term, 1});
  return MakeSolution(std::move(summary), std::move(curve));
}

// The most that the contract can pay.
double MostPaid(const Payoff& payoff) {
  return payoff.type == OptionType::kPut ? std::min(1.0, payoff.cap) : payoff.cap;
}

// The solution if no equation needs solving, and otherwise null.
SolutionPtr SolveAtOnce(const OrientedProcess& process, const Payoff& payoff,
                        const Reward& reward) {
  const double direction = process.direction;
  const double most = MostPaid(payoff);
  // Without discounting, bankruptcy is worth the most that the put can pay.
  if (reward.level >= most) return OneTerm(reward.level, 0, reward.kink, direction);
  const bool jumps =
      process.jumps && process.jumps->UpIntensity() + process.jumps->DownIntensity() > 0;
  if (!jumps && process.diffusion == 0 && process.drift == 0) {
    return OneTerm(reward.level, 0, reward.End(), direction);
  }
  const double growth = reward.Growth();
  const bool is_limit =
      std::abs(process.Symbol(growth)) <= process.SymbolRounding(growth) &&
      process.SymbolSlope(growth) >=
          -process.SymbolRounding(growth) - kSymbolRounding * std::abs(process.drift);
  return is_limit ? OneTerm(growth == 0 ? most : 1, growth, reward.kink, direction) : nullptr;
}

// Whether the products of these scales, which the solvers form, stay finite.
bool IsRepresentable(const OrientedProcess& process, const Reward& reward) {
  const double power = std::abs(reward.exponent);
  return std::max(power, 1 / power) < kSafeLarge &&
         std::abs(process.drift) + process.diffusion + std::abs(process.rate) < kSafeLarge;
}

absl::StatusOr<SolutionPtr> Assemble(const std::vector<Boundary>& boundaries, double direction,
                                     double level, double tolerance, Context& context) {
  const bool two_ends = boundaries.size() == 2;
  const Interval region{two_ends ? -boundaries[1].threshold : -kInfinity, boundaries[0].threshold};
  Curve curve;
  double error = 0;
  double work = 0;
  for (const double outward : {-1.0, 1.0}) {
    const size_t side = outward == direction ? 0 : 1;
    if (side >= boundaries.size()) continue;
    const Boundary& boundary = boundaries[side];
    error += AppendWing(boundary.wing, outward * boundary.threshold, outward, level, tolerance,
                        curve, work);
  }
  PERPETUA_RETURN_IF_ERROR(context.Spend(work));
  if (!(error < kNearInfinity)) error = kNearInfinity;
  // The error is relative to the larger of 1 and the value.
  const bool may_exceed_one = two_ends || direction < 0;
  return MakeSolution(
      {Method::kFourier, {{InMoneyness(region, direction)}}, error, may_exceed_one ? error : 0},
      std::move(curve));
}

// The solvers' errors are relative where the value exceeds 1, but the tolerance is absolute.
double WorkingTolerance(double tolerance, const OrientedProcess& process, const Reward& reward) {
  double largest_value = 0;
  if (process.positive.upper < reward.Growth()) {
    largest_value = kValueNearRegion;
  } else if (reward.exponent < 0) {
    const double excess = process.positive.lower / reward.exponent - 1;
    largest_value = std::min(reward.flat, excess > 0 ? 1 + 1 / excess : kInfinity);
  }
  return std::max(tolerance / (1 + 2 * largest_value),
                  std::min(tolerance, kTightestForLargeValues));
}

absl::StatusOr<std::vector<Boundary>> FindAll(const ConstantProblem& problem,
                                              const OrientedProcess& process, const Reward& reward,
                                              bool by_elements, Context& context) {
  const bool two_ends = process.positive.upper < reward.Growth();
  const double growth = std::min(reward.Growth(), process.positive.upper);
  const double tolerance = WorkingTolerance(problem.tolerance, process, reward);
  std::vector<HalfLineSetup> setups = {{problem.process, process, reward.exponent, growth,
                                        !two_ends && !reward.IsCapped(), tolerance}};
  if (two_ends)
    setups.push_back(
        {problem.process, process.Mirrored(), -reward.exponent, -growth, false, tolerance});
  if (!by_elements) {
    PERPETUA_ASSIGN_OR_RETURN(std::optional<Boundary> quick,
                              SolveOnBellLine(setups[0], reward, context));
    if (quick) return std::vector{*std::move(quick)};
  }
  const bool by_contour = !by_elements && process.jumps && process.jumps->IsCompletelyMonotone();
  std::vector<std::unique_ptr<HalfLine>> half_lines(setups.size());
  for (size_t i = 0; i < setups.size(); ++i) {
    PERPETUA_ASSIGN_OR_RETURN(
        half_lines[i],
        (by_contour ? MakeContourHalfLine : MakeElementHalfLine)(setups[i], context));
  }
  const double slowest = two_ends ? process.positive.upper : process.positive.lower;
  const double length = std::isfinite(slowest) ? -1 / slowest : 1;
  return FindBoundaries(half_lines, reward, length, tolerance, context);
}

absl::StatusOr<SolutionPtr> SolveOneRegime(const ConstantProblem& problem, bool by_elements,
                                           Context& context) {
  const Regime& regime = problem.process[0];
  const Payoff& payoff = problem.payoff;
  OrientedProcess process(regime, -payoff.Sign());
  const double ruin =
      regime.jumps && payoff.type == OptionType::kPut ? regime.jumps->BankruptcyIntensity() : 0;
  const Reward reward(payoff, ruin > 0 ? MostPaid(payoff) * (ruin / process.rate) : 0);
  if (SolutionPtr solution = SolveAtOnce(process, payoff, reward)) return solution;
  // Elements need a mild singularity at size 0, and a contour needs a completely monotone density.
  if (regime.jumps && regime.jumps->ActivityIndex() > 0 && !regime.jumps->IsCompletelyMonotone())
    return nullptr;
  if (!IsRepresentable(process, reward)) return TooExtremeError();
  if (!process.FindPositive(reward.Growth())) return nullptr;
  if (const double root = process.positive.lower; root > -kFlatRoot * std::min(1.0, payoff.power)) {
    // A true root this small makes the value flat to rounding. The end of a strip does not.
    if (!(root > 0.5 * process.Strip().lower)) return TooExtremeError();
    return OneTerm(MostPaid(payoff), 0, reward.kink, process.direction);
  }

  PERPETUA_ASSIGN_OR_RETURN(const std::vector<Boundary> boundaries,
                            FindAll(problem, process, reward, by_elements, context));
  return Assemble(boundaries, process.direction, reward.level,
                  WorkingTolerance(problem.tolerance, process, reward), context);
}

}  // namespace

absl::StatusOr<SolutionPtr> SolveByElements(const ConstantProblem& problem, Context& context) {
  return SolveOneRegime(problem, true, context);
}

}  // namespace fourier

absl::StatusOr<SolutionPtr> SolveByFourier(const ConstantProblem& problem, Context& context) {
  return fourier::SolveOneRegime(problem, false, context);
}

}  // namespace perpetua
