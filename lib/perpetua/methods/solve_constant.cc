#include "perpetua/methods/solve_constant.h"

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "perpetua/base/status_macros.h"
#include "perpetua/methods/finiteness.h"
#include "perpetua/methods/methods.h"
#include "perpetua/methods/partial_solution.h"
#include "perpetua/problem/default_tolerances.h"

namespace perpetua {
namespace {

// The grid is unlikely to improve on a smaller error of the Fourier method.
constexpr double kWorthTheGrid = 1e-4;
// Methods take a slower motion for none. It has time to add up only under a rate below the second.
constexpr double kLeastMotion = 1e-42;
constexpr double kLeastRateForMotion = 1e-22;

// A family of problems, with its method and that method's default tolerance.
struct Family {
  Solver solver;
  double tolerance;
};

// The one place that chooses among the methods for perpetuals.
Family FamilyOf(const Process& process) {
  const bool has_constant_rates = process.HasConstantRates();
  const bool is_levy = process.size() == 1 && has_constant_rates;
  if (process.HasOnlyPhaseTypeJumps()) {
    return {SolvePhaseType, has_constant_rates ? kExactTolerance : kCollocationTolerance};
  }
  if (is_levy) return {SolveByFourier, kQuadratureTolerance};
  return {SolveOnGrid, kMeshTolerance};
}

double ErrorOf(const Solution& solution) {
  return solution.summary().absolute_error + solution.summary().relative_error;
}

// The problem to try on the grid, if that may do better than `solution`.
std::optional<ConstantProblem> SecondTry(const ConstantProblem& problem, const Family& family,
                                         const Solution* solution) {
  if (solution == nullptr) return problem;
  const SolutionSummary& summary = solution->summary();
  // The Fourier method converges slowly when jumps cross a thin region many times before they land
  // in it.
  if (summary.method == Method::kFourier && std::isfinite(solution->Regions(0).front().Width()) &&
      summary.absolute_error > std::max(kWorthTheGrid, problem.tolerance)) {
    return problem;
  }
  // Aiming too high can spend the grid's work on a poor mesh. A tighter tolerance must not do worse
  // than the default.
  if (family.solver == SolveOnGrid && problem.tolerance < family.tolerance &&
      ErrorOf(*solution) > family.tolerance) {
    ConstantProblem looser = problem;
    looser.tolerance = family.tolerance;
    return looser;
  }
  return std::nullopt;
}

absl::StatusOr<SolutionPtr> SolveFinite(const ConstantProblem& problem, Context& context) {
  if (SolutionPtr solution = SolveAtDoubleRoot(problem)) return solution;
  const Family family = FamilyOf(problem.process);
  // One mesh serves unrelated regimes badly, and some of them may have a better method.
  if (family.solver == SolveOnGrid) {
    std::vector<std::vector<int>> parts = UnlinkedParts(problem.process);
    if (parts.size() > 1) return SolveInParts(problem, std::move(parts), SolveFinite, context);
  }
  PERPETUA_ASSIGN_OR_RETURN(SolutionPtr first, family.solver(problem, context));
  const std::optional<ConstantProblem> again = SecondTry(problem, family, first.get());
  if (!again) return first;
  absl::StatusOr<SolutionPtr> second = SolveOnGrid(*again, context);
  if (first == nullptr || absl::IsCancelled(second.status()) ||
      absl::IsResourceExhausted(second.status())) {
    return second;
  }
  return second.ok() && ErrorOf(**second) < ErrorOf(*first) ? second : first;
}

// Methods take a tiny motion for none. That is wrong only if it has for ever to add up, because
// nothing else happens in its regime.
bool HasEndlessCreep(const ConstantProblem& problem) {
  for (int i = 0; i < problem.process.size() && !problem.maturity; ++i) {
    const Regime& regime = problem.process[i];
    const double pace = regime.volatility * regime.volatility + std::abs(regime.drift);
    if (pace > kLeastMotion || (regime.volatility == 0 && regime.drift == 0) || regime.jumps)
      continue;
    if (std::abs(regime.discount.At(problem.origin)) - problem.process.Switching(i, i) <
        kLeastRateForMotion)
      return true;
  }
  return false;
}

absl::StatusOr<SolutionPtr> SolveExactly(const ConstantProblem& problem, Context& context) {
  if (problem.maturity) return SolveByIntegralEquation(problem, context);
  PERPETUA_ASSIGN_OR_RETURN(const std::vector<int> unbounded, UnboundedRegimes(problem, context));
  if (unbounded.empty()) return SolveFinite(problem, context);
  return SolveInParts(problem, {RegimesOtherThan(unbounded, problem.process.size())}, SolveFinite,
                      context);
}

}  // namespace

bool HasIntegralEquation(const ConstantProblem& problem) {
  const Process& process = problem.process;
  return process.IsBlackScholes() && !(problem.payoff.IsCapped() && process[0].volatility > 0);
}

double DefaultTolerance(const Process& process, bool has_maturity) {
  if (has_maturity) return process.IsBlackScholes() ? kQuadratureTolerance : kMeshTolerance;
  return FamilyOf(process).tolerance;
}

absl::StatusOr<SolutionPtr> SolveConstant(const ConstantProblem& problem, Method requested,
                                          Context& context) {
  PERPETUA_RETURN_IF_ERROR(problem.process.RequireInRange());
  if (HasEndlessCreep(problem)) {
    return absl::OutOfRangeError(
        "at a discount rate of 0, the volatility or the drift is too small for a double to work "
        "with");
  }
  if (requested == Method::kPowerLaw) return SolveByPowerLaw(problem, SolveExactly, context);
  return SolveExactly(problem, context);
}

}  // namespace perpetua
