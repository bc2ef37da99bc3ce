#include "perpetua/methods/solve.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "perpetua/base/status_macros.h"
#include "perpetua/cache/memoize.h"
#include "perpetua/methods/finiteness.h"
#include "perpetua/methods/methods.h"
#include "perpetua/methods/partial_solution.h"
#include "perpetua/methods/solve_constant.h"
#include "perpetua/model/field.h"
#include "perpetua/problem/default_tolerances.h"
#include "perpetua/problem/refusals.h"
#include "perpetua/problem/stretches.h"
#include "perpetua/problem/variations.h"

namespace perpetua {
namespace {

// Methods aim at a tolerance in this range. Rounding defeats a tighter one, and a looser one saves
// no time.
constexpr Interval kUsefulTolerances = {1e-14, 1e-2};

// What the cheapest solve costs, so that a chain of a million of them is charged.
constexpr double kWorkPerSolve = 1500;

// The share of the tolerance that goes to the perpetual that is left after the last date.
constexpr double kShareAfterDates = 0.3;

double Aim(double tolerance) {
  return std::clamp(tolerance, kUsefulTolerances.lower, kUsefulTolerances.upper);
}

bool HasEuropeanFormula(const Problem& problem) {
  return problem.IsEuropean() && !problem.claim.barrier && !problem.HasCashDividend() &&
         !problem.DiscountDependsOnSpot();
}

// Whether the funding outweighs what the discount, and a call's forward, grow by in every period.
absl::StatusOr<bool> IsFundedEnough(const Problem& problem) {
  if (!problem.claim.funding_period) return true;
  PERPETUA_ASSIGN_OR_RETURN(const std::vector<Stretch> stretches, StretchesOf(problem.dynamics));
  const Payoff& payoff = problem.claim.payoff;
  const auto is_funded = [&](const Regime& regime) {
    const double growth = payoff.Grows() ? std::max(regime.Exponent(payoff.power), 0.0) : 0;
    return (growth - regime.discount.At(0)) * *problem.claim.funding_period < 1;
  };
  return std::ranges::all_of(stretches, [&](const Stretch& stretch) {
    return std::ranges::all_of(stretch.process.regimes(), is_funded);
  });
}

// Whether it has a barrier, a rule or funding, which the methods for plain claims know nothing of.
bool IsStopped(const Claim& claim) { return claim.HasStops() || claim.funding_period; }

// At expiry one exercises in the money, and waiting is worth nothing.
SolutionPtr ExpiredSolution(const ConstantProblem& problem) {
  const Interval in_the_money =
      problem.payoff.type == OptionType::kPut ? Interval{.upper = 0} : Interval{.lower = 0};
  SolutionSummary summary{.method = Method::kClosedForm};
  summary.regions.assign(problem.process.size(), {in_the_money});
  return MakeSolution(std::move(summary), std::vector<Curve>(problem.process.size()));
}

// With the parameters of the first period.
ConstantProblem WithoutDates(const Problem& problem) {
  const Dynamics& dynamics = problem.dynamics;
  return {dynamics.periods.empty() ? Process(dynamics.model)
                                   : Process(dynamics.During(dynamics.periods[0])),
          problem.claim.payoff, problem.claim.maturity, problem.origin};
}

// The regimes from which a problem with dates is worth infinity. `tail` is its solution after them,
// if it is a perpetual.
absl::StatusOr<std::vector<int>> UnboundedWithDates(const Problem& problem, const Solution* tail,
                                                    Context& context) {
  ConstantProblem constant = WithoutDates(problem);
  constant.maturity = problem.claim.maturity.value_or(1);
  std::vector<int> unbounded;
  if (!IsStopped(problem.claim)) {
    PERPETUA_ASSIGN_OR_RETURN(unbounded, UnboundedRegimes(constant, context));
  } else if (tail == nullptr) {
    unbounded = UnboundedWithStops(problem, WithoutDates(AfterDates(problem)).process);
  }
  if (tail == nullptr) return unbounded;
  const std::vector<int>& later = tail->summary().unbounded_regimes;
  unbounded.insert(unbounded.end(), later.begin(), later.end());
  const Claim& claim = problem.claim;
  if (problem.HasCashDividend() && claim.payoff.type == OptionType::kPut && claim.rule.empty() &&
      !claim.funding_period && claim.Alive().lower == -kInfinity) {
    const std::vector<int> ruined = UnboundedAtSpotZero(WithoutDates(AfterDates(problem)).process);
    unbounded.insert(unbounded.end(), ruined.begin(), ruined.end());
  }
  return unbounded;
}

// The perpetual that is left after the last date. What follows a `pattern` is not for the cache.
absl::StatusOr<SolutionPtr> SolveTail(const Problem& problem, double tolerance,
                                      const Solution* pattern, Context& context) {
  Problem rest = AfterDates(problem);
  rest.tolerance = std::min(kShareAfterDates * tolerance, DefaultTolerance(rest));
  if (pattern != nullptr) {
    PERPETUA_ASSIGN_OR_RETURN(Solved own, Solve(rest, context, pattern));
    return std::move(own.solution);
  }
  PERPETUA_ASSIGN_OR_RETURN(const auto shared, SolveCached(rest, context));
  return shared->solution;
}

absl::StatusOr<SolutionPtr> SolveWithDates(const Problem& problem, double tolerance,
                                           const Solution* pattern, Context& context) {
  if (problem.method == Method::kPowerLaw) {
    return Field("method").Error(
        "is METHOD_POWER_LAW, which takes no dividends, curves or first_exercise");
  }
  bool has_formula = HasEuropeanFormula(problem);
  if (has_formula) {
    PERPETUA_ASSIGN_OR_RETURN(has_formula, IsFundedEnough(problem));
  }
  const bool is_stationary =
      IsStopped(problem.claim) && problem.HasConstantMarket() &&
      (problem.IsEuropean() || (!problem.claim.maturity && problem.IsConstant()));
  SolutionPtr tail;
  if (!problem.claim.maturity && !has_formula && !is_stationary) {
    PERPETUA_ASSIGN_OR_RETURN(tail, SolveTail(problem, tolerance, TailOf(pattern), context));
  }
  PERPETUA_ASSIGN_OR_RETURN(const std::vector<int> unbounded,
                            UnboundedWithDates(problem, tail.get(), context));
  const auto size = static_cast<int>(RegimesOf(problem.dynamics.model).size());
  const auto solve = [&](std::span<const int> regimes) -> absl::StatusOr<SolutionPtr> {
    Problem part = RestrictedTo(problem, regimes);
    part.tolerance = tolerance;
    PERPETUA_ASSIGN_OR_RETURN(Solved solved, Solve(part, context));
    return std::move(solved.solution);
  };
  if (!unbounded.empty()) return SolveInParts(size, {RegimesOtherThan(unbounded, size)}, solve);
  if (has_formula) return SolveEuropean(problem, tolerance, context);
  if (is_stationary) return SolveStopped(problem, tolerance, pattern, context);
  // One mesh serves unrelated regimes badly, and some of them may have a better method.
  if (size > 1 && problem.IsConstant()) {
    std::vector<std::vector<int>> parts = UnlinkedParts(Process(problem.dynamics.model));
    if (parts.size() > 1) return SolveInParts(size, std::move(parts), solve);
  }
  return SolveByStepping(problem, tolerance, std::move(tail), pattern, context);
}

}  // namespace

Problem Simplest(Problem problem) {
  if (!problem.IsConstant() || !(problem.claim.maturity > 0.0) || problem.claim.payoff.IsCapped() ||
      problem.claim.barrier)
    return problem;
  const std::span<const Levy> regimes = RegimesOf(problem.dynamics.model);
  if (regimes.size() == 1 && !regimes[0].jumps) return problem;  // Its own method sees to that.
  const Payoff& payoff = problem.claim.payoff;
  const auto may_pay = [&](const Regime& regime) {
    const std::optional<double> rate = regime.discount.Constant();
    if (!rate || payoff.power >= regime.Strip().upper) return true;
    const double scale =
        std::abs(payoff.power * regime.drift) + std::pow(payoff.power * regime.volatility, 2);
    return payoff.MayPayToExercise(*rate, *rate - regime.Exponent(payoff.power), scale);
  };
  if (std::ranges::any_of(Process(problem.dynamics.model).regimes(), may_pay)) return problem;
  problem.claim.first_exercise = *problem.claim.maturity;
  // The formula's digits are cheap, and its Greeks need them.
  problem.tolerance = std::min(problem.tolerance.value_or(1), DefaultTolerance(problem));
  return problem;
}

double DefaultTolerance(const Problem& problem) {
  const Process process = WithoutDates(problem).process;
  const Claim& claim = problem.claim;
  if (problem.IsConstant() && !(claim.barrier && claim.maturity))
    return DefaultTolerance(process, claim.maturity.has_value());
  if (HasEuropeanFormula(problem)) return kExactTolerance;
  if (claim.barrier && problem.IsEuropean() && problem.HasConstantMarket() &&
      process.HasOnlyPhaseTypeJumps())
    return kQuadratureTolerance;
  return process.IsBlackScholes() ? kDiffusionMeshTolerance : kMeshTolerance;
}

bool IsSolvedOnMesh(const Problem& problem) {
  return DefaultTolerance(problem) >= kDiffusionMeshTolerance;  // Every other method's is tighter.
}

absl::StatusOr<Solved> Solve(const Problem& problem, Context& context, const Solution* pattern) {
  PERPETUA_RETURN_IF_ERROR(context.Spend(kWorkPerSolve));
  if (!std::isfinite(problem.origin) && problem.claim.maturity != 0.0) {
    return absl::OutOfRangeError("log(strike) / power is too large for a double");
  }
  if (problem.HasLevelOutOfRange()) {
    return absl::OutOfRangeError(
        "a barrier, a rebate, a dividend or an end of the rule is too far from the strike for a "
        "double");
  }
  if (!problem.IsConstant() || (problem.claim.HasStops() && problem.claim.maturity != 0.0)) {
    const double tolerance = problem.tolerance ? *problem.tolerance : DefaultTolerance(problem);
    PERPETUA_ASSIGN_OR_RETURN(SolutionPtr solution,
                              SolveWithDates(problem, Aim(tolerance), pattern, context));
    return Solved(std::move(solution), tolerance);
  }
  ConstantProblem constant = WithoutDates(problem);
  const double tolerance = problem.tolerance
                               ? *problem.tolerance
                               : DefaultTolerance(constant.process, constant.maturity.has_value());
  if (constant.maturity == 0.0) return Solved(ExpiredSolution(constant), tolerance);
  constant.tolerance = Aim(tolerance);
  SolutionPtr solution;
  if (!constant.maturity || HasIntegralEquation(constant) || problem.method == Method::kPowerLaw) {
    PERPETUA_ASSIGN_OR_RETURN(solution, SolveConstant(constant, problem.method, context));
  }
  if (solution == nullptr) {
    const Problem simplest = Simplest(problem);
    PERPETUA_ASSIGN_OR_RETURN(
        solution,
        SolveWithDates(simplest, Aim(simplest.tolerance.value_or(tolerance)), pattern, context));
  }
  return Solved(std::move(solution), tolerance);
}

absl::StatusOr<std::shared_ptr<const Solved>> SolveCached(const Problem& problem,
                                                          Context& context) {
  const auto solve = [&]() -> absl::StatusOr<std::shared_ptr<const Solved>> {
    PERPETUA_ASSIGN_OR_RETURN(Solved solved, Solve(problem, context));
    return std::make_shared<const Solved>(std::move(solved.solution), solved.tolerance);
  };
  return Memoize<Solved>(Key("solution").Add(problem), context, solve);
}

}  // namespace perpetua
