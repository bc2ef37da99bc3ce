#ifndef PERPETUA_QUOTES_LEVEL_SET_H_
#define PERPETUA_QUOTES_LEVEL_SET_H_

#include <optional>
#include <span>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/problem/solution.h"
#include "perpetua/quotes/carry.h"
#include "perpetua/quotes/target.h"

// A solve gives a plain option's price at every spot, for one volatility and one strike. Prices at
// a fixed spot are poor to interpolate between solves: they fade like a Gaussian on one side and
// have a kink at the threshold on the other. But the spot at which the time value has a given level
// moves almost linearly with the volatility, in both places. So that is what a series follows.

namespace perpetua {

// A target as a level of time value. Values are per unit of strike.
struct Level {
  // With a yield, the time value may turn up again before it falls to the level. Measured from the
  // steepest carry it cannot, though it is then less smooth. Returns false if it is so already.
  bool Steepen(double spot);

  Target* target;
  double family;  // The cash of the best carry.
  const Carry* steepest;
  // The time value is the price less `weight` times the carry's gain. That is 1 for a call and -1
  // for a put, if it pays to exercise without volatility, and otherwise 0.
  Carry carry;
  double weight;
  double side;        // 1 if the time value rises with the spot, and otherwise -1.
  double time_value;  // The target's.
  double value;       // The same, unless that would be lost in a solve's noise.
  double position;    // The target's: the log of its spot, less carry.cash, over its strike.

  // What is known so far: the volatility, and how fast the level's position moves with it.
  double volatility = 0;
  double sway = 0;
  bool is_above_minimum = false;

  // What the next patch must do for it: how tight its solves are, and how far its inverse strikes
  // and the ratio of its volatilities range.
  double tolerance = 0;
  double strike_span = kInfinity;
  double volatility_span = 0;
};

// One solve.
struct Anchor {
  SolutionPtr solution{};
  // For a vega that is not the slope by the implied volatility: solves with every volatility
  // shifted up and down, and the distance between the two.
  SolutionPtr raised{};
  SolutionPtr lowered{};
  double shift = 0;

  int regime;
  Payoff payoff;
  double strike;
  double deviation;          // Of the log spot, roughly.
  bool is_at_limit = false;  // Whether a tighter solve would be no better.
  bool measures_error = false;
};

// No solve needs to be tighter, if its method meets the tolerance that it is given.
inline constexpr double kTightestSolve = SeriesSetting::kRepricing / 2;

struct AnchorOrder {
  double volatility;
  double strike;
  double tolerance;
  bool needs_vega;
  std::span<Level* const> levels;  // That it is for.
};

// Nothing if the solver fails, or has something to warn of. It fails only if the call must end.
absl::StatusOr<std::optional<Anchor>> SolveAnchor(const SeriesSetting& setting,
                                                  const AnchorOrder& order, Context& context);

// Where an anchor's time value has a level.
struct Crossing {
  double position;   // NaN if there is no such place.
  double slope = 0;  // Of the time value, by the position.
  double error = 0;  // Of the time value.
  double vega = 0;   // If the anchor has shifted solves.
};

// Each crossing comes in with a guess at its position. The search ends with a step of third order
// from within `nearness` of the level's logarithm.
absl::Status FindCrossings(const Anchor& anchor, std::span<Level* const> levels, double nearness,
                           std::span<Crossing> crossings, Context& context);

}  // namespace perpetua

#endif  // PERPETUA_QUOTES_LEVEL_SET_H_
