#include "perpetua/fluctuation/discount_wells.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "perpetua/base/status_macros.h"
#include "perpetua/fluctuation/growth.h"

namespace perpetua {
namespace {

// Only the sign of the time is wanted. It counts as negative well beyond its error.
constexpr double kWellTolerance = 1e-7;
constexpr double kWellFloor = 1e-6;
constexpr double kClearlyNegative = 1e-5;
// Uneven samples cannot all fall in step with an oscillation.
constexpr double kSampleWarp = 1.1;

}  // namespace

absl::StatusOr<RegimeSet> ExplodingRegimes(const Process& process, StoppingRule rule,
                                           RuleSolver::Options options, Context& context) {
  if (!HasNegativeRate(process)) return RegimeSet{0};
  for (std::vector<Stop>& stops : rule) {
    for (Stop& stop : stops) stop.reward = 0;
  }
  options.tolerance = kWellTolerance;
  options.floor = kWellFloor;
  Rewards rewards{.basis = {{}},
                  .on_stopping = Matrix::Zero(1, 1),
                  .while_waiting = Matrix::Ones(process.size(), 1)};
  RuleSolver solver(process, std::move(rewards), options, context);
  PERPETUA_ASSIGN_OR_RETURN(const StoppedValue time, solver.SolveAccurately(rule));
  // The solution oscillates when the time is infinite, so a few points of each segment show it.
  constexpr int kSamples = 16;
  RegimeSet exploding = 0;
  for (int s = 1; s + 1 < time.size(); ++s) {
    const Interval domain = time.segment(s).domain();
    for (int i = 0; i < process.size(); ++i) {
      double lowest = 0;
      double highest = 1;
      for (int k = 0; k < kSamples; ++k) {
        const double share = (k + 0.5) / kSamples;
        const double x = domain.lower + domain.Width() * std::pow(share, kSampleWarp);
        const double value = time.segment(s).Value(i, x, time.unknowns(s)).value;
        lowest = std::min(lowest, value);
        highest = std::max(highest, value);
      }
      // A panel's error goes with its largest value. Modes are accurate at each point, and one lobe
      // of theirs can dwarf the next.
      if (lowest < -kClearlyNegative * (time.segment(s).CanRefine() ? highest : 1))
        exploding |= Only(i);
    }
  }
  return exploding;
}

}  // namespace perpetua
