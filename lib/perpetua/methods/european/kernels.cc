#include "perpetua/methods/european/kernels.h"

#include <cmath>

#include "perpetua/numerics/vector_targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "perpetua/methods/european/kernels.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "perpetua/numerics/vector_math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace perpetua::HWY_NAMESPACE {
namespace {

using european::Panel;
using PanelSums = Batch<6>;

HWY_INLINE PanelSums SumOfPowers(const Panel& panel, Vec w) {
  PanelSums sums;
  PERPETUA_FOR_BATCH(i, 6) sums[i] = Splat(panel.of_powers.back()[i]);
  for (int k = Panel::kPowers - 2; k >= 0; --k) {
    PERPETUA_FOR_BATCH(i, 6) sums[i] = MulAdd(sums[i], w, Splat(panel.of_powers[k][i]));
  }
  return sums;
}

HWY_INLINE PanelSums SumOfBessels(const Panel& panel, Vec w) {
  const auto [sine, cosine] = SinCos(w);
  const Vec inverse = Splat(1) / w;
  Vec before = cosine * inverse;
  Vec bessel = sine * inverse;
  PanelSums sums;
  PERPETUA_FOR_BATCH(i, 6) sums[i] = Splat(0);
  for (int k = 0; k < Panel::kDegrees; ++k) {
    PERPETUA_FOR_BATCH(i, 6) sums[i] = MulAdd(bessel, Splat(panel.of_bessels[k][i]), sums[i]);
    const Vec next = MulSub(Splat(2 * k + 1) * inverse, bessel, before);
    before = bessel;
    bessel = next;
  }
  return sums;
}

}  // namespace

void EuropeanNormal(const european::NormalTerms& terms, std::span<const double> points,
                    JetColumns out) {
  const Vec spot = Splat(terms.sides.spot);
  const Vec money = Splat(terms.sides.money);
  const Vec deviation = Splat(terms.deviation);
  const Vec log_discount = Splat(terms.log_discount);
  const Vec discount = Exp(log_discount);
  for (size_t i = 0; i < points.size(); i += kLanes) {
    const Vec log_forward = Load(&points[i]) + Splat(terms.log_forward);
    const Vec d2 = NegMulAdd(Splat(0.5), deviation, (log_forward - log_discount) / deviation);
    const Vec density = ScaledDensity(d2, log_discount);
    const Vec first = spot * ScaledDistribution(spot * (d2 + deviation), Exp(log_forward), density);
    Store(NegMulAdd(money, ScaledDistribution(money * d2, discount, density), first),
          &out.values[i]);
    Store(first, &out.firsts[i]);
    Store(first + density / deviation, &out.seconds[i]);
  }
}

void EuropeanPanels(std::span<const Panel> panels, std::span<const double> points, JetColumns out) {
  for (size_t i = 0; i < points.size(); i += kLanes) {
    const Vec point = Load(&points[i]);
    Batch<3> totals;
    PERPETUA_FOR_BATCH(k, 3) totals[k] = Splat(0);
    for (const Panel& panel : panels) {
      const Vec w = Splat(panel.half_width) * point;
      const Mask is_slow = Abs(w) < Splat(Panel::kLeastForBessel);
      PanelSums sums = All(is_slow) ? SumOfPowers(panel, w) : SumOfBessels(panel, w);
      if (Any(is_slow) && !All(is_slow)) {
        const PanelSums slow = SumOfPowers(panel, w);
        PERPETUA_FOR_BATCH(k, 6) sums[k] = IfThenElse(is_slow, slow[k], sums[k]);
      }
      const auto [sine, cosine] = SinCos(Splat(panel.center) * point);
      PERPETUA_FOR_BATCH(k, 3) {
        totals[k] = MulAdd(cosine, sums[2 * k], NegMulAdd(sine, sums[2 * k + 1], totals[k]));
      }
    }
    Store(totals[0], &out.values[i]);
    Store(totals[1], &out.firsts[i]);
    Store(totals[2], &out.seconds[i]);
  }
}

}  // namespace perpetua::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace perpetua {

HWY_EXPORT(EuropeanNormal);
HWY_EXPORT(EuropeanPanels);

void european::NormalPrices(const NormalTerms& terms, std::span<const double> points,
                            JetColumns out) {
  HWY_DYNAMIC_DISPATCH(EuropeanNormal)(terms, points, out);
}

void european::IntegratePanels(std::span<const Panel> panels, std::span<const double> points,
                               JetColumns out) {
  HWY_DYNAMIC_DISPATCH(EuropeanPanels)(panels, points, out);
}

}  // namespace perpetua
#endif
