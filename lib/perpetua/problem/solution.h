#ifndef PERPETUA_PROBLEM_SOLUTION_H_
#define PERPETUA_PROBLEM_SOLUTION_H_

#include <algorithm>
#include <memory>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "absl/container/inlined_vector.h"
#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/cache/value.h"
#include "perpetua/model/outcome.h"
#include "perpetua/numerics/curve.h"
#include "perpetua/numerics/interval.h"
#include "perpetua/numerics/jet.h"
#include "perpetua/problem/derivatives.h"

namespace perpetua {

// Closed intervals of log moneyness in which to exercise, rising.
using RegionList = absl::InlinedVector<Interval, 1>;

inline bool Holds(std::span<const Interval> intervals, double point) {
  return std::ranges::any_of(intervals,
                             [&](Interval interval) { return interval.Contains(point); });
}

// What a solve found, apart from the value function.
struct SolutionSummary {
  Method method = Method::kUnspecified;
  absl::InlinedVector<RegionList, 2> regions{};  // Today's, for each regime.
  // The value's error is estimated as absolute_error + relative_error * value. A response warns
  // when that exceeds the tolerance, so a method adds no warning of that kind.
  double absolute_error = 0;
  double relative_error = 0;
  std::vector<Warning> warnings{};
  // The regimes, in rising order, from which the contract is worth infinity though it is finite
  // from others. They have no regions and must not be evaluated.
  std::vector<int> unbounded_regimes{};
};

// The immutable answer to a problem. It holds at every log moneyness and in every regime.
class Solution : public CacheValue {
 public:
  explicit Solution(SolutionSummary&& summary) : summary_(std::move(summary)) {}

  const SolutionSummary& summary() const { return summary_; }

  std::span<const Interval> Regions(int regime) const {
    if (regime < std::ssize(summary_.regions)) return summary_.regions[regime];
    return {};
  }

  // The value and its derivatives by log moneyness, where one waits. At the end of an exercise
  // region, and within rounding of it, they are the waiting side's. Deeper inside they are
  // ignored. A point's result does not depend on the other points. Allocates nothing.
  virtual void EvaluateWaiting(int regime, std::span<const double> points,
                               JetColumns out) const = 0;

  // The largest error at these points, whose waiting values are given, if it is known better than
  // from the summary.
  virtual std::optional<double> LocalError(int /*regime*/, std::span<const double> /*points*/,
                                           std::span<const double> /*values*/) const {
    return std::nullopt;
  }

  // The error at one point as it was measured, which may be far below what is claimed for all.
  virtual double MeasuredError(int regime, double point, double value) const {
    return LocalError(regime, {&point, 1}, {&value, 1})
        .value_or(summary_.absolute_error + summary_.relative_error * value);
  }

  // Where delta or gamma may miss what is promised of it.
  virtual std::span<const Interval> Doubts(int /*regime*/) const { return {}; }

  // For the `problem` that this solves, good to `allowed` wherever they are sure. Null if the
  // method has no way of its own to them.
  virtual absl::StatusOr<DerivativesPtr> Differentiate(const Problem& /*problem*/,
                                                       double /*allowed*/,
                                                       Context& /*context*/) const {
    return nullptr;
  }

  // The solution that this one approximates, if it has one at hand. A response then adds the
  // distance from it, at the request's own spots, to the summary's error.
  virtual const Solution* Exact() const { return nullptr; }

  // Whether points cost less when they are padded to fill whole vectors.
  virtual bool PrefersWholeVectors() const { return false; }

  // What one point costs, in the units of Context::Spend.
  virtual double WorkPerPoint() const { return 10; }

 protected:
  SolutionSummary& mutable_summary() { return summary_; }  // While it is being made.
  size_t SummaryBytes() const;

 private:
  SolutionSummary summary_;
};

using SolutionPtr = std::shared_ptr<const Solution>;

// A solution that stores one curve per regime.
SolutionPtr MakeSolution(SolutionSummary&& summary, std::vector<Curve> curves);
SolutionPtr MakeSolution(SolutionSummary&& summary, Curve&& curve);

}  // namespace perpetua

#endif  // PERPETUA_PROBLEM_SOLUTION_H_
