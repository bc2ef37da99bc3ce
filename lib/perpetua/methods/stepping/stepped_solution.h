#ifndef PERPETUA_METHODS_STEPPING_STEPPED_SOLUTION_H_
#define PERPETUA_METHODS_STEPPING_STEPPED_SOLUTION_H_

#include <vector>

#include "perpetua/methods/stepping/convergence.h"
#include "perpetua/problem/solution.h"

namespace perpetua::stepping {

// Work, for a point in two profiles.
inline constexpr double kWorkPerSteppedPoint = 80;

// Today's values, with what it takes to solve a nearby problem in the same way.
class SteppedSolution final : public Solution {
 public:
  SteppedSolution(SolutionSummary summary, Setting setting, Estimate estimate, double looseness,
                  SolutionPtr tail);

  const Plan& plan() const { return plan_; }
  std::span<const RegimeJumps> jumps() const { return jumps_; }
  double tolerance() const { return tolerance_; }
  double looseness() const { return looseness_; }  // See LoosenessOf.
  double work() const { return work_; }
  const Solution* tail() const { return tail_.get(); }

  void EvaluateWaiting(int regime, std::span<const double> points, JetColumns out) const override;
  std::optional<double> LocalError(int regime, std::span<const double> points,
                                   std::span<const double> values) const override;
  double MeasuredError(int regime, double point, double value) const override;
  std::span<const Interval> Doubts(int regime) const override { return doubts_[regime]; }
  absl::StatusOr<DerivativesPtr> Differentiate(const Problem& problem, double allowed,
                                               Context& context) const override;
  double WorkPerPoint() const override { return kWorkPerSteppedPoint; }
  size_t Bytes() const override;

 private:
  SolutionPtr tail_;
  std::vector<RegionList> doubts_;
  Plan plan_;
  std::vector<RegimeJumps> jumps_;
  std::vector<Level> levels_;
  std::vector<Profile> profiles_;
  std::vector<Profile> rough_;
  std::vector<std::vector<double>> errors_;
  double power_;
  bool grows_;
  double tolerance_;
  double looseness_;
  double work_;
  double least_error_;
};

}  // namespace perpetua::stepping

#endif  // PERPETUA_METHODS_STEPPING_STEPPED_SOLUTION_H_
