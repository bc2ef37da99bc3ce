// Each lane holds one node's equation.

#include "perpetua/methods/integral_equation/collocation.h"

#include <algorithm>
#include <cmath>

#include "perpetua/numerics/interval.h"
#include "perpetua/numerics/safe_range.h"
#include "perpetua/numerics/vector_targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "perpetua/methods/integral_equation/collocation.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "perpetua/numerics/vector_math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace perpetua::HWY_NAMESPACE {
namespace {

// A column for each unknown, then the right-hand side.
using System = double[Scheme::kMaxNodes + 1][Scheme::kMaxNodes];

// Reads a scheme's steps, for nodes that fill whole vectors.
struct PlainSteps {
  HWY_INLINE size_t size() const { return scheme.steps.size(); }
  HWY_INLINE Vec At(size_t step, double Scheme::Step::* field) const {
    return Splat(scheme.steps[step].*field);
  }
  HWY_INLINE Vec Interpolation(size_t first, size_t step, size_t from) const {
    return Load(scheme.interpolation[scheme.FirstRow(first, step) + from].lanes +
                first % kMaxLanes);
  }
  HWY_INLINE static Vec ForNodes(const double* numbers) { return Load(numbers); }
  HWY_INLINE static Vec Total(Vec sum) { return sum; }

  const Scheme& scheme;
};

#if HWY_TARGET == HWY_SCALAR
using PairedSteps = PlainSteps;
#else
// The same for nodes that fill half a vector. The other half repeats them, and takes the odd steps.
struct PairedSteps {
  HWY_INLINE static Vec Pair(Vec low, Vec high) { return ConcatLowerLower(Tag(), high, low); }

  HWY_INLINE size_t size() const { return scheme.steps.size() / 2; }
  HWY_INLINE Vec At(size_t step, double Scheme::Step::* field) const {
    return Pair(Splat(scheme.steps[2 * step].*field), Splat(scheme.steps[2 * step + 1].*field));
  }
  HWY_INLINE Vec Interpolation(size_t first, size_t step, size_t from) const {
    const PlainSteps plain{scheme};
    return Pair(plain.Interpolation(first, 2 * step, from),
                plain.Interpolation(first, 2 * step + 1, from));
  }
  HWY_INLINE static Vec ForNodes(const double* numbers) {
    return Pair(Load(numbers), Load(numbers));
  }
  HWY_INLINE static Vec Total(Vec sum) { return sum + ConcatLowerUpper(Tag(), sum, sum); }

  const Scheme& scheme;
};
#endif

HWY_INLINE bool CanPair(const Scheme& scheme) {
  return kLanes == 8 && 2 * scheme.nodes == kLanes && scheme.steps.size() % 2 == 0;
}

// One vector of nodes.
struct Nodes {
  HWY_INLINE Nodes(const BoundaryEquation& equation, double horizon, size_t first, Vec root_time,
                   Vec depth)
      : first(first),
        root_time(root_time),
        time(Splat(horizon) * root_time * root_time),
        deviation(Splat(equation.put.volatility * std::sqrt(horizon)) * root_time),
        drift(Splat(equation.put.AssetDrift()) * time / deviation),
        yield_time(Splat(-equation.put.yield) * time),
        depth(depth),
        kink_d(Splat(equation.start) / deviation - depth + drift),
        complement(
            And(yield_time > Splat(equation.has_kink ? 1 : kInfinity), kink_d > Splat(0.5))) {}

  // size (Phi(d) - 1) where `complement` is set, and size Phi(d) elsewhere, given size Phi(-|d|).
  // Most vectors lie in the tail alone, and save the exponential.
  HWY_INLINE Vec Distribution(Vec d, Vec log_size, Vec tail) const {
    const Vec sign = IfThenElse(complement, Splat(-1), Splat(1));
    const Mask is_large = sign * d > Splat(0);
    return sign * (Any(is_large) ? IfThenElse(is_large, Exp(log_size) - tail, tail) : tail);
  }

  // The same, given size phi(d).
  HWY_INLINE Vec Paid(Vec d, Vec log_size, Vec density) const {
    return Distribution(d, log_size, density * MillsRatio(Abs(d)));
  }

  size_t first;
  Vec root_time;
  Vec time;
  Vec deviation;   // volatility sqrt(time).
  Vec drift;       // Over the time, in deviations.
  Vec yield_time;  // -yield time.
  Vec depth;       // In deviations.
  Vec kink_d;      // d0.
  // Where a negative yield makes the terms with Phi large and cancelling. There, Phi - 1 stands for
  // Phi, and what that takes from the left side sums to 1.
  Mask complement;
};

// A vector for each step. Each function below fills one in a loop of its own: a processor overlaps
// the turns of a short loop, and waits for each link in a long one.
using AtSteps = Vec[Scheme::kMaxSteps];

// Sums go side by side for so many nodes, which every scheme has a multiple of.
constexpr size_t kNodesAtOnce = 4;

// The boundary's depth at the time that remains at each step, in the node's deviations, and the d
// of reaching it.
template <typename Steps>
HWY_INLINE void FindEarlierDepths(Steps steps, const Nodes& nodes, const ScaledDepths& depths,
                                  AtSteps& earlier, AtSteps& d) {
  for (size_t k = 0; k < steps.size(); ++k) {
    Batch<kNodesAtOnce> sums;
    PERPETUA_FOR_BATCH(i, kNodesAtOnce) sums[i] = Splat(0);
    for (size_t j = 0; j < steps.scheme.nodes; j += kNodesAtOnce) {
      PERPETUA_FOR_BATCH(i, kNodesAtOnce) {
        sums[i] = MulAdd(steps.Interpolation(nodes.first, k, j + i), Splat(depths[j + i]), sums[i]);
      }
    }
    // Before the first node the polynomial may swing below 0, where the carry would change sign.
    earlier[k] = Max((sums[0] + sums[1]) + (sums[2] + sums[3]), Splat(0)) *
                 steps.At(k, &Scheme::Step::root_remaining);
    d[k] = MulAdd(earlier[k] - nodes.depth, steps.At(k, &Scheme::Step::inverse_root_elapsed),
                  nodes.drift * steps.At(k, &Scheme::Step::root_elapsed));
  }
}

// Sets the densities at `d`, discounted by `log_size` in proportion to the time elapsed, and
// returns the mean over that time of the distributions.
template <typename Steps>
HWY_INLINE Vec MeanDistribution(Steps steps, const Nodes& nodes, const AtSteps& d, Vec log_size,
                                AtSteps& densities) {
  const auto log_size_at = [&](size_t k)
                               HWY_ATTR { return log_size * steps.At(k, &Scheme::Step::elapsed); };
  AtSteps ratios;
  for (size_t k = 0; k < steps.size(); ++k) ratios[k] = MillsRatio(Abs(d[k]));
  for (size_t k = 0; k < steps.size(); ++k) densities[k] = ScaledDensity(d[k], log_size_at(k));
  Vec sum = Splat(0);
  for (size_t k = 0; k < steps.size(); ++k) {
    sum = MulAdd(steps.At(k, &Scheme::Step::weight),
                 nodes.Distribution(d[k], log_size_at(k), densities[k] * ratios[k]), sum);
  }
  return steps.Total(sum);
}

// Fills the nodes' rows of the Newton system. The terms are gathered by sign on two sides, and the
// equation is log(left / right) = 0, which is nearly linear even in the normal distribution's tail.
template <typename Steps>
HWY_INLINE void Linearize(const BoundaryEquation& equation, Steps steps, double horizon,
                          size_t first, const ScaledDepths& depths, System& system) {
  const Scheme& scheme = steps.scheme;
  const Nodes nodes(equation, horizon, first, steps.ForNodes(&scheme.root_times[first]),
                    steps.ForNodes(&depths[first]));
  const UnitPut& put = equation.put;
  const Vec yield = Splat(put.yield);
  const Vec start_rate =
      Splat(equation.StartsAtZeroCarry() ? put.yield : put.rate);  // r / exp(b(0)).
  const Vec time_per_deviation = nodes.time / nodes.deviation;

  // The integrals on the left and on the right, and their derivatives by the earlier depths.
  AtSteps earlier;
  AtSteps d;
  AtSteps densities;
  FindEarlierDepths(steps, nodes, depths, earlier, d);
  const Vec yield_term =
      Neg(nodes.yield_time) * MeanDistribution(steps, nodes, d, nodes.yield_time, densities);
  AtSteps growths;
  for (size_t k = 0; k < steps.size(); ++k)
    growths[k] = Expm1(Min(earlier[k] * nodes.deviation, Splat(kLastExponent)));
  Vec carry_term = Splat(0);
  AtSteps yield_slopes;
  AtSteps carry_slopes;
  Vec own_yield_slope = Splat(0);
  Vec own_carry_slope = Splat(0);
  for (size_t k = 0; k < steps.size(); ++k) {
    const Vec inverse_root = steps.At(k, &Scheme::Step::inverse_root_elapsed);
    const Vec weighted = steps.At(k, &Scheme::Step::weight) * inverse_root * densities[k];
    const Vec carry = MulAdd(start_rate, growths[k], start_rate - yield);
    const Vec kernel = weighted * time_per_deviation;
    carry_term = MulAdd(carry, kernel, carry_term);
    const Vec through_d = carry * kernel * d[k] * inverse_root;
    yield_slopes[k] = Neg(nodes.yield_time) * weighted;
    carry_slopes[k] = MulSub((carry + yield) * nodes.deviation, kernel, through_d);
    own_yield_slope = own_yield_slope - yield_slopes[k];
    own_carry_slope = own_carry_slope + through_d;
  }
  carry_term = steps.Total(carry_term);

  Vec kink_term = Splat(0);
  Vec kink_density = Splat(0);
  if (equation.has_kink) {
    kink_density = ScaledDensity(nodes.kink_d, nodes.yield_time);
    kink_term = nodes.Paid(nodes.kink_d, nodes.yield_time, kink_density);
  }

  // Without the kink, both integrals are negative and stay where they are.
  const Mask yield_left = Or(nodes.complement, yield > Splat(equation.has_kink ? 0 : -kInfinity));
  const Vec left =
      IfThenElse(nodes.complement, Splat(1), kink_term) + IfThenElseZero(yield_left, yield_term);
  const Vec right = carry_term - IfThenElseZero(nodes.complement, kink_term) -
                    IfThenZeroElse(yield_left, yield_term);
  const Vec per_left = Splat(1) / left;
  const Vec per_right = Splat(1) / right;
  const Vec per_yield = IfThenElse(yield_left, per_left, per_right);
  const Vec ratio = left * per_right;
  Store(IfThenElse(And(ratio > Splat(0), ratio < Splat(kInfinity)), Log(ratio), Splat(NAN)),
        &system[scheme.nodes][nodes.first]);

  for (size_t k = 0; k < steps.size(); ++k) {
    yield_slopes[k] = steps.At(k, &Scheme::Step::root_remaining) *
                      MulSub(yield_slopes[k], per_yield, carry_slopes[k] * per_right);
  }
  const Vec own_slope = steps.Total(own_yield_slope * per_yield - own_carry_slope * per_right) -
                        kink_density * IfThenElse(nodes.complement, per_right, per_left);
  const Vec index = hn::Iota(Tag(), nodes.first);
  for (size_t j = 0; j < scheme.nodes; j += kNodesAtOnce) {
    Batch<kNodesAtOnce> sums;
    PERPETUA_FOR_BATCH(i, kNodesAtOnce) sums[i] = IfThenElseZero(index == Splat(j + i), own_slope);
    for (size_t k = 0; k < steps.size(); ++k) {
      PERPETUA_FOR_BATCH(i, kNodesAtOnce) {
        sums[i] = MulAdd(yield_slopes[k], steps.Interpolation(first, k, j + i), sums[i]);
      }
    }
    PERPETUA_FOR_BATCH(i, kNodesAtOnce) Store(steps.Total(sums[i]), &system[j + i][first]);
  }
}

// The value less the payoff is exp(b) N(q, d) - N(r, d - volatility sqrt(s)), where N(q, d) is the
// left side of the boundary's equation.
template <typename Steps>
HWY_INLINE Vec MissAt(const BoundaryEquation& equation, Steps steps, double horizon, size_t first,
                      const ScaledDepths& depths) {
  const Nodes nodes(equation, horizon, first, steps.ForNodes(&steps.scheme.root_times[first]),
                    steps.ForNodes(&depths[first]));
  const Vec rate_time = Splat(-equation.put.rate) * nodes.time;
  AtSteps scratch;
  AtSteps d;
  FindEarlierDepths(steps, nodes, depths, scratch, d);
  const Vec whole = IfThenElseZero(nodes.complement, Splat(1));
  Vec asset = NegMulAdd(nodes.yield_time,
                        MeanDistribution(steps, nodes, d, nodes.yield_time, scratch), whole);
  for (size_t k = 0; k < steps.size(); ++k)
    d[k] = NegMulAdd(nodes.deviation, steps.At(k, &Scheme::Step::root_elapsed), d[k]);
  Vec cash = NegMulAdd(rate_time, MeanDistribution(steps, nodes, d, rate_time, scratch), whole);
  if (equation.has_kink) {
    const auto paid = [&](Vec at, Vec log_size) HWY_ATTR {
      return nodes.Paid(at, log_size, ScaledDensity(at, log_size));
    };
    asset = asset + paid(nodes.kink_d, nodes.yield_time);
    cash = cash + paid(nodes.kink_d - nodes.deviation, rate_time);
  }
  const Vec level = Exp(NegMulAdd(nodes.depth, nodes.deviation, Splat(equation.start)));
  return Abs(MulSub(level, asset, cash)) * nodes.root_time;
}

// Gauss-Jordan elimination, which leaves the diagonal and the right-hand side. It needs no pivoting
// because a Volterra equation's matrix is close to triangular.
HWY_INLINE void Diagonalize(size_t size, System& system) {
  for (size_t pivot = 0; pivot < size; ++pivot) {
    const Vec inverse = Splat(1 / system[pivot][pivot]);
    for (size_t i = 0; i < size; i += kLanes) {
      const Vec factors =
          IfThenZeroElse(hn::Iota(Tag(), i) == Splat(pivot), Load(&system[pivot][i]) * inverse);
      for (size_t j = pivot + 1; j <= size; ++j) {
        Store(NegMulAdd(factors, Splat(system[j][pivot]), Load(&system[j][i])), &system[j][i]);
      }
    }
  }
}

// The depth at which the kink's density there is in proportion to the carry. A boundary that starts
// below the strike has no carry but from its depth, and turns softly once the kink reaches it. The
// constants are a least-squares fit to the solutions of the benchmark's puts.
HWY_INLINE Vec DepthBesideKink(const BoundaryEquation& equation, const Nodes& nodes) {
  constexpr double kCarryPerDensity = 5;
  constexpr double kLeastArgument = 1.2;  // Keeps the logarithm positive where the carry is large.
  constexpr double kLeastArgumentBelow = 2.8;
  constexpr double kSoftness = 0.4;
  constexpr double kOutOfReach = 100;  // Deviations. The square of more might overflow.
  const UnitPut& put = equation.put;
  const bool is_below = equation.start < 0;
  const Vec carry = is_below ? Splat(put.rate) * nodes.deviation
                             : MulAdd(Splat(std::max(put.rate, std::abs(put.yield))),
                                      nodes.deviation, Splat(std::abs(put.rate - put.yield)));
  const Vec square =
      Splat(2) * Log(Splat(is_below ? kLeastArgumentBelow : kLeastArgument) +
                     nodes.deviation / (Splat(kCarryPerDensity) * carry * nodes.time));
  const Vec speed = Splat(put.yield < 0 ? std::max(0.0, -put.Drift()) : put.AssetDrift());
  const Vec depth =
      Sqrt(square) + MulAdd(speed, nodes.time, Splat(equation.start)) / nodes.deviation;
  const Vec least = Splat(kFlatStartDepth);
  if (!is_below) return Max(least, depth);
  const Vec excess = Max(depth - least, Splat(-kOutOfReach));
  return MulAdd(Splat(0.5), excess + Sqrt(MulAdd(excess, excess, Splat(kSoftness * kSoftness))),
                least);
}

// Lanes past the last node copy it, so that they compute nothing wild.
HWY_INLINE void Pad(const Scheme& scheme, ScaledDepths& depths) {
  for (size_t i = scheme.nodes; i % kLanes != 0; ++i) depths[i] = depths[scheme.nodes - 1];
}

}  // namespace

void Guess(const BoundaryEquation& equation, const Scheme& scheme, double horizon,
           ScaledDepths& depths) {
  const Vec least = Splat(kFlatStartDepth);
  const Vec limit = Splat(std::min(equation.perpetual_depth, equation.DeepestDepth()));
  for (size_t i = 0; i < scheme.nodes; i += kLanes) {
    const Nodes nodes(equation, horizon, i, Load(&scheme.root_times[i]), least);
    const Vec depth = equation.has_kink ? DepthBesideKink(equation, nodes) : least;
    const Vec saturation = depth * nodes.deviation / limit;
    Store(depth / Sqrt(MulAdd(saturation, saturation, Splat(1))), &depths[i]);
  }
}

double Improve(const BoundaryEquation& equation, const Scheme& scheme, double horizon,
               ScaledDepths& depths) {
  System system;
  Pad(scheme, depths);
  for (size_t i = 0; i < scheme.nodes; i += kLanes) {
    CanPair(scheme) ? Linearize(equation, PairedSteps{scheme}, horizon, i, depths, system)
                    : Linearize(equation, PlainSteps{scheme}, horizon, i, depths, system);
  }
  Diagonalize(scheme.nodes, system);
  double largest = 0;
  for (size_t i = 0; i < scheme.nodes; ++i) {
    const double change = -system[scheme.nodes][i] / (system[i][i] * depths[i]);
    if (std::isnan(change)) return change;
    depths[i] *= 1 + std::clamp(change, -0.5, 1.0);
    largest = std::max(largest, std::abs(change));
  }
  Pad(scheme, depths);
  return largest;
}

double Miss(const BoundaryEquation& equation, const Scheme& scheme, double horizon,
            const ScaledDepths& depths) {
  Vec worst = Splat(0);
  for (size_t i = 0; i < scheme.nodes; i += kLanes) {
    const Vec miss = CanPair(scheme) ? MissAt(equation, PairedSteps{scheme}, horizon, i, depths)
                                     : MissAt(equation, PlainSteps{scheme}, horizon, i, depths);
    worst = IfThenElse(miss < Splat(kInfinity), Max(worst, miss), Splat(kInfinity));
  }
  return GetLane(MaxOfLanes(Tag(), worst));
}

}  // namespace perpetua::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace perpetua {

HWY_EXPORT(Guess);
HWY_EXPORT(Improve);
HWY_EXPORT(Miss);

void GuessDepths(const BoundaryEquation& equation, const Scheme& scheme, double horizon,
                 ScaledDepths& depths) {
  HWY_DYNAMIC_DISPATCH(Guess)(equation, scheme, horizon, depths);
}

double ImproveDepths(const BoundaryEquation& equation, const Scheme& scheme, double horizon,
                     ScaledDepths& depths) {
  return HWY_DYNAMIC_DISPATCH(Improve)(equation, scheme, horizon, depths);
}

double MissedPayoff(const BoundaryEquation& equation, const Scheme& scheme, double horizon,
                    const ScaledDepths& depths) {
  return HWY_DYNAMIC_DISPATCH(Miss)(equation, scheme, horizon, depths);
}

}  // namespace perpetua
#endif
