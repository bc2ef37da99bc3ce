#include "perpetua/pricing/partial_solution.h"

#include <algorithm>
#include <memory>
#include <optional>
#include <utility>

#include "perpetua/cache/status_macros.h"
#include "perpetua/pricing/refusals.h"

namespace perpetua {
namespace {

SolutionSummary Renumbered(const SolutionSummary& part, const std::vector<int>& solved, int size) {
  SolutionSummary whole = part;
  whole.regions.assign(size, {});
  whole.unbounded_regimes.clear();
  for (int regime = 0, own = 0; regime < size; ++regime) {
    const bool is_solved = own < std::ssize(solved) && solved[own] == regime;
    if (!is_solved || std::ranges::binary_search(part.unbounded_regimes, own)) {
      whole.unbounded_regimes.push_back(regime);
    }
    if (is_solved) whole.regions[regime] = part.regions[own++];
  }
  return whole;
}

class PartialSolution final : public Solution {
 public:
  PartialSolution(SolutionPtr part, std::vector<int> solved, int size)
      : Solution(Renumbered(part->summary(), solved, size)),
        part_(std::move(part)),
        solved_(std::move(solved)) {}

  void EvaluateWaiting(int regime, std::span<const double> points, JetColumns out) const override {
    part_->EvaluateWaiting(InPart(regime), points, out);
  }

  std::optional<double> LocalError(int regime, std::span<const double> points,
                                   std::span<const double> values) const override {
    return part_->LocalError(InPart(regime), points, values);
  }

  double WorkPerPoint() const override { return part_->WorkPerPoint(); }
  size_t Bytes() const override { return sizeof(*this) + SummaryBytes() + part_->Bytes(); }

 private:
  int InPart(int regime) const {
    return static_cast<int>(std::ranges::find(solved_, regime) - solved_.begin());
  }

  SolutionPtr part_;
  std::vector<int> solved_;
};

}  // namespace

absl::StatusOr<SolutionPtr> SolveInRegimes(const Problem& problem, std::vector<int> finite,
                                           Solver solver, Context& context) {
  if (finite.empty()) return UnboundedError();
  Problem restricted = problem;
  restricted.process = problem.process.RestrictedTo(finite);
  PERPETUA_ASSIGN_OR_RETURN(SolutionPtr part, solver(restricted, context));
  return std::make_shared<PartialSolution>(std::move(part), std::move(finite),
                                           problem.process.size());
}

}  // namespace perpetua
