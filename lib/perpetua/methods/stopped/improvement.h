#ifndef PERPETUA_METHODS_STOPPED_IMPROVEMENT_H_
#define PERPETUA_METHODS_STOPPED_IMPROVEMENT_H_

#include <vector>

#include "perpetua/fluctuation/stopping/motion.h"
#include "perpetua/methods/stopped/stopped_solution.h"

namespace perpetua::stopped {

// Howard's policy improvement between barriers, under any jumps. The arguments must outlive it.
class Improvement {
 public:
  Improvement(const Problem& problem, const Process& process, const Terrain& terrain);

  // Exercises at a barrier wherever that beats the rebate, and nowhere else.
  Policy AtBarriers() const;

  // Also exercises where the solution is below the payoff, and waits where waiting an instant
  // gains. Differences below `tolerance` are ignored.
  absl::StatusOr<Policy> Of(const StoppedSolution& solution, double tolerance,
                            Context& context) const;

  // In the money, rising, and denser near the strike, the barriers and the policy's ends.
  std::vector<double> Samples(const Policy& policy) const;

  // Where one is in the money and alive. Its ends cross if there is no such place.
  Interval range() const { return range_; }

 private:
  // The generator of the discounted process, applied to the value where `region` exercises.
  double InstantGain(const StoppedSolution& solution, int regime, Interval region, double x) const;

  const Problem& problem_;
  const Process& process_;
  const Terrain& terrain_;
  Interval range_;
  std::vector<stopping::Motion> motions_;
};

}  // namespace perpetua::stopped

#endif  // PERPETUA_METHODS_STOPPED_IMPROVEMENT_H_
