#ifndef PERPETUA_METHODS_POLICY_H_
#define PERPETUA_METHODS_POLICY_H_

#include <vector>

#include "perpetua/fluctuation/embedding.h"
#include "perpetua/fluctuation/rewards.h"
#include "perpetua/numerics/interval.h"
#include "perpetua/problem/constant_problem.h"

namespace perpetua {

// A region that starts this much deeper than the horizon changes no digit.
inline constexpr double kSearchBeyondHorizon = 10;

// For each regime, the closed intervals of log moneyness in which to exercise, rising.
using Policy = std::vector<std::vector<Interval>>;

// What the search for the best policy knows so far.
struct SearchState {
  Policy policy;
  // For each regime, open intervals in which waiting is proven better. No region grows into one.
  std::vector<std::vector<Interval>> ruled_out;
};

// The payoff, and where on the line a search for the best policy goes.
//
// Some values are only a limit: a put at rate 0 gains from waiting however low the spot falls. Such
// a regime is "neutral": deep in the money, waiting neither gains nor loses in proportion. It stops
// at the Horizon(), which gives the limit to rounding, and that stop is not reported.
class Terrain {
 public:
  explicit Terrain(const ConstantProblem& problem);

  const Payoff& payoff() const { return payoff_; }

  // The direction in which the payoff rises.
  int Inward() const { return payoff_.type == OptionType::kCall ? kUp : kDown; }

  // How deep in the money x is, as the logarithm of spot^power over the strike or its inverse.
  double Depth(double x) const { return Inward() * payoff_.power * x; }
  double AtDepth(double depth) const { return Inward() * depth / payoff_.power; }
  double Horizon() const { return horizon_; }
  // No region is looked for beyond this.
  double SearchLimit() const { return AtDepth(Depth(horizon_) + kSearchBeyondHorizon); }
  // Whether, beyond the horizon, a discount rate turns waiting from a gain to a loss or back.
  bool ChangesOutOfSight() const { return changes_out_of_sight_; }
  // A neutral regime's threshold this deep cannot be told from none.
  double HidingDepth() const { return hiding_depth_; }

  // The half-line from x into the money.
  Interval Beyond(double x) const {
    return Inward() == kUp ? Interval{.lower = x} : Interval{.upper = x};
  }

  // Where the cap begins to bind. Infinite without a cap.
  double kink() const { return kink_; }
  bool HoldsKink(Interval region) const { return payoff_.IsCapped() && region.Contains(kink_); }

  bool IsNeutral(int regime) const { return Has(neutral_, regime); }
  bool IsHidden(int regime, Interval region) const {
    return IsNeutral(regime) && region == Beyond(horizon_);
  }

  // The payoff in the money, with the derivatives that it has just to one `side` of x.
  Jet PayoffAt(double x, int side) const;

  Rewards MakeRewards() const;
  void FillRule(const Policy& policy, StoppingRule& rule) const;

 private:
  Payoff payoff_;
  double kink_;
  double horizon_;
  double hiding_depth_;
  RegimeSet neutral_ = 0;
  bool changes_out_of_sight_ = false;
};

// Exercise everywhere in the money, but for regimes in which it plainly never pays.
Policy InitialPolicy(const Terrain& terrain, const Process& process);

// Whether theory says that each regime has one threshold at most, so no search for others is
// needed.
bool HasSingleThresholds(const Payoff& payoff, const Process& process);

}  // namespace perpetua

#endif  // PERPETUA_METHODS_POLICY_H_
