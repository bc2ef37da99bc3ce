#ifndef PERPETUA_TESTS_SUPPORT_SIMULATION_H_
#define PERPETUA_TESTS_SUPPORT_SIMULATION_H_

#include <cstdint>
#include <functional>
#include <vector>

#include "perpetua/pricing/price.h"
#include "tests/support/dynamics.h"
#include "tests/support/random.h"

namespace perpetua {

// For each regime, the closed intervals of log spot in which a path stops.
using StopSets = std::vector<std::vector<Interval>>;

// Discounting kills a path at the discount rate, and `weight` makes up the rest: it is 1 for
// constant rates of 0 or more. So E[D f(X, Z)] at the stop is the mean of weight * f over paths
// that stop, and the expected integral of rate * D * f is the same over paths that are killed.
struct PathEnd {
  enum Reason { kStopped, kKilled, kExpired, kBankrupt };

  Reason reason = kExpired;
  double time = 0;
  double x = 0;  // Exactly the interval's end if the path crept there.
  int regime = 0;
  double weight = 1;
};

struct Estimate {
  double mean = 0;
  double standard_error = 0;
};

// Simulates the log spot from event to event, with a Brownian bridge to find crossings between
// them. It is exact for constant rates and finitely many jumps. A discount function is integrated
// in short steps, and the smallest jumps of an infinitely active law become a diffusion.
class Simulator {
 public:
  Simulator(const Model& model, uint64_t seed);

  // Without discounting, a path that never stops needs a finite horizon or a far stopping set.
  PathEnd Run(double x, int regime, const StopSets& stops, double horizon = kInfinity);

 private:
  struct Motion {
    double drift = 0;
    double volatility = 0;
    double intensity = 0;
    std::function<double(Random&)> jump{};
  };

  static Motion MotionOf(const Levy& levy, const RegimeDynamics& dynamics);
  double LongestStep(const PathEnd& path, Interval gap) const;
  // Moves the path on by `step`, or until it leaves `gap`. Returns whether it left.
  bool Diffuse(PathEnd& path, Interval gap, double step);
  void SwitchOrJump(PathEnd& path);

  OwnDynamics dynamics_;
  std::vector<Motion> motions_;
  Random random_;
};

// The mean of `paths` calls of `sample`.
Estimate Average(int paths, const std::function<double()>& sample);

// The value at `spot`, in the request's regime, of exercising on first entering `regions`, or at
// `horizon`, or at the contract's maturity if that is sooner.
Estimate SimulateRule(const PriceRequest& request, double spot,
                      const std::vector<ExerciseRegion>& regions, int paths, uint64_t seed,
                      double horizon = kInfinity);

}  // namespace perpetua

#endif  // PERPETUA_TESTS_SUPPORT_SIMULATION_H_
