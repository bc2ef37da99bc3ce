#ifndef PERPETUA_METHODS_STEPPING_SETTING_H_
#define PERPETUA_METHODS_STEPPING_SETTING_H_

#include <array>
#include <optional>
#include <vector>

#include "absl/container/inlined_vector.h"
#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/methods/stepping/jump_phases.h"
#include "perpetua/methods/stepping/jump_table.h"
#include "perpetua/model/jump_form.h"
#include "perpetua/model/process.h"
#include "perpetua/problem/problem.h"
#include "perpetua/problem/solution.h"

// A problem in the engine's variable y, a multiple of the log moneyness. With u = exp(y) and the
// curvature C = v'' - v', which is u^2 times the second derivative by u, the value v solves
//
//   -dv/dt = growth v' + variance / 2 C + (jumps' weights on C) - rate v + ruin (v(u = 0) - v)
//            + switching
//
// wherever one waits. An everlasting option adds its funding rate to the rate, and that times the
// payoff to the sum. Each part of the engine is exact for 1 and u, which is what a payoff is far
// from the money.

namespace perpetua::stepping {

// One regime's parameters between two dates.
struct Motion {
  double variance;
  double growth;
  double drift;                // The growth between jumps, or `growth` if they never pause.
  std::optional<double> rate;  // Unless it depends on the spot.
  double ruin;
};

// What happens at one instant, in order.
struct Events {
  bool exercise_before = false;
  std::optional<Dividend> dividend{};
  bool exercise_after = false;  // Left out if the leg that follows includes it.
};

// The time from one date to the next.
struct Leg {
  double Length() const { return end - start; }

  double start;
  double end;
  absl::InlinedVector<Motion, 1> motions;  // For each regime.
  bool may_exercise;                       // False too if that can never pay.
  Events at_end;
  bool follows_rule = false;  // Whether the rule's regions stop it.
};

struct RegimeJumps {
  // The width over which the jumps of `time` years smooth a kink. It is 0 while a sharp part is
  // left.
  double Smoothing(double time) const;

  // How fast they damp a wave, and how much faster than their growth they carry it.
  struct Wave {
    double damping;
    double lead;
  };
  Wave At(double frequency) const;

  size_t HeapBytes() const;

  // Roughly what they add in a year, and the length of those that add most.
  double variance = 0;
  double length = 0;
  std::optional<JumpPhases> phases = JumpPhases{};  // If any fit.
  std::vector<Wave> waves{};  // At frequencies that double. The damping never falls.
};

using JumpTables = std::vector<std::array<JumpTable, 2>>;  // By regime, down and up.

struct Setting {
  // See SolveByStepping. `jumps` are those of a nearby problem, if it is to share them.
  static absl::StatusOr<Setting> Of(const Problem& problem, double tolerance, const Solution* tail,
                                    std::span<const RegimeJumps> jumps, Context& context);

  int regimes() const { return process.size(); }

  // Whether a step is a tridiagonal system with constant coefficients.
  bool IsBlackScholes() const { return process.IsBlackScholes(); }

  bool HasPhases() const;  // For every regime's jumps.

  double RateAt(const Leg& leg, int regime, double y) const;

  // Whether the mesh must stand still, with a node on each of the edges.
  bool HasEdges() const { return !edges.empty(); }
  bool IsAlive(double y) const { return alive.lower < y && y < alive.upper; }

  // The value at which a barrier or the rule holds a node. Beyond a barrier it is the value of
  // reaching that, which is more than the rebate if one exercises there.
  std::optional<double> HeldAt(const Leg& leg, int regime, double y) const;

  // Made when they are first asked for. Empty without jumps.
  absl::StatusOr<const JumpTables*> Tables(Context& context) const;
  const JumpForm& Form(int regime) const;

  Process process;  // For its switching and its discount functions.
  double power;     // y over the log moneyness.
  Payoff payoff;    // In y.
  double origin;
  double tolerance;
  const Solution* tail;
  Events today{};
  Interval alive{};
  double rebate = 0;
  std::vector<std::vector<Interval>> rule{};  // For each regime, if there is one.
  double funding_rate = 0;
  // Rising: the barriers and the rule's ends, at which the value has lasting corners. `edges` also
  // has the kinks of what funding pays.
  std::vector<double> corners{};
  std::vector<double> edges{};
  // Whether no rate is ever negative, so that nothing beats taking the cap at once.
  bool takes_cap = false;
  // Whether the value is linear in u far from the strike, as the mesh's end cells take it to be.
  bool has_linear_ends = false;
  // Whether each exercise region is known to reach all the way into the money.
  bool has_half_lines = false;
  // Whether a spot deep in the money that is exercised today is at all times, for a payoff that is
  // linear in u there.
  bool stays_exercised = false;
  std::vector<Leg> legs{};           // From the last to the first, as they are solved.
  std::vector<RegimeJumps> jumps{};  // For each regime, unless none has any.
  mutable JumpTables tables{};
  mutable std::vector<JumpForm> forms{};
};

}  // namespace perpetua::stepping

#endif  // PERPETUA_METHODS_STEPPING_SETTING_H_
