#ifndef PERPETUA_METHODS_STEPPING_IMPLICIT_STEP_H_
#define PERPETUA_METHODS_STEPPING_IMPLICIT_STEP_H_

#include <algorithm>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/methods/stepping/mesh.h"
#include "perpetua/methods/stepping/setting.h"

// An implicit step solves min((pace - L) v - pace source, v - obstacle) = 0, where L is the
// generator on a mesh. That is a perpetual problem at the rate `pace`. Elimination from out of the
// money, and substitution from deep in it, are the two Wiener-Hopf factors of the mesh, and a
// threshold is found on the way back (Brennan and Schwartz, 1977).

namespace perpetua::stepping {

// A plan is run with its cells and steps parted into 1, 2 and this many.
inline constexpr int kFinestLevel = 4;

// A node that a barrier or a rule holds has this discount rate, and earns it on the value at which
// it is held. So every kind of step solves for it as for any other.
inline constexpr double kHoldingRate = 1e80;

// The generator of one leg on one mesh. Its unknowns are ordered by node, from deep in the money,
// and then by regime.
struct StepSetting {
  int Size() const { return mesh.size() * setting.regimes(); }

  // A node's place in that order. It is its own inverse.
  int Place(int node) const {
    return setting.payoff.type == OptionType::kPut ? node : mesh.size() - 1 - node;
  }

  // The discount rate there, less the offset, `elapsed` years back from the leg's end.

  double RateAt(int regime, int place, double elapsed) const {
    const int node = Place(place);
    if (setting.HasEdges() && setting.HeldAt(leg, regime, mesh.nodes()[node])) return kHoldingRate;
    return setting.RateAt(leg, regime,
                          node == 0 ? -kInfinity : mesh.nodes()[node] - speed * elapsed) -
           rate_offset;
  }

  bool IsCorner(int node) const {
    return std::ranges::binary_search(setting.corners, mesh.nodes()[node]);
  }

  // So many of the first places are known to stop, or are beyond a barrier. Beside a cap's kink the
  // spline overshoots, which would pass for a gain from waiting.
  int CappedPlaces() const;

  const Setting& setting;
  const Leg& leg;
  const Mesh& mesh;
  int level;
  double speed;                   // Of the nodes.
  double rate_offset;             // Taken off every discount rate.
  std::span<const double> paces;  // For each step.
};

// With smooth fit, the value's excess over the payoff is a parabola that touches 0 at the
// threshold. Stopping at a node puts it through 0 there, which leaves an error of second order that
// varies erratically with the mesh. The waiting nodes should see that node higher, on the parabola.
struct Lift {
  // `loss` is the rate at which waiting loses near the threshold, and `coupling` the sum of the
  // last stopped node's weights on its neighbours. The first waiting node has `excess`, and follows
  // the share `response` of a change in the stopped one.
  static Lift Of(double loss, double coupling, double excess, double response);

  double height = 0;
  bool waits = false;  // Whether the threshold lies beyond the stopped node, so that it keeps this.
};

// The same for a pass from deep in the money, in which stopping at each place would give up
// `gains`. They cross 0 just before `waits`. A node within half a cell of the crossing is given the
// mean of their positive part over its cell, which lies on that parabola.
struct Smoothed {
  int first_waiting;
  double height;  // Added to its gain.
};
Smoothed SmoothThreshold(std::span<const double> gains, int waits, int pinned);

class ImplicitStep {
 public:
  virtual ~ImplicitStep() = default;

  // Solves at one step's pace, `elapsed` years back from the leg's end. An empty obstacle is none.
  // `values` comes in as a guess, and `stopped` is sure to be set at the last step. Returns false
  // if this kind of step cannot do it.
  virtual absl::StatusOr<bool> Solve(int step, double elapsed, std::span<const double> source,
                                     std::span<const double> obstacle, std::span<double> values,
                                     std::span<uint8_t> stopped, Context& context) = 0;

  virtual bool NeedsGuesses() const { return false; }
};

// For Black-Scholes, while the exercise region is a half-line.
std::unique_ptr<ImplicitStep> MakeTridiagonalStep(const StepSetting& setting);

// For jumps that phases fit, while each regime has one exercise region. Null for other jumps, and
// for regimes that switch many times in a step.
std::unique_ptr<ImplicitStep> MakePhaseStep(const StepSetting& setting);

// For any problem. Where a drift far outweighs the noise, elimination can fail on differences of
// second order. `upwind` takes the first order there instead.
absl::StatusOr<std::unique_ptr<ImplicitStep>> MakeBandedStep(const StepSetting& setting,
                                                             bool upwind, Context& context);

// Values this close, for their size, are a tie.
inline constexpr double kTie = 1e-14;

}  // namespace perpetua::stepping

#endif  // PERPETUA_METHODS_STEPPING_IMPLICIT_STEP_H_
