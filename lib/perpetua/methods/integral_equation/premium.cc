// Each lane holds one claim, so a point's result cannot depend on other points.

#include "perpetua/methods/integral_equation/premium.h"

#include <algorithm>
#include <cmath>

#include "perpetua/numerics/safe_range.h"
#include "perpetua/numerics/vector_targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "perpetua/methods/integral_equation/premium.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "perpetua/numerics/vector_math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace perpetua::HWY_NAMESPACE {
namespace {

// The first field of the claim at `index`. The others follow at intervals of kMaxLanes.
template <typename Number>
HWY_INLINE Number* ClaimAt(Number* table, size_t index) {
  return table + index / kMaxLanes * kMaxLanes * Claims::kFields + index % kMaxLanes;
}

struct Terms {
  Vec date;
  Vec level;
  Vec exp_level;
  Vec cash;
  Vec asset;
  Vec jump;
};

HWY_INLINE void StoreClaims(const UnitPut& put, const Terms& terms, double* claims) {
  const auto store = [claims](Claims::Field field, Vec value)
                         HWY_ATTR { Store(value, claims + field * kMaxLanes); };
  const Vec deviation = Splat(put.volatility) * Sqrt(terms.date);
  const Vec log_discount = Splat(-put.rate) * terms.date;
  store(Claims::kDeviation, deviation);
  store(Claims::kInverseDeviation, Splat(1) / deviation);
  store(Claims::kShift, MulSub(Splat(put.Drift()), terms.date, terms.level));
  store(Claims::kLogDiscount, log_discount);
  store(Claims::kDiscount, Exp(log_discount));
  store(Claims::kLogYield, Splat(-put.yield) * terms.date);
  store(Claims::kExpLevel, terms.exp_level);
  store(Claims::kCash, terms.cash);
  store(Claims::kAsset, terms.asset);
  store(Claims::kJump, terms.jump);
}

// `terms`, with the European put times `weight` in the lanes of `mask`.
HWY_INLINE Terms WithEuropean(const UnitPut& put, Mask mask, double weight, const Terms& terms) {
  return {IfThenElse(mask, Splat(put.maturity), terms.date),
          IfThenZeroElse(mask, terms.level),
          IfThenElse(mask, Splat(1), terms.exp_level),
          IfThenElse(mask, Splat(weight), terms.cash),
          IfThenElse(mask, Splat(weight), terms.asset),
          IfThenZeroElse(mask, terms.jump)};
}

// Boundary::Depth at the times horizon * root_fraction^2.
HWY_INLINE Vec Depths(const Boundary& boundary, Vec root_fraction) {
  const TimeMap& map = boundary.map();
  Vec z = map.root == 2 ? root_fraction : Exp(Log(root_fraction) * Splat(2.0 / map.root));
  Vec scale = Splat(boundary.deviation()) * root_fraction;
  if (map.focus) {
    scale = scale / (z + Splat(map.focus->center));
    const Vec t = (z - Splat(map.focus->center)) / Splat(map.focus->width);
    const Vec asinh = CopySign(Log(Abs(t) + Sqrt(MulAdd(t, t, Splat(1)))), t);
    z = MulAdd(Splat(map.focus->scale), asinh, Splat(map.focus->offset));
  }
  const Vec twice_t = MulSub(Splat(4), z, Splat(2));
  const std::span<const double> series = boundary.series();
  Vec next = Splat(0);
  Vec after_next = next;
  for (size_t k = series.size() - 1; k > 0; --k) {
    const Vec current = MulAdd(twice_t, next, Splat(series[k]) - after_next);
    after_next = next;
    next = current;
  }
  return scale * MulAdd(Splat(0.5) * twice_t, next, Splat(series[0]) - after_next);
}

}  // namespace

void FillEuropean(const UnitPut& put, double* table) {
  const Vec zero = Splat(0);
  for (size_t i = 0; i < kMaxLanes; i += kLanes) {
    const Terms nothing{Splat(put.maturity), zero, Splat(1), zero, zero, zero};
    StoreClaims(put, WithEuropean(put, hn::Iota(Tag(), i) == zero, 1, nothing), ClaimAt(table, i));
  }
}

// The time to expiry is end (1 - y^2), where y = g (3 - g^2) / 2 removes the square root at expiry,
// and g = finest expm1(stretch t) spreads Gauss's nodes t evenly over the scales of y. For the
// finer schemes 1 - y^2 is squared, which weakens the logarithm at expiry too.
void FillAlong(const UnitPut& put, const Boundary& boundary, const Claims::Quadrature& quadrature,
               double* table) {
  const size_t count = quadrature.rule.nodes.size();
  const Vec one = Splat(1);
  const Vec finest = Splat(quadrature.finest);
  const Vec stretch = Splat(std::log1p(1 / quadrature.finest));
  const Vec root_end = Splat(std::sqrt(quadrature.end / boundary.horizon()));
  const Vec start_level = Splat(std::exp(boundary.start()));
  const Vec start_carry = Splat(boundary.StartCarry());
  const Vec start_yield = Splat(boundary.StartYield());
  for (size_t i = 0; i <= count; i += kLanes) {
    // The lane after the last node holds the European put.
    const Mask spare = hn::Iota(Tag(), i) == Splat(count);
    const auto load = [&](const std::vector<double>& numbers) HWY_ATTR {
      if (i + kLanes <= count) return Load(&numbers[i]);
      double lanes[kLanes];
      for (size_t j = 0; j < kLanes; ++j) lanes[j] = numbers[std::min(i + j, count - 1)];
      return Load(lanes);
    };
    const Vec g = finest * Expm1(stretch * load(quadrature.rule.nodes));
    const Vec y = Splat(0.5) * g * NegMulAdd(g, g, Splat(3));
    Vec weight = Splat(3 * boundary.side() * quadrature.end) * y * NegMulAdd(g, g, one) * stretch *
                 (g + finest) * load(quadrature.rule.weights);
    Vec elapsed = y * y;
    Vec root_remaining = (one - g) * Sqrt(MulAdd(Splat(0.5), g, one) * (one + y));
    if (boundary.map().root > 2) {
      root_remaining = root_remaining * root_remaining;
      elapsed = MulAdd(elapsed, root_remaining, elapsed);
      weight = weight * Splat(2) * root_remaining;
    }
    const Vec move = Splat(-boundary.side()) * Depths(boundary, root_end * root_remaining);
    const Terms terms{MulAdd(Splat(quadrature.end), elapsed, Splat(put.maturity - quadrature.end)),
                      Splat(boundary.start()) + move,
                      start_level * Exp(move),
                      weight * Splat(put.rate),
                      weight * Splat(put.yield),
                      weight * NegMulAdd(start_yield, Expm1(move), start_carry)};
    StoreClaims(
        put,
        WithEuropean(put, spare, quadrature.adds_european && boundary.side() > 0 ? 1 : 0, terms),
        ClaimAt(table, i));
  }
}

Shape SumClaims(const double* table, size_t count, double point) {
  const Vec x = Splat(point);
  Vec value = Splat(0);
  Vec first = value;
  Vec curvature = value;
  for (size_t i = 0; i < count; i += kLanes) {
    const auto load = [claims = ClaimAt(table, i)](Claims::Field field)
                          HWY_ATTR { return Load(claims + field * kMaxLanes); };
    const Vec inverse = load(Claims::kInverseDeviation);
    const Vec d =
        Min(Splat(kMostFactor), Max(Splat(-kMostFactor), (x + load(Claims::kShift)) * inverse));
    const Vec density = ScaledDensity(d, load(Claims::kLogDiscount));
    const Vec cash = ScaledDistribution(Neg(d), load(Claims::kDiscount), density);
    const Vec asset = load(Claims::kAsset) * ScaledDistribution(Neg(d + load(Claims::kDeviation)),
                                                                Exp(x + load(Claims::kLogYield)),
                                                                density * load(Claims::kExpLevel));
    const Vec crossing = density * inverse;
    value = value + MulSub(load(Claims::kCash), cash, asset);
    first = first - MulAdd(load(Claims::kJump), crossing, asset);
    curvature =
        MulAdd(crossing, MulAdd(load(Claims::kJump) * d, inverse, load(Claims::kCash)), curvature);
  }
  return {Sum(value), Sum(first), Sum(curvature)};
}

}  // namespace perpetua::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace perpetua {

HWY_EXPORT(FillEuropean);
HWY_EXPORT(FillAlong);
HWY_EXPORT(SumClaims);

void Claims::AddEuropean() {
  const size_t offset = table_.size();
  table_.resize(offset + kMaxLanes * kFields);
  HWY_DYNAMIC_DISPATCH(FillEuropean)(put_, &table_[offset]);
}

void Claims::AddAlong(const Boundary& boundary, const Quadrature& quadrature) {
  const size_t offset = table_.size();
  table_.resize(offset + (quadrature.rule.nodes.size() + 1) * kFields);
  HWY_DYNAMIC_DISPATCH(FillAlong)(put_, boundary, quadrature, &table_[offset]);
}

Shape Claims::At(double x) const {
  return HWY_DYNAMIC_DISPATCH(SumClaims)(table_.data(), size(), x);
}

}  // namespace perpetua
#endif
