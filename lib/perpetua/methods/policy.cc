#include "perpetua/methods/policy.h"

#include <algorithm>
#include <cmath>

#include "perpetua/fluctuation/growth.h"

namespace perpetua {
namespace {

// exp(-40) is below the rounding of any value.
constexpr double kHorizonDepth = 40;
constexpr double kHidingDepth = 22;
// exp(depth) must stay a double.
constexpr double kDeepestFeature = 550;

constexpr int kSlopingReward = 0;
constexpr int kCapReward = 1;

// Rates this close are equal.
constexpr double kEqualRates = 1e-14;
// A rate has settled to rounding within the first. Within the second, no default tolerance shows
// what it hides.
constexpr double kSettledRate = 1e-15;
constexpr double kHiddenRate = 1e-9;

bool IsRandom(const Regime& regime) { return regime.volatility > 0 || regime.jumps != nullptr; }

// The rate less the growth rate of spot^power: the dividend yield of what the payoff is written on.
double Yield(const Regime& regime, double power) {
  const double rate = regime.discount.At(0);
  if (IsMartingale(regime, rate, power)) return 0;
  return HasMoment(regime, power) ? rate - regime.Exponent(power) : -kInfinity;
}

// Whether the rate is on both sides of `level` at the log spots beyond `start` in `direction`.
bool CrossesBeyond(const DiscountFunction& discount, double level, double start, int direction) {
  std::vector<double> places = discount.Kinks();
  std::erase_if(places, [&](double x) { return direction * (x - start) < 0; });
  places.insert(places.end(), {start, direction * kInfinity});
  const auto has = [&](double side) {
    return std::ranges::any_of(
        places, [&](double x) { return side * (discount.At(x) - level) > kEqualRates; });
  };
  return has(1) && has(-1);
}

}  // namespace

Terrain::Terrain(const ConstantProblem& problem) : payoff_(problem.payoff), kink_(payoff_.Kink()) {
  const Payoff& payoff = problem.payoff;
  const Process& process = problem.process;
  // The depth beyond which no rate changes by more than `tolerance`.
  const auto settled = [&](double tolerance) {
    double depth = 0;
    for (const Regime& regime : process.regimes()) {
      if (regime.discount.Constant()) continue;
      const Interval varying = regime.discount.Varying(tolerance);
      depth = std::max(depth,
                       Depth((Inward() == kUp ? varying.upper : varying.lower) - problem.origin));
    }
    return std::min(depth, kDeepestFeature);
  };
  const double kink_depth = payoff.IsCapped() ? Depth(kink_) : 0;
  horizon_ = AtDepth(kHorizonDepth + std::max(kink_depth, settled(kSettledRate)));
  hiding_depth_ = std::max(kink_depth + kHidingDepth, settled(kHiddenRate));
  const bool grows = payoff.Grows();
  for (int i = 0; i < process.size(); ++i) {
    const double rate = process[i].discount.At(Inward() * kInfinity);
    if (grows ? std::isfinite(rate) && IsMartingale(process[i], rate, payoff.power) : rate == 0) {
      neutral_ |= Only(i);
    }
    if (process[i].discount.Constant()) continue;
    const double hurdle = grows ? process[i].Exponent(payoff.power) : 0;
    changes_out_of_sight_ |=
        CrossesBeyond(process[i].discount, hurdle, horizon_ + problem.origin, Inward());
  }
}

Jet Terrain::PayoffAt(double x, int side) const {
  if (x == kink_ ? side == Inward() : Depth(x) > Depth(kink_)) return {.value = payoff_.cap};
  const double excess = std::expm1(payoff_.power * x);
  const double growth = excess > -0.5 ? 1 + excess : std::exp(payoff_.power * x);
  const double slope = Inward() * payoff_.power * growth;
  return {Inward() * excess, slope, payoff_.power * slope};
}

Rewards Terrain::MakeRewards() const {
  Rewards rewards{.basis = {{}, {.rate = payoff_.power}}, .on_stopping = Matrix(2, 2)};
  rewards.on_stopping.row(kSlopingReward) << -Inward(), Inward();
  rewards.on_stopping.row(kCapReward) << (payoff_.IsCapped() ? payoff_.cap : 0), 0;
  return rewards;
}

void Terrain::FillRule(const Policy& policy, StoppingRule& rule) const {
  const int below_kink = Inward() == kUp ? kSlopingReward : kCapReward;
  const int above_kink = Inward() == kUp ? kCapReward : kSlopingReward;
  rule.resize(policy.size());
  for (size_t i = 0; i < policy.size(); ++i) {
    rule[i].clear();
    for (const Interval& region : policy[i]) {
      if (region.lower < kink_ && kink_ < region.upper) {
        rule[i].push_back({{region.lower, kink_}, below_kink});
        rule[i].push_back({{kink_, region.upper}, above_kink});
      } else {
        rule[i].push_back({region, region.upper <= kink_ ? below_kink : above_kink});
      }
    }
  }
}

Policy InitialPolicy(const Terrain& terrain, const Process& process) {
  const Payoff& payoff = terrain.payoff();
  Policy policy(process.size());
  for (int i = 0; i < process.size(); ++i) {
    const Regime& regime = process[i];
    bool never_pays = false;
    if (terrain.IsNeutral(i) && !payoff.IsCapped() && IsRandom(regime) &&
        regime.discount.Constant()) {
      never_pays = payoff.type == OptionType::kCall ? regime.discount.At(0) >= 0
                                                    : Yield(regime, payoff.power) >= 0;
    }
    policy[i] = {terrain.Beyond(never_pays ? terrain.Horizon() : 0)};
  }
  return policy;
}

// The value is convex in spot^power. With no negative rate a put is worth at most the strike, and
// with no negative yield a call at most spot^power, so the region reaches all the way in.
bool HasSingleThresholds(const Payoff& payoff, const Process& process) {
  if (payoff.IsCapped() || !process.HasConstantRates()) return false;
  return std::ranges::all_of(process.regimes(), [&](const Regime& regime) {
    const double rate = regime.discount.At(0);
    const bool is_put = payoff.type == OptionType::kPut;
    if (is_put && rate > 0) return true;
    const double yield = Yield(regime, payoff.power);
    return (!is_put && yield > 0) || (IsRandom(regime) && rate >= 0 && yield >= 0);
  });
}

}  // namespace perpetua
