#include "perpetua/pricing/solve.h"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "perpetua/cache/status_macros.h"
#include "perpetua/pricing/finiteness.h"
#include "perpetua/pricing/methods.h"
#include "perpetua/pricing/partial_solution.h"

namespace perpetua {
namespace {

// A family of problems, with its method and that method's default tolerance.
struct Family {
  Solver solver;
  double tolerance;
};

// The one place that chooses a method.
Family FamilyOf(const Process& process, bool has_maturity, bool is_capped) {
  const bool has_constant_rates = process.HasConstantRates();
  const bool is_levy = process.size() == 1 && has_constant_rates;
  if (has_maturity && is_levy && !process.HasJumps()) {
    return {is_capped && process[0].volatility > 0 ? SolveOnGrid : SolveByIntegralEquation, 1e-7};
  }
  if (!has_maturity && process.HasOnlyPhaseTypeJumps()) {
    return {SolvePhaseType, has_constant_rates ? 1e-9 : 1e-8};
  }
  if (!has_maturity && is_levy) return {SolveByFourier, 1e-7};
  return {SolveOnGrid, 1e-5};
}

double ErrorOf(const Solution& solution) {
  return solution.summary().absolute_error + solution.summary().relative_error;
}

// The Fourier method converges slowly when jumps cross a thin region many times before they land
// in it.
bool MayLoseToGrid(const Solution& solution, double tolerance) {
  return solution.summary().method == Method::kFourier &&
         std::isfinite(solution.Regions(0).front().Width()) &&
         solution.summary().absolute_error > std::max(1e-4, tolerance);
}

absl::StatusOr<SolutionPtr> SolveFinite(const Problem& problem, Context& context) {
  if (SolutionPtr solution = SolveAtDoubleRoot(problem)) return solution;
  const Family family =
      FamilyOf(problem.process, problem.maturity.has_value(), problem.payoff.IsCapped());
  absl::StatusOr<SolutionPtr> own = family.solver(problem, context);
  if (!own.ok() || (*own != nullptr && !MayLoseToGrid(**own, problem.tolerance))) return own;
  absl::StatusOr<SolutionPtr> on_grid = SolveOnGrid(problem, context);
  if (*own == nullptr || absl::IsCancelled(on_grid.status()) ||
      absl::IsResourceExhausted(on_grid.status())) {
    return on_grid;
  }
  return on_grid.ok() && ErrorOf(**on_grid) < ErrorOf(**own) ? on_grid : own;
}

absl::StatusOr<SolutionPtr> SolveExactly(const Problem& problem, Context& context) {
  PERPETUA_ASSIGN_OR_RETURN(const std::vector<int> unbounded, UnboundedRegimes(problem, context));
  if (unbounded.empty()) return SolveFinite(problem, context);
  std::vector<int> finite;
  for (int i = 0; i < problem.process.size(); ++i) {
    if (!std::ranges::binary_search(unbounded, i)) finite.push_back(i);
  }
  return SolveInRegimes(problem, std::move(finite), SolveFinite, context);
}

}  // namespace

double DefaultTolerance(const Process& process, bool has_maturity) {
  return FamilyOf(process, has_maturity, false).tolerance;
}

absl::StatusOr<SolutionPtr> Solve(const Problem& problem, Method requested, Context& context) {
  PERPETUA_RETURN_IF_ERROR(problem.process.RequireInRange());
  if (requested == Method::kPowerLaw) return SolveByPowerLaw(problem, SolveExactly, context);
  return SolveExactly(problem, context);
}

}  // namespace perpetua
