#ifndef PERPETUA_METHODS_STOPPED_STOPPED_SOLUTION_H_
#define PERPETUA_METHODS_STOPPED_STOPPED_SOLUTION_H_

#include <memory>
#include <vector>

#include "perpetua/fluctuation/stopping/value.h"
#include "perpetua/methods/policy.h"
#include "perpetua/problem/problem.h"
#include "perpetua/problem/solution.h"

namespace perpetua::stopped {

// The value of an option that dies at its barriers, and is exercised on entering the regions of a
// policy or at its expiry. Beyond a barrier it is the rebate, and inside a region the payoff.
class StoppedSolution final : public Solution {
 public:
  using Ptr = std::shared_ptr<StoppedSolution>;

  // The regions lie between the barriers, or on them. Without `points`, the value is found
  // everywhere.
  static absl::StatusOr<Ptr> Of(const Problem& problem, const Process& process,
                                const Policy& policy, double tolerance, std::vector<double> points,
                                Context& context);

  StoppedSolution(SolutionSummary summary, const Claim& claim, Policy policy,
                  std::vector<stopping::Value> parts);

  // The same, for the best policy: only these regions are reported, and this error is added.
  Ptr AsBest(const Policy& reported, double error) const;

  const Policy& policy() const { return policy_; }

  // At the end of a region, and at a barrier, it is the limit from `side`.
  Jet At(int regime, double x, int side) const;

  void EvaluateWaiting(int regime, std::span<const double> points, JetColumns out) const override;
  std::optional<double> LocalError(int regime, std::span<const double> points,
                                   std::span<const double> values) const override;
  std::span<const Interval> Doubts(int regime) const override { return doubts_[regime]; }
  double WorkPerPoint() const override;
  size_t Bytes() const override;

 private:
  // The value, unless one waits there or within rounding of there.
  std::optional<Jet> Settled(int regime, double x) const;

  Claim claim_;
  Interval alive_;
  Policy policy_;
  std::vector<stopping::Value> parts_;  // They add up.
  std::vector<std::vector<Interval>> doubts_;
  double policy_error_ = 0;
};

// What the problem pays, apart from its dates. With a free choice, the policy is empty and the
// payoff counts as paid at expiry, which tells whether the value is finite.
stopping::Claim ClaimOf(const Problem& problem, const Policy& policy, int regimes);

// A rule's regions as far as they lie between the barriers, or else none.
Policy GivenPolicy(const Claim& claim, int regimes);

}  // namespace perpetua::stopped

#endif  // PERPETUA_METHODS_STOPPED_STOPPED_SOLUTION_H_
