// Barriers, rules and everlasting options in a constant market: claims that stop.

#include "perpetua/base/status_macros.h"
#include "perpetua/methods/methods.h"
#include "perpetua/methods/stopped/best_policy.h"
#include "perpetua/methods/stopped/stopped_solution.h"

namespace perpetua {

absl::StatusOr<SolutionPtr> SolveStopped(const Problem& problem, double tolerance,
                                         const Solution* pattern, Context& context) {
  const Process process(problem.dynamics.model);
  PERPETUA_RETURN_IF_ERROR(process.RequireInRange());
  const Claim& claim = problem.claim;
  if (claim.Expiry() || !claim.rule.empty()) {
    return stopped::StoppedSolution::Of(
        problem, process, stopped::GivenPolicy(claim, process.size()), tolerance, {}, context);
  }
  // The value is stationary in the best policy, so a nearby problem may keep it.
  const auto* best = dynamic_cast<const stopped::StoppedSolution*>(pattern);
  if (best == nullptr) return stopped::SolveForBestPolicy(problem, process, tolerance, context);
  PERPETUA_ASSIGN_OR_RETURN(
      const auto kept,
      stopped::StoppedSolution::Of(problem, process, best->policy(), tolerance, {}, context));
  Policy reported;
  for (const RegionList& regions : best->summary().regions)
    reported.emplace_back(regions.begin(), regions.end());
  return kept->AsBest(reported, 0);
}

std::vector<int> UnboundedWithStops(const Problem& problem, const Process& process) {
  const Policy policy =
      problem.claim.rule.empty() ? Policy() : stopped::GivenPolicy(problem.claim, process.size());
  const stopping::Claim whole = stopped::ClaimOf(problem, policy, process.size());
  std::vector<int> unbounded;
  if (IsFiniteFarOut(process, whole)) return unbounded;
  for (int i = 0; i < process.size(); ++i) {
    const std::vector<int> reached = process.ReachableFrom(i);
    stopping::Claim part = whole;
    part.regimes.clear();
    for (const int regime : reached) part.regimes.push_back(whole.regimes[regime]);
    if (!IsFiniteFarOut(process.RestrictedTo(reached), part)) unbounded.push_back(i);
  }
  return unbounded;
}

}  // namespace perpetua
