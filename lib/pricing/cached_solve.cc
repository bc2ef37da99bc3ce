#include "perpetua/pricing/cached_solve.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "perpetua/cache/memoize.h"
#include "perpetua/cache/status_macros.h"
#include "perpetua/pricing/solve.h"

namespace perpetua {
namespace {

// Methods aim at a tolerance in this range. Rounding defeats a tighter one, and a looser one saves
// no time.
constexpr Interval kUsefulTolerances = {1e-14, 1e-2};

// What the cheapest solve costs, so that a chain of a million of them is charged.
constexpr double kWorkPerSolve = 2000;

Payoff UnitPayoff(const Contract& contract, double strike) {
  Payoff payoff = Payoff::Of(contract, strike);
  payoff.cap =
      std::max(payoff.cap, std::numeric_limits<double>::min());  // It may have underflowed.
  return payoff;
}

double Origin(const PriceRequest& request, double strike) {
  return DiscountDependsOnSpot(request.model) ? std::log(strike) / request.contract.power : 0;
}

// At expiry one exercises in the money, and waiting is worth nothing.
SolutionPtr ExpiredSolution(const Problem& problem) {
  const Interval in_the_money =
      problem.payoff.type == OptionType::kPut ? Interval{.upper = 0} : Interval{.lower = 0};
  SolutionSummary summary{.method = Method::kClosedForm};
  summary.regions.assign(problem.process.size(), {in_the_money});
  return MakeSolution(std::move(summary), std::vector<Curve>(problem.process.size()));
}

}  // namespace

bool DiscountDependsOnSpot(const Model& model) {
  return std::ranges::any_of(RegimesOf(model), [](const Levy& levy) {
    return levy.discount && !DiscountFunction(*levy.discount).Constant();
  });
}

Problem MakeProblem(const PriceRequest& request, double strike) {
  Problem problem{Process(request.model), UnitPayoff(request.contract, strike),
                  request.contract.maturity, Origin(request, strike)};
  problem.tolerance =
      request.tolerance
          ? std::clamp(*request.tolerance, kUsefulTolerances.lower, kUsefulTolerances.upper)
          : DefaultTolerance(problem.process, problem.maturity.has_value());
  return problem;
}

Key ProblemKey(std::string_view kind, const PriceRequest& request, double strike) {
  Key key(kind);
  AddToKey(request.model, key);
  const Payoff payoff = UnitPayoff(request.contract, strike);
  key.Add(payoff.Sign() * payoff.power).Add(payoff.cap).Add(request.contract.maturity);
  key.Add(Origin(request, strike)).Add(static_cast<double>(request.method)).Add(request.tolerance);
  return key;
}

absl::StatusOr<SolutionPtr> SolveAnyMaturity(const Problem& problem, Method method,
                                             Context& context) {
  PERPETUA_RETURN_IF_ERROR(context.Spend(kWorkPerSolve));
  if (problem.maturity == 0.0) return ExpiredSolution(problem);
  if (!std::isfinite(problem.origin)) {
    return absl::OutOfRangeError("log(strike) / power is too large for a double");
  }
  return Solve(problem, method, context);
}

absl::StatusOr<std::shared_ptr<const Solved>> SolveCached(const PriceRequest& request,
                                                          double strike, Context& context) {
  const auto solve = [&]() -> absl::StatusOr<std::shared_ptr<const Solved>> {
    const Problem problem = MakeProblem(request, strike);
    PERPETUA_ASSIGN_OR_RETURN(SolutionPtr solution,
                              SolveAnyMaturity(problem, request.method, context));
    return std::make_shared<const Solved>(std::move(solution),
                                          request.tolerance.value_or(problem.tolerance));
  };
  return Memoize<Solved>(ProblemKey("solution", request, strike), context, solve);
}

}  // namespace perpetua
