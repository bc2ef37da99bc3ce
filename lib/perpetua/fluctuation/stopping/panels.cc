#include "perpetua/fluctuation/stopping/panels.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>

#include "perpetua/numerics/interval_sets.h"

namespace perpetua::stopping {
namespace {

// Away from an edge each panel is so many times as far as the last. Beyond many lengths of the
// process nothing is left of an edge but a line.
constexpr double kGrading = 3;
constexpr double kFarGrading = 10;
constexpr double kFarLengths = 1e3;

// Of the lengths of the process: the first panel beside a singularity, and the narrowest of all.
constexpr double kSingularShare = 1e-4;
constexpr double kNarrowestShare = 1e-11;
constexpr double kNarrowestOfPlace = 1e-13;

// Without a drift or a rate, the mesh reaches so many times the distances that matter.
constexpr double kMostReach = 1e11;

// Every log moneyness of two doubles is within so many of the zone's ends.
constexpr double kZonesInAll = 150;

// So many of the kinks that jumps of fixed sizes make start as breaks. Without other motion they
// are steps, and all should.
constexpr size_t kFirstKinks = 8;
constexpr size_t kFirstSteps = 200;
constexpr size_t kMostRateKinks = 16;

// Each cut end takes this share of the error that is not measured.
constexpr double kShareOfEnd = 0.1;
// A thinner edge than this share of the length does not make panels narrower still.
constexpr double kThinnestEdge = 1e-4;
// A kink this near a break gets none. A step needs one however near, unless rounding merges them.
constexpr double kKinkGap = 1e-3;
constexpr double kStepGap = 1e-10;
// A kink is cut at only within this middle share of a panel.
constexpr double kMiddleShare = 0.6;

// A place at which the value is not smooth, and the width of the first panel beside it.
struct Edge {
  double x;
  double width;
};

// About the distance that matters most.
double LengthOf(std::span<const Motion> motions, const Reach& reach, Interval zone) {
  double length = 0;
  for (const Motion& motion : motions) length = std::max(length, motion.jump_length);
  if (const double decay = std::max(reach.decays[0], reach.decays[1]); length == 0 && decay > 0)
    length = 1 / decay;
  if (length == 0) length = zone.Width();
  return length > 0 ? length : 1;
}

std::vector<Edge> EdgesOf(const Process& process, const Claim& claim,
                          std::span<const Motion> motions, double length) {
  // The terms that matter to an inversion have rates of about this over the expiry.
  constexpr double kRateToExpiry = 20;
  const double pace = claim.HasFixedExpiry() ? kRateToExpiry / *claim.expiry : claim.ExpiryRate();
  const auto layer_at = [&](double x) {
    double layer = kInfinity;
    for (int i = 0; i < process.size(); ++i) {
      const DiscountFunction& discount = process[i].discount;
      const double rate = pace + std::abs(discount.At(claim.origin + x)) - process.Switching(i, i);
      layer = std::min({layer, motions[i].Layer(rate), discount.Constant() ? kInfinity : 1});
    }
    return std::isfinite(layer) ? layer : length;
  };
  const bool is_singular = std::ranges::any_of(motions, &Motion::is_singular);
  std::vector<Edge> edges;
  for (const double x : claim.Edges()) {
    const bool is_stop = std::ranges::any_of(claim.regimes, [&](const Claim::InRegime& own) {
      return PaymentMet(own.stops, x, 1) != nullptr;
    });
    edges.push_back({x, layer_at(x) * (is_singular && is_stop ? kSingularShare : 2)});
  }
  for (const Regime& regime : process.regimes()) {
    const std::vector<double> kinks = regime.discount.Kinks();
    for (size_t k = 0; k < kinks.size() && kinks.size() <= kMostRateKinks; ++k)
      edges.push_back({kinks[k] - claim.origin, kInfinity});
  }
  return edges;
}

// Adds breaks from the edge toward `limit`.
void Grade(Edge edge, double limit, double length, std::vector<double>& breaks) {
  constexpr double kLeastRoom = 1.4;  // So that the last panel is no sliver.
  const double room = std::abs(limit - edge.x);
  for (double distance = edge.width; kLeastRoom * distance < room;
       distance *= distance < kFarLengths * length ? kGrading : kFarGrading) {
    breaks.push_back(edge.x + std::copysign(distance, limit - edge.x));
  }
}

// Of every regime, strongest first.
std::vector<Kink> KinksOf(std::span<const Motion> motions, std::span<const double> edges,
                          Interval range) {
  constexpr double kMostJumps = 200;  // A longer run of jumps has no weight.
  std::vector<Kink> all;
  for (const Motion& motion : motions) {
    const JumpKernel& kernel = motion.jumps().kernel();
    if (edges.empty() || kernel.Spikes().empty()) continue;
    const double zero = std::max(range.lower, edges.front() - kMostJumps * kernel.Reach().Width());
    std::vector<double> sources(edges.begin(), edges.end());
    for (double& source : sources) source -= zero;
    for (const auto [position, strength] :
         FindKinks(kernel, motion.diffusion, motion.drift, sources)) {
      if (position + zero < range.upper) all.push_back({position + zero, strength});
    }
  }
  std::ranges::stable_sort(all, std::greater(), &Kink::strength);
  return all;
}

}  // namespace

Interval RangeOf(const Process& process, const Claim& claim, Interval wanted, const Reach& reach,
                 double tolerance, double farthest) {
  Interval paid = process.HasBankruptcy() ? Interval{} : wanted;
  claim.ForEachPayment([&](const Payment& payment) {
    if (!payment.terms.empty()) paid = Hull(paid, payment.where);
  });
  const double log_chance = reach.log_factor - std::log(kShareOfEnd * kUnmeasuredShare * tolerance);
  const auto end = [&](int side) {
    const double outward = reach.decays[side > 0];
    // Beyond every payment a path must also come back.
    return side * std::min({side * EndOf(wanted, side) + std::min(log_chance / outward, farthest),
                            side * EndOf(paid, side) + (log_chance + reach.log_factor) /
                                                           (reach.decays[0] + reach.decays[1]),
                            side * EndOf(claim.Waiting(), side)});
  };
  return {end(-1), end(1)};
}

Panels::Panels(const Process& process, const Claim& claim, const Accuracy& accuracy,
               std::span<const Motion> motions, const Reach& reach) {
  const std::vector<double>& points = accuracy.points;
  const Interval zone = points.empty() ? accuracy.zone : Interval{points.front(), points.back()};
  const Interval wanted =
      points.empty() ? Interval{kZonesInAll * zone.lower, kZonesInAll * zone.upper} : zone;
  const double length = LengthOf(motions, reach, zone);
  narrowest_ = kNarrowestShare * length;
  std::vector<Edge> edges = EdgesOf(process, claim, motions, length);
  double nearest = edges.empty() ? 0 : kInfinity;
  for (const Edge& edge : edges) {
    nearest =
        std::min(nearest, std::max(std::abs(edge.x - zone.lower), std::abs(edge.x - zone.upper)));
    narrowest_ =
        std::min(narrowest_, kNarrowestShare * std::max(edge.width, kThinnestEdge * length));
  }
  const Interval range =
      RangeOf(process, claim, wanted, reach, accuracy.tolerance, kMostReach * (length + nearest));
  std::erase_if(edges, [&](const Edge& edge) { return !range.Contains(edge.x); });
  // Points that are far from every edge see only a payment's own growth, or a discount function.
  if (edges.empty())
    edges.push_back({std::midpoint(zone.lower, zone.upper), zone.Width() + length});
  edges.insert(edges.end(), {{range.lower, kInfinity}, {range.upper, kInfinity}});
  std::ranges::sort(edges, {}, [](const Edge& edge) { return std::pair(edge.x, edge.width); });
  edges.erase(std::ranges::unique(edges, {}, &Edge::x).begin(), edges.end());
  // A finer edge nearby goes on grading through this one.
  for (Edge& edge : edges) {
    for (const Edge& other : edges)
      edge.width = std::min(edge.width, other.width + (kGrading - 1) * std::abs(other.x - edge.x));
    edge.width = std::max({edge.width, narrowest_, kNarrowestOfPlace * std::abs(edge.x)});
  }
  for (size_t i = 0; i < edges.size(); ++i) {
    breaks_.push_back(edges[i].x);
    if (i == 0) continue;
    const Edge& left = edges[i - 1];
    const Edge& right = edges[i];
    const double meeting = std::clamp(
        std::midpoint(left.x, right.x) + (right.width - left.width) / (2 * (kGrading - 1)), left.x,
        right.x);
    Grade(left, meeting, length, breaks_);
    Grade(right, meeting, length, breaks_);
  }

  // Beyond the range, as far as the jumps go into stops.
  Interval jumps{0, 0};
  for (const Motion& motion : motions) jumps = Hull(jumps, motion.jumps().kernel().Reach());
  for (const int side : {-1, 1}) {
    const double start = EndOf(range, side);
    const double end = start + EndOf(jumps, side);
    if (start != EndOf(claim.Waiting(), side) || end == start) continue;
    breaks_.push_back(end);
    claim.ForEachPayment([&](const Payment& payment) {
      const Interval part = Overlap(payment.where, {std::min(start, end), std::max(start, end)});
      if (!(part.Width() > 0)) return;
      breaks_.insert(breaks_.end(), {part.lower, part.upper});
      for (const Term& term : payment.terms) {
        if (term.power == 0 && term.rate == reach.tilt) continue;
        const double width = length * (term.power == std::floor(term.power) ? 2 : kSingularShare);
        Grade({EndOf(part, -side), width}, EndOf(part, side), length, breaks_);
      }
    });
  }

  std::vector<double> sources;
  claim.ForEachPayment([&](const Payment& payment) {
    for (const double end : {payment.where.lower, payment.where.upper}) {
      if (end >= range.lower + jumps.lower && end <= range.upper + jumps.upper)
        sources.push_back(end);
    }
  });
  SortUnique(sources);
  kinks_ = KinksOf(motions, sources, range);
  const bool has_steps = std::ranges::any_of(motions, [](const Motion& motion) {
    return motion.diffusion == 0 && motion.drift == 0 && !motion.jumps().kernel().Spikes().empty();
  });
  SortUnique(breaks_);
  size_t left = has_steps ? kFirstSteps : kFirstKinks;
  for (const Kink& kink : kinks_) {
    const auto next = std::ranges::lower_bound(breaks_, kink.position);
    if (next == breaks_.begin() || next == breaks_.end()) continue;
    const double gap = std::min(*next - kink.position, kink.position - next[-1]);
    if (gap <= (has_steps ? kStepGap * length : kKinkGap * (*next - next[-1]))) continue;
    hides_steps_ = has_steps && left == 0;
    if (left-- == 0) break;
    breaks_.insert(next, kink.position);
  }
}

bool Panels::Split(std::span<const LegendrePanel> rough) {
  constexpr double kStrongShare = 0.1;  // Weaker kinks do not decide a cut.
  constexpr int kFewKinks = 3;          // With more, halving is quicker.
  const size_t before = breaks_.size();
  for (const LegendrePanel& panel : rough) {
    const Interval domain = panel.domain;
    if (domain.Width() <= 4 * std::max(narrowest_, kNarrowestOfPlace * std::abs(domain.lower)))
      continue;
    // Cutting off kinks near an end would take as many rounds as there are.
    const Interval middle{PointOf(domain, -kMiddleShare), PointOf(domain, kMiddleShare)};
    const auto is_strong = [&](const Kink& kink) {
      return domain.Contains(kink.position) && kink.strength > kinks_[0].strength * kStrongShare;
    };
    breaks_.push_back(std::ranges::count_if(kinks_, is_strong) > kFewKinks
                          ? BestCut(kinks_, middle).value_or(PointOf(domain, 0))
                          : SplitPoint(panel, kinks_));
  }
  SortUnique(breaks_);
  return breaks_.size() > before;
}

}  // namespace perpetua::stopping
