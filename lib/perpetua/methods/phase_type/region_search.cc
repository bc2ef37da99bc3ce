#include "perpetua/methods/phase_type/region_search.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>
#include <vector>

#include "perpetua/base/status_macros.h"
#include "perpetua/numerics/interval_sets.h"

namespace perpetua {
namespace {

using Function = std::function<double(double)>;

// Samples are this far apart at the strike, and farther by this for each unit of depth, as the
// value grows smoother.
constexpr double kFirstDepth = 0.05;
constexpr double kDepthGrowth = 0.15;
// Toward a segment's ends they close in by this ratio, as far as a region could be told from its
// end.
constexpr double kSampleRatio = 2.5;
constexpr double kNearestSample = 1e-8;
// Work, for a regime and for each number of a sample.
constexpr double kWorkPerSearch = 3000;
constexpr double kWorkPerSampleEntry = 7;

// Points in the money that resolve every segment and every turn of a discount rate.
std::vector<double> SamplePoints(const Terrain& terrain, const Mesh& mesh,
                                 const StoppedValue& value) {
  const double last = terrain.SearchLimit();
  std::vector<double> points(mesh.points().begin(), mesh.points().end());
  points.push_back(last);
  for (double depth = kFirstDepth; depth < terrain.Depth(last);
       depth += kFirstDepth + kDepthGrowth * depth) {
    points.push_back(terrain.AtDepth(depth));
  }
  for (int s = 0; s < value.size(); ++s) {
    const Interval domain = value.segment(s).domain();
    const std::vector<double> graded =
        GradedPoints(domain, std::max(value.segment(s).ShortestScale(), kNearestSample),
                     kSampleRatio, std::abs(last));
    points.insert(points.end(), graded.begin(), graded.end());
    points.insert(points.end(), {domain.lower, domain.lower + 0.5 * domain.Width()});
  }
  std::erase_if(points, [&](double x) {
    return !(terrain.Depth(x) > 0 && terrain.Depth(x) <= terrain.Depth(last));
  });
  std::ranges::sort(points);
  points.erase(std::unique(points.begin(), points.end()), points.end());
  return points;
}

class RegionSearch {
 public:
  RegionSearch(const Terrain& terrain, const RuleSolver& solver, const StoppedValue& value,
               double tolerance)
      : terrain_(terrain),
        solver_(solver),
        value_(value),
        tolerance_(tolerance),
        kink_(terrain.kink()),
        points_(SamplePoints(terrain, solver.mesh(), value)) {}

  double WorkPerRegime() const {
    const Embedding& embedding = solver_.embedding();
    return kWorkPerSearch + kWorkPerSampleEntry * std::ssize(points_) * embedding.TraceSize() *
                                (2 + embedding.regimes());
  }

  std::vector<Interval> Improve(int regime, const std::vector<Interval>& regions,
                                std::vector<Interval>& ruled_out) const {
    std::vector<Interval> improved;
    const Interval in_the_money = terrain_.Beyond(0);
    double start = in_the_money.lower;
    for (const Interval& region : regions) {
      AddWhereWaitingLoses(regime, {start, region.lower}, improved);
      KeepWhereWaitingLoses(regime, region, improved, ruled_out);
      start = region.upper;
    }
    AddWhereWaitingLoses(regime, {start, in_the_money.upper}, improved);

    std::vector<Interval> joined = UnionOf(std::move(improved));
    HideDeepStop(regime, joined);
    return joined;
  }

 private:
  // The generator of the discounted process, applied to the value where the regime exercises, over
  // the rate of its steps.
  double InstantGain(int regime, double x) const {
    const Embedding& embedding = solver_.embedding();
    const Regime& dynamics = embedding.process()[regime];
    const Jet payoff = terrain_.PayoffAt(x, kUp);
    const double rate = solver_.mesh().RateAt(regime, x);
    const double diffusion = 0.5 * dynamics.volatility * dynamics.volatility * payoff.second;
    double gain = diffusion + dynamics.drift * payoff.first -
                  (rate + embedding.EventRate(regime)) * payoff.value;
    if (dynamics.jumps) gain += value_.AfterJumps(regime, x);
    for (int to = 0; to < embedding.regimes(); ++to) {
      const double switching = embedding.process().Switching(regime, to);
      if (to != regime && switching > 0) gain += switching * value_.At(to, x, kUp).value;
    }
    return gain / (embedding.StepsAt(regime, rate).rate * std::max(1.0, payoff.value));
  }

  void AddWhereWaitingLoses(int regime, Interval gap, std::vector<Interval>& regions) const {
    if (!(gap.Width() > 0)) return;
    const Function shortfall = [&](double x) {
      const double payoff = terrain_.PayoffAt(x, kUp).value;
      return (payoff - value_.At(regime, x, kUp).value) / std::max(1.0, payoff) - tolerance_;
    };
    std::vector<double> points = points_;
    if (std::isfinite(kink_)) points.insert(std::ranges::lower_bound(points, kink_), kink_);
    for (const Interval& part : PositiveParts(shortfall, gap, points)) regions.push_back(part);
  }

  // The payoff's kink is a point at which waiting loses at once, whatever it does on either side.
  void KeepWhereWaitingLoses(int regime, Interval region, std::vector<Interval>& regions,
                             std::vector<Interval>& ruled_out) const {
    std::vector<Interval> pieces = {region};
    if (terrain_.HoldsKink(region)) {
      regions.push_back({kink_, kink_});
      pieces = {{region.lower, kink_}, {kink_, region.upper}};
    }
    const Function gain = [&](double x) { return InstantGain(regime, x) - tolerance_; };
    for (const Interval& piece : pieces) {
      if (!(piece.Width() > 0)) continue;
      double start = piece.lower;
      for (const Interval& part : PositiveParts(gain, piece, points_)) {
        if (start < part.lower) regions.push_back({start, part.lower});
        start = part.upper;
        ruled_out.push_back(part);
      }
      if (start < piece.upper) regions.push_back({start, piece.upper});
    }
  }

  // Deep in the money a neutral regime's gains are below the tolerance, which proves nothing.
  void HideDeepStop(int regime, std::vector<Interval>& regions) const {
    if (regions.empty() || !terrain_.IsNeutral(regime)) return;
    const bool is_call = terrain_.Inward() == kUp;
    Interval& deepest = is_call ? regions.back() : regions.front();
    const double start = is_call ? deepest.lower : deepest.upper;
    if (deepest == terrain_.Beyond(start) && terrain_.Depth(start) > terrain_.HidingDepth()) {
      deepest = terrain_.Beyond(terrain_.Horizon());
    }
  }

  const Terrain& terrain_;
  const RuleSolver& solver_;
  const StoppedValue& value_;
  double tolerance_;
  double kink_;
  std::vector<double> points_;
};

}  // namespace

absl::StatusOr<bool> ImproveRegions(const Terrain& terrain, const RuleSolver& solver,
                                    const StoppedValue& value, double tolerance, Context& context,
                                    SearchState& state) {
  Policy& policy = state.policy;
  const RegionSearch search(terrain, solver, value, tolerance);
  bool changed = false;
  for (int i = 0; i < std::ssize(policy); ++i) {
    PERPETUA_RETURN_IF_ERROR(context.Spend(search.WorkPerRegime()));
    std::vector<Interval> improved = search.Improve(i, policy[i], state.ruled_out[i]);
    changed = changed || improved != policy[i];
    policy[i] = std::move(improved);
  }
  return changed;
}

}  // namespace perpetua
