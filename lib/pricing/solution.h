#ifndef PERPETUA_PRICING_SOLUTION_H_
#define PERPETUA_PRICING_SOLUTION_H_

#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "perpetua/cache/cache.h"
#include "perpetua/numerics/curve.h"
#include "perpetua/numerics/interval.h"
#include "perpetua/numerics/jet.h"
#include "perpetua/pricing/price.h"

namespace perpetua {

// What a solve found, apart from the value function.
struct SolutionSummary {
  Method method = Method::kUnspecified;
  // For each regime, the closed intervals of log moneyness in which to exercise today, rising.
  std::vector<std::vector<Interval>> regions{};
  // The value's error is estimated as absolute_error + relative_error * value. A response warns
  // when that exceeds the tolerance, so a method adds no warning of that kind.
  double absolute_error = 0;
  double relative_error = 0;
  std::vector<Warning> warnings{};
  // The regimes, in rising order, from which the contract is worth infinity though it is finite
  // from others. They have no regions and must not be evaluated.
  std::vector<int> unbounded_regimes{};
};

// The immutable answer to a Problem. It holds at every log moneyness and in every regime.
class Solution : public CacheValue {
 public:
  explicit Solution(SolutionSummary summary) : summary_(std::move(summary)) {}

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

  // The solution that this one approximates, if it has one at hand. A response then gives the
  // distance from it, at the request's own spots, in place of the summary's error.
  virtual const Solution* Exact() const { return nullptr; }

  // What one point costs, in the units of Context::Spend.
  virtual double WorkPerPoint() const { return 10; }

 protected:
  size_t SummaryBytes() const;

 private:
  SolutionSummary summary_;
};

using SolutionPtr = std::shared_ptr<const Solution>;

// A solution that stores one curve per regime.
SolutionPtr MakeSolution(SolutionSummary summary, std::vector<Curve> curves);

}  // namespace perpetua

#endif  // PERPETUA_PRICING_SOLUTION_H_
