#include "perpetua/fluctuation/mesh.h"

#include <algorithm>
#include <cmath>

#include "perpetua/numerics/bisect.h"
#include "perpetua/numerics/interval_sets.h"

namespace perpetua {
namespace {

constexpr double kNegligibleRate = 1e-15;  // A smaller change of rate is rounding.
constexpr double kNarrowestPanel = 1e-10;  // A thinner layer changes no value to the tolerance.
constexpr double kFirstPanel = 0.5;  // One panel resolves a usual value over this much log spot.
// The log of the largest spot. An insurer's surplus, or the root of a strike, can go much farther.
constexpr double kUsualReach = 700;
constexpr double kFarthest = 1e100;

// Where a rate becomes overwhelming need be known only roughly.
constexpr int kOverwhelmedHalvings = 20;
constexpr double kOverwhelmedAccuracy = 1e-3;
// It is also this many times the rate at the start.
constexpr double kOverwhelmingGrowth = 10;
// Panels widen by this share of their distance from the focus, and by this ratio out of a layer.
// The ratio is off 2 so that their ends miss those of halved panels.
constexpr double kWidening = 0.6;
constexpr double kLayerRatio = 2.1;

void SortUniqueFrom(std::vector<double>& points, size_t from) {
  std::sort(points.begin() + from, points.end());
  points.erase(std::unique(points.begin() + from, points.end()), points.end());
}

// The x farthest toward `direction` at which the size of a growing rate is still below `limit`.
double Overwhelmed(const DiscountFunction& discount, double origin, double start, int direction,
                   double limit) {
  const auto holds = [&](double distance) {
    return std::abs(discount.At(origin + start + direction * distance)) < limit;
  };
  Bracket bracket{0, kUsualReach};
  while (bracket.outside < kFarthest && holds(bracket.outside))
    bracket = {bracket.outside, 4 * bracket.outside};
  return start +
         direction * Bisect(holds, bracket, kOverwhelmedHalvings, kOverwhelmedAccuracy).outside;
}

}  // namespace

Mesh::Mesh(const Embedding& embedding, double origin, Interval focus, double ceiling)
    : embedding_(embedding), origin_(origin) {
  if (embedding.process().HasConstantRates()) return;
  varying_.assign(embedding.regimes(), {0, 0});
  for (int i = 0; i < embedding.regimes(); ++i) {
    const DiscountFunction& discount = embedding.process()[i].discount;
    if (discount.Constant()) continue;
    const Interval varying = discount.Varying(kNegligibleRate);
    const auto end = [&](double log_spot, double start, int direction) {
      if (std::isfinite(log_spot)) return std::clamp(log_spot - origin, -kFarthest, kFarthest);
      const double at_start = std::abs(discount.At(origin + start));
      const double limit = std::max(kOverwhelmingRatio * (1 + embedding.EventRate(i)),
                                    kOverwhelmingGrowth * at_start);
      return Overwhelmed(discount, origin, start, direction, limit);
    };
    varying_[i] = {std::min(end(varying.lower, focus.lower, kDown), ceiling),
                   std::min(end(varying.upper, focus.upper, kUp), ceiling)};
    if (varying_[i].Width() <= 0) continue;
    seams_.insert(seams_.end(), {varying_[i].lower, varying_[i].upper});
    for (const double kink : discount.Kinks()) points_.push_back(kink - origin);
  }
  SortUnique(seams_);
  double reach = kUsualReach;
  for (const double seam : seams_)
    reach = std::max({reach, focus.lower - seam, seam - focus.upper});
  for (double distance = 0; distance < reach;
       distance += std::max(kFirstPanel, kWidening * distance)) {
    points_.insert(points_.end(), {focus.lower - distance, focus.upper + distance});
  }
  SortUnique(points_);
}

bool Mesh::Varies(RegimeSet regimes, Interval domain) const {
  for (int i = 0; i < std::ssize(varying_); ++i) {
    if (Has(regimes, i) && varying_[i].Width() > 0 && varying_[i].lower < domain.upper &&
        domain.lower < varying_[i].upper) {
      return true;
    }
  }
  return false;
}

double Mesh::RateAt(int regime, double x) const {
  const DiscountFunction& discount = embedding_.process()[regime].discount;
  if (varying_.empty()) return discount.At(0);
  const double clamped = std::min(std::max(x, varying_[regime].lower), varying_[regime].upper);
  const double rate = discount.At(origin_ + clamped);
  if (clamped == x) return rate;
  // A limit of exactly 0 matters, because it makes an eigenvalue exactly 0.
  const double limit = discount.At(std::copysign(kInfinity, x - clamped));
  return std::abs(rate - limit) <= 2 * kNegligibleRate ? limit : rate;
}

double Mesh::ThinnestLayer(RegimeSet waiting, double x, int direction) const {
  double thinnest = kFirstPanel;
  for (int i = 0; i < embedding_.regimes(); ++i) {
    const double step = embedding_.StepsAt(i, RateAt(i, x)).Toward(direction);
    if (Has(waiting, i) && step > 0) thinnest = std::min(thinnest, step);
  }
  for (const JumpSide& side : embedding_.sides()) {
    if (side.direction != direction) continue;
    thinnest = std::min(thinnest, -1 / side.subgenerator.diagonal().minCoeff());
  }
  return std::max(thinnest, kNarrowestPanel);
}

void Mesh::Divide(Interval domain, RegimeSet waiting, std::span<const double> levels,
                  std::vector<double>& points) const {
  const size_t first = points.size();
  points.insert(points.end(), std::ranges::upper_bound(points_, domain.lower),
                std::ranges::lower_bound(points_, domain.upper));
  // Only the nearest level on each side matters: the panels of a farther one are wider.
  const auto grade = [&](double level, int away) {
    const double layer = ThinnestLayer(waiting, level, -away);
    for (double distance = 4 * layer; distance < kFirstPanel; distance *= kLayerRatio) {
      const double x = level + away * distance;
      if (domain.lower < x && x < domain.upper) points.push_back(x);
    }
  };
  const auto above = std::ranges::upper_bound(levels, domain.lower);
  if (above != levels.begin()) grade(*(above - 1), kUp);
  if (above != levels.end()) grade(*above, kDown);
  SortUniqueFrom(points, first);
}

bool Mesh::Split(Interval panel, int parts) {
  if (panel.Width() < kNarrowestPanel * std::max(1.0, std::abs(panel.lower))) return false;
  for (int k = 1; k < parts; ++k) {
    const double x = panel.lower + panel.Width() * k / parts;
    const auto place = std::ranges::lower_bound(points_, x);
    if (place == points_.end() || *place != x) points_.insert(place, x);
  }
  return true;
}

}  // namespace perpetua
