#include "perpetua/pricing/solve.h"

#include <algorithm>
#include <memory>
#include <utility>
#include <vector>

#include "perpetua/cache/status_macros.h"
#include "perpetua/model/field.h"
#include "perpetua/pricing/finiteness.h"
#include "perpetua/pricing/methods.h"

namespace perpetua {
namespace {

// The one place that chooses a method.
absl::StatusOr<SolutionPtr> SolveFinite(const Problem& problem, Context& context) {
  const Process& process = problem.process;
  const bool is_levy = process.size() == 1 && process.HasConstantRates();
  if (problem.maturity) {
    const bool is_black_scholes = is_levy && !process.HasJumps() && !problem.payoff.IsCapped();
    return is_black_scholes ? SolveByIntegralEquation(problem, context)
                            : SolveOnGrid(problem, context);
  }
  if (process.HasOnlyPhaseTypeJumps()) return SolvePhaseType(problem, context);
  return is_levy ? SolveByFourier(problem, context) : SolveOnGrid(problem, context);
}

// A solution for some of a model's regimes, under the model's own numbering.
class PartialSolution final : public Solution {
 public:
  PartialSolution(SolutionPtr part, std::vector<int> solved, std::vector<int> unbounded)
      : Solution(Renumbered(part->summary(), solved, std::move(unbounded))),
        part_(std::move(part)),
        solved_(std::move(solved)) {}

  void EvaluateWaiting(int regime, std::span<const double> points, JetColumns out) const override {
    part_->EvaluateWaiting(std::ranges::find(solved_, regime) - solved_.begin(), points, out);
  }

  size_t Bytes() const override { return sizeof(*this) + SummaryBytes() + part_->Bytes(); }

 private:
  static SolutionSummary Renumbered(const SolutionSummary& part, const std::vector<int>& solved,
                                    std::vector<int> unbounded) {
    SolutionSummary whole = part;
    whole.regions.assign(solved.size() + unbounded.size(), {});
    for (size_t i = 0; i < solved.size(); ++i) whole.regions[solved[i]] = part.regions[i];
    for (const int regime : part.unbounded_regimes) unbounded.push_back(solved[regime]);
    std::ranges::sort(unbounded);
    whole.unbounded_regimes = std::move(unbounded);
    return whole;
  }

  SolutionPtr part_;
  std::vector<int> solved_;
};

}  // namespace

absl::Status UnboundedError() {
  return Field("contract")
      .Error(
          "has an unbounded value under this model: the discounted payoff grows without limit on "
          "average, as it can with a negative rate, discount or dividend_yield, or a high power");
}

double DefaultTolerance(const Process& process, bool has_maturity) {
  const bool is_levy = process.size() == 1 && process.HasConstantRates();
  if (has_maturity) return is_levy && !process.HasJumps() ? 1e-7 : 1e-5;
  if (process.HasOnlyPhaseTypeJumps()) return process.HasConstantRates() ? 1e-9 : 1e-8;
  return is_levy ? 1e-7 : 1e-5;
}

absl::StatusOr<SolutionPtr> Solve(const Problem& problem, Method requested, Context& context) {
  PERPETUA_RETURN_IF_ERROR(problem.process.RequireInRange());
  if (requested == Method::kPowerLaw) return SolveByPowerLaw(problem, context);
  PERPETUA_ASSIGN_OR_RETURN(std::vector<int> unbounded, UnboundedRegimes(problem, context));
  if (unbounded.empty()) return SolveFinite(problem, context);
  std::vector<int> solved;
  for (int i = 0; i < problem.process.size(); ++i) {
    if (!std::ranges::binary_search(unbounded, i)) solved.push_back(i);
  }
  if (solved.empty()) return UnboundedError();
  Problem restricted = problem;
  restricted.process = problem.process.RestrictedTo(solved);
  PERPETUA_ASSIGN_OR_RETURN(SolutionPtr part, SolveFinite(restricted, context));
  return std::make_shared<PartialSolution>(std::move(part), std::move(solved),
                                           std::move(unbounded));
}

}  // namespace perpetua
