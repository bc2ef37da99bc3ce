#include "perpetua/methods/phase_type/rounding.h"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "perpetua/base/status_macros.h"
#include "perpetua/cache/memoize.h"

namespace perpetua {
namespace {

// Values are compared from this near each level to beyond any usual spot.
constexpr double kNearestCompared = 1e-4;
constexpr double kFarthestCompared = 30;
// Solves that agree better than this do so by luck.
constexpr double kLeastRounding = 1e-13;

// Two roundings can agree by chance, so several are taken, with a margin.
constexpr double kClockSpeeds[] = {1.37, 0.71};
constexpr double kMargin = 5;

double LargestDifference(const StoppedValue& first, const StoppedValue& second, int regimes) {
  double largest = 0;
  for (int s = 0; s < first.size(); ++s) {
    for (const double x :
         GradedPoints(first.segment(s).domain(), kNearestCompared, 3, kFarthestCompared)) {
      for (int i = 0; i < regimes; ++i) {
        const double value = first.At(i, x, kUp).value;
        const double difference = std::abs(value - second.At(i, x, kUp).value);
        largest = std::max(largest, difference / std::max(1.0, std::abs(value)));
      }
    }
  }
  return largest;
}

}  // namespace

absl::StatusOr<double> MeasureRounding(const Process& process, const Terrain& terrain,
                                       const Policy& policy, const RuleSolver::Options& options,
                                       const StoppedValue& value, Context& context) {
  StoppingRule rule;
  terrain.FillRule(policy, rule);
  double largest = kLeastRounding;
  const CacheBypass bypass(context);
  for (const double speed : kClockSpeeds) {
    const Process hastened = process.InUnitsOf(1, speed);
    RuleSolver solver(hastened, terrain.MakeRewards(), options, context);
    PERPETUA_ASSIGN_OR_RETURN(const StoppedValue other, solver.Solve(rule));
    largest = std::max(largest, LargestDifference(value, other, process.size()));
  }
  return kMargin * largest;
}

}  // namespace perpetua
