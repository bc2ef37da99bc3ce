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

// Keeps the first guess's logarithm positive where the carry is large.
constexpr double kLeastGuessArgument = 1.2;

// Reads a scheme's steps, for nodes that fill whole vectors.
struct PlainSteps {
  HWY_INLINE size_t size() const { return scheme.steps.size(); }
  HWY_INLINE Vec At(size_t step, double Scheme::Step::* field) const {
    return Splat(scheme.steps[step].*field);
  }
  HWY_INLINE Vec Interpolation(size_t step, size_t offset) const {
    return Load(scheme.Interpolation(step) + offset);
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
  HWY_INLINE Vec Interpolation(size_t step, size_t offset) const {
    return Pair(Load(scheme.Interpolation(2 * step) + offset),
                Load(scheme.Interpolation(2 * step + 1) + offset));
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

  // exp(log_size) (Phi(d) - 1) where `complement` is set, and exp(log_size) Phi(d) elsewhere.
  HWY_INLINE Vec Distribution(Vec d, Vec log_size, Vec scaled_density) const {
    const Vec sign = IfThenElse(complement, Splat(-1), Splat(1));
    return sign * ScaledDistribution(sign * d, Exp(log_size), scaled_density);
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

// The boundary's depth at the time that remains at a step, in the node's deviations.
template <typename Steps>
HWY_INLINE Vec EarlierDepth(Steps steps, size_t step, const Nodes& nodes,
                            const ScaledDepths& depths) {
  const size_t stride = steps.scheme.stride;
  Vec even = Splat(0);
  Vec odd = even;
  for (size_t j = 0, row = nodes.first; j < steps.scheme.nodes; j += 2, row += 2 * stride) {
    even = MulAdd(steps.Interpolation(step, row), Splat(depths[j]), even);
    odd = MulAdd(steps.Interpolation(step, row + stride), Splat(depths[j + 1]), odd);
  }
  // Before the first node the polynomial may swing below 0, where the carry would change sign.
  return Max(even + odd, Splat(0)) * steps.At(step, &Scheme::Step::root_remaining);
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
  const Vec depth = nodes.depth;
  const Vec time_per_deviation = nodes.time / nodes.deviation;

  // The integrals on the left and on the right, and their derivatives by the earlier depths.
  Vec yield_term = Splat(0);
  Vec carry_term = Splat(0);
  Vec yield_slopes[Scheme::kMaxSteps];
  Vec carry_slopes[Scheme::kMaxSteps];
  Vec own_yield_slope = Splat(0);
  Vec own_carry_slope = Splat(0);
  for (size_t k = 0; k < steps.size(); ++k) {
    const Vec inverse_root = steps.At(k, &Scheme::Step::inverse_root_elapsed);
    const Vec weight = steps.At(k, &Scheme::Step::weight);
    const Vec earlier = EarlierDepth(steps, k, nodes, depths);
    const Vec d = MulAdd(earlier - depth, inverse_root,
                         nodes.drift * steps.At(k, &Scheme::Step::root_elapsed));
    const Vec log_size = nodes.yield_time * steps.At(k, &Scheme::Step::elapsed);
    const Vec density = ScaledDensity(d, log_size);
    const Vec growth = Expm1(Min(earlier * nodes.deviation, Splat(kLastExponent)));
    const Vec carry = MulAdd(start_rate, growth, start_rate - yield);
    const Vec yield_weight = Neg(weight) * nodes.yield_time;
    const Vec kernel = weight * inverse_root * time_per_deviation * density;
    yield_term = MulAdd(yield_weight, nodes.Distribution(d, log_size, density), yield_term);
    carry_term = MulAdd(carry, kernel, carry_term);
    const Vec through_d = carry * kernel * d * inverse_root;
    yield_slopes[k] = yield_weight * density * inverse_root;
    carry_slopes[k] = MulSub((carry + yield) * nodes.deviation, kernel, through_d);
    own_yield_slope = own_yield_slope - yield_slopes[k];
    own_carry_slope = own_carry_slope + through_d;
  }
  yield_term = steps.Total(yield_term);
  carry_term = steps.Total(carry_term);

  Vec kink_term = Splat(0);
  Vec kink_density = Splat(0);
  if (equation.has_kink) {
    kink_density = ScaledDensity(nodes.kink_d, nodes.yield_time);
    kink_term = nodes.Distribution(nodes.kink_d, nodes.yield_time, kink_density);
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
  for (size_t j = 0; j < scheme.nodes; j += 2) {
    Vec even = IfThenElseZero(index == Splat(j), own_slope);
    Vec odd = IfThenElseZero(index == Splat(j + 1), own_slope);
    const size_t row = j * scheme.stride + nodes.first;
    for (size_t k = 0; k < steps.size(); ++k) {
      even = MulAdd(yield_slopes[k], steps.Interpolation(k, row), even);
      odd = MulAdd(yield_slopes[k], steps.Interpolation(k, row + scheme.stride), odd);
    }
    Store(steps.Total(even), &system[j][nodes.first]);
    Store(steps.Total(odd), &system[j + 1][nodes.first]);
  }
}

// exp(log_size) Phi(d), or its complement.
HWY_INLINE Vec Paid(const Nodes& nodes, Vec d, Vec log_size) {
  return nodes.Distribution(d, log_size, ScaledDensity(d, log_size));
}

// The value less the payoff is exp(b) N(q, d) - N(r, d - volatility sqrt(s)), where N(q, d) is the
// left side of the boundary's equation.
template <typename Steps>
HWY_INLINE Vec MissAt(const BoundaryEquation& equation, Steps steps, double horizon, size_t first,
                      const ScaledDepths& depths) {
  const Nodes nodes(equation, horizon, first, steps.ForNodes(&steps.scheme.root_times[first]),
                    steps.ForNodes(&depths[first]));
  const Vec rate_time = Splat(-equation.put.rate) * nodes.time;
  Vec asset = Splat(0);
  Vec cash = asset;
  for (size_t k = 0; k < steps.size(); ++k) {
    const Vec elapsed = steps.At(k, &Scheme::Step::elapsed);
    const Vec root = steps.At(k, &Scheme::Step::root_elapsed);
    const Vec weight = steps.At(k, &Scheme::Step::weight);
    const Vec d = MulAdd(EarlierDepth(steps, k, nodes, depths) - nodes.depth,
                         steps.At(k, &Scheme::Step::inverse_root_elapsed), nodes.drift * root);
    asset = NegMulAdd(weight * nodes.yield_time, Paid(nodes, d, nodes.yield_time * elapsed), asset);
    cash = NegMulAdd(weight * rate_time,
                     Paid(nodes, NegMulAdd(nodes.deviation, root, d), rate_time * elapsed), cash);
  }
  asset = steps.Total(asset) + IfThenElseZero(nodes.complement, Splat(1));
  cash = steps.Total(cash) + IfThenElseZero(nodes.complement, Splat(1));
  if (equation.has_kink) {
    asset = asset + Paid(nodes, nodes.kink_d, nodes.yield_time);
    cash = cash + Paid(nodes, nodes.kink_d - nodes.deviation, rate_time);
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

// Lanes past the last node copy it, so that they compute nothing wild.
HWY_INLINE void Pad(const Scheme& scheme, ScaledDepths& depths) {
  for (size_t i = scheme.nodes; i % kLanes != 0; ++i) depths[i] = depths[scheme.nodes - 1];
}

}  // namespace

void Guess(const BoundaryEquation& equation, const Scheme& scheme, double horizon,
           ScaledDepths& depths) {
  const Vec least = Splat(kFlatStartDepth);
  const UnitPut& put = equation.put;
  const Vec speed = Splat(put.yield < 0 ? std::max(0.0, -put.Drift()) : put.AssetDrift());
  const Vec limit = Splat(std::min(equation.perpetual_depth, equation.DeepestDepth()));
  for (size_t i = 0; i < scheme.nodes; i += kLanes) {
    const Nodes nodes(equation, horizon, i, Load(&scheme.root_times[i]), least);
    Vec depth = least;
    if (equation.has_kink) {
      // Near the kink, the density at the boundary is in proportion to the carry.
      const Vec carry = MulAdd(Splat(std::max(put.rate, std::abs(put.yield))), nodes.deviation,
                               Splat(std::abs(put.rate - put.yield)));
      const Vec square = Splat(2) * Log(Splat(kLeastGuessArgument) +
                                        nodes.deviation / (Splat(5) * carry * nodes.time));
      depth = Max(
          least, Sqrt(square) + MulAdd(speed, nodes.time, Splat(equation.start)) / nodes.deviation);
    }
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
