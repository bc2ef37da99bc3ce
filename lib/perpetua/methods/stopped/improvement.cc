#include "perpetua/methods/stopped/improvement.h"

#include <algorithm>
#include <cmath>

#include "perpetua/base/status_macros.h"
#include "perpetua/numerics/interval_sets.h"

namespace perpetua::stopped {
namespace {

// As good as a spot of 0, and below any barrier.
constexpr double kSpotZero = -750;

// A point costs as much as this many nodes of its jumps.
constexpr int kNodesPerPoint = 50;

double ValueAt(const Solution& solution, int regime, double x) {
  Jet jet;
  solution.EvaluateWaiting(regime, {&x, 1}, {{&jet.value, 1}, {&jet.first, 1}, {&jet.second, 1}});
  return jet.value;
}

// The parts of `whole` outside the rising `holes`.
std::vector<Interval> Without(Interval whole, std::span<const Interval> holes) {
  std::vector<Interval> rest;
  for (const Interval hole : holes) {
    if (whole.lower < hole.lower) rest.push_back({whole.lower, hole.lower});
    whole.lower = hole.upper;
  }
  if (whole.lower < whole.upper) rest.push_back(whole);
  return rest;
}

}  // namespace

Improvement::Improvement(const Problem& problem, const Process& process, const Terrain& terrain)
    : problem_(problem),
      process_(process),
      terrain_(terrain),
      range_(Overlap(problem.claim.Alive(), terrain.Beyond(0))) {
  const Payoff& payoff = problem.claim.payoff;
  const bool grows = payoff.Grows() && std::isinf(range_.upper);
  motions_.reserve(process.size());
  for (const Regime& regime : process.regimes())
    motions_.emplace_back(regime, 0, Interval{0, grows ? payoff.power : 0});
}

Policy Improvement::AtBarriers() const {
  std::vector<Interval> points;
  for (const double end : {range_.lower, range_.upper}) {
    if (std::isfinite(end) && range_.Width() > 0 &&
        terrain_.payoff().At(end).value > problem_.claim.barrier->rebate)
      points.push_back({end, end});
  }
  Policy policy(process_.size(), points);
  return policy;
}

std::vector<double> Improvement::Samples(const Policy& policy) const {
  constexpr double kNearest = 1e-3;  // In depth.
  constexpr double kRatio = 1.7;     // Values grow smoother with depth.
  constexpr double kFarthest = 25;   // Deeper, the payoff is at its limit to any tolerance.
  std::vector<double> anchors = {range_.lower, range_.upper, terrain_.kink()};
  for (const std::vector<Interval>& regions : policy) {
    for (const auto [lower, upper] : regions) anchors.insert(anchors.end(), {lower, upper});
  }
  for (const Regime& regime : process_.regimes()) {
    for (const double kink : regime.discount.Kinks()) anchors.push_back(kink - problem_.origin);
  }
  std::erase_if(anchors, [&](double x) { return std::isinf(x) || !range_.Contains(x); });
  SortUnique(anchors);
  std::vector<double> points;
  for (size_t i = 0; i < anchors.size(); ++i) {
    points.push_back(anchors[i]);
    for (const int side : {-1, 1}) {
      const bool is_last = i == (side > 0 ? anchors.size() - 1 : 0);
      const double room = is_last ? kInfinity : std::abs(anchors[i + side] - anchors[i]) / 2;
      for (double depth = kNearest; depth < kFarthest; depth *= kRatio) {
        const double distance = std::abs(terrain_.AtDepth(depth));
        if (distance < room) points.push_back(anchors[i] + side * distance);
      }
    }
  }
  std::erase_if(points, [&](double x) { return !(range_.lower < x && x < range_.upper); });
  SortUnique(points);
  return points;
}

double Improvement::InstantGain(const StoppedSolution& solution, int regime, Interval region,
                                double x) const {
  const stopping::Motion& motion = motions_[regime];
  const Jet payoff = terrain_.PayoffAt(x, kUp);
  const double power = terrain_.payoff().power;
  const double rate = process_[regime].discount.At(problem_.origin + x);
  double gain = motion.diffusion * payoff.second + motion.drift * payoff.first -
                (rate + motion.ruin) * payoff.value;
  if (motion.ruin > 0) gain += motion.ruin * ValueAt(solution, regime, kSpotZero);
  for (int to = 0; to < process_.size(); ++to)
    gain +=
        process_.Switching(regime, to) * (to == regime ? payoff.value : ValueAt(solution, to, x));
  if (!process_[regime].jumps) return gain;

  // The value has steps and kinks at these places, so no rule of quadrature reaches across them.
  const Interval alive = problem_.claim.Alive();
  std::vector<double> cuts = {-kInfinity, alive.lower,  alive.upper,
                              kInfinity,  region.lower, region.upper};
  for (const auto [lower, upper] : solution.policy()[regime])
    cuts.insert(cuts.end(), {lower, upper});
  SortUnique(cuts);
  const double compensation = process_[regime].jumps->HasFiniteVariation() ? 0 : payoff.first;
  for (size_t i = 1; i < cuts.size(); ++i) {
    const std::vector<Atom> nodes = motion.jumps().kernel().Nodes({cuts[i - 1] - x, cuts[i] - x});
    std::vector<double> numbers(4 * nodes.size());
    const auto column = [&](size_t k) {
      return std::span(numbers).subspan(k * nodes.size(), nodes.size());
    };
    for (size_t k = 0; k < nodes.size(); ++k) numbers[k] = x + nodes[k].size;
    const bool stays = region.lower <= cuts[i - 1] && cuts[i] <= region.upper;
    if (!stays) solution.EvaluateWaiting(regime, column(0), {column(1), column(2), column(3)});
    for (size_t k = 0; k < nodes.size(); ++k) {
      const auto [size, intensity] = nodes[k];
      const double rise = !stays              ? column(1)[k] - payoff.value
                          : payoff.first == 0 ? 0
                                              : payoff.first * std::expm1(power * size) / power;
      gain += intensity * (rise - compensation * size);
    }
  }
  return gain;
}

absl::StatusOr<Policy> Improvement::Of(const StoppedSolution& solution, double tolerance,
                                       Context& context) const {
  constexpr double kWorkPerNode = 40;
  const std::vector<double> points = Samples(solution.policy());
  const double kink = terrain_.kink();
  Policy policy = AtBarriers();
  for (int regime = 0; regime < process_.size() && range_.Width() > 0; ++regime) {
    PERPETUA_RETURN_IF_ERROR(context.Spend(
        kWorkPerNode *
        static_cast<double>(points.size() *
                            (kNodesPerPoint + motions_[regime].jumps().kernel().size()))));
    const std::vector<Interval>& regions = solution.policy()[regime];
    std::vector<Interval>& improved = policy[regime];
    const auto add = [&](const std::vector<Interval>& parts) {
      improved.insert(improved.end(), parts.begin(), parts.end());
    };
    const auto size_at = [&](double x) { return std::max(1.0, terrain_.PayoffAt(x, kUp).value); };
    const auto shortfall = [&](double x) {
      return (terrain_.PayoffAt(x, kUp).value - ValueAt(solution, regime, x)) / size_at(x) -
             tolerance;
    };
    for (const Interval gap : Without(range_, regions)) add(PositiveParts(shortfall, gap, points));
    for (const Interval region : regions) {
      if (region.Width() == 0 || terrain_.IsHidden(regime, region)) improved.push_back(region);
      if (region.Width() == 0 || terrain_.IsHidden(regime, region)) continue;
      // Waiting on the payoff's kink loses at once.
      const std::vector<Interval> point(terrain_.HoldsKink(region) ? 1 : 0, {kink, kink});
      add(point);
      for (const Interval piece : Without(region, point)) {
        const auto gain = [&](double x) {
          return InstantGain(solution, regime, piece, x) / size_at(x) - tolerance;
        };
        add(Without(piece, PositiveParts(gain, piece, points)));
      }
    }
    improved = UnionOf(std::move(improved));
  }
  return policy;
}

}  // namespace perpetua::stopped
