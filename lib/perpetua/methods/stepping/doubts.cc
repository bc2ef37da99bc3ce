#include "perpetua/methods/stepping/doubts.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "perpetua/methods/stepping/kernels.h"

namespace perpetua::stepping {
namespace {

// What is promised. Gamma's is a share of its peak.
constexpr double kDeltaError = 1e-3;
constexpr double kBlackScholesDeltaError = 1e-4;
constexpr double kGammaError = 0.01;
constexpr double kLeastPeak = 0.05;  // Without any noise, the peak is only rounding.
constexpr double kUsualPeak = 1;     // That of a year at a volatility of 40%.

// Away from a threshold the rougher result has about ten times the error, and is allowed this many.
constexpr double kSmoothSlack = 3;

Interval Around(std::span<const double> nodes, size_t node) {
  constexpr size_t kCells = 2;  // The width of a spline's stencil.
  return {nodes[node - std::min(node, kCells)], nodes[std::min(node + kCells, nodes.size() - 1)]};
}

// Phases blur a kink that is still sharp at their highest rate, over so many of their lengths.
// Every level shares that error.
void AddBlur(const Setting& setting, int regime, RegionList& doubts) {
  constexpr double kFaded = 12;   // The log of a damping that leaves nothing.
  constexpr double kLengths = 5;  // After so many, a layer is under 1% of its height.
  if (setting.jumps.empty() || !setting.HasPhases()) return;
  const RegimeJumps& jumps = setting.jumps[regime];
  const double rate = jumps.phases->highest_rate;
  double damping = 0;
  double position = 0;
  for (const Leg& leg : setting.legs) {
    const Motion& motion = leg.motions[regime];
    const RegimeJumps::Wave wave = jumps.At(rate);
    damping += leg.Length() * (motion.variance * rate * rate / 2 + wave.damping);
    position -= leg.Length() * (motion.growth + wave.lead);
  }
  if (rate > 0 && damping < kFaded)
    doubts.push_back({position - kLengths / rate, position + kLengths / rate});
}

// Where one exercises just before a barrier the value has a step, and gamma has one at each spot
// from which a jump of a fixed size lands there. The levels blur it alike.
void AddEchoes(const Setting& setting, int regime, std::span<const double> nodes, double peak,
               RegionList& doubts) {
  const Leg& leg = setting.legs.back();
  const auto& jumps = setting.process[regime].jumps;
  if (!leg.may_exercise || !jumps) return;
  for (const double barrier : {setting.alive.lower, setting.alive.upper}) {
    if (std::isinf(barrier)) continue;
    const double step = *setting.HeldAt(leg, regime, barrier) - setting.rebate;
    for (const Atom& atom : jumps->Atoms()) {
      const double echo = barrier - setting.power * atom.size;
      const double gamma_times_variance = 2 * atom.intensity * step * std::exp(-2 * echo);
      if (!setting.IsAlive(echo) ||
          gamma_times_variance <= kGammaError * peak * leg.motions[regime].variance) {
        continue;
      }
      doubts.push_back(
          Around(nodes, std::lower_bound(nodes.begin(), nodes.end() - 1, echo) - nodes.begin()));
    }
  }
}

// A threshold is good to about a cell, or to its distance from the rougher one. A cap's is exact.
void AddEdges(const Setting& setting, const Profile& best, const Profile& rough,
              RegionList& doubts) {
  const std::span<const double> nodes = best.nodes();
  for (const Kink& threshold : best.kinks()) {
    const double edge = threshold.position;
    if (edge == setting.payoff.Kink()) continue;
    const auto above = std::upper_bound(nodes.begin() + 1, nodes.end() - 1, edge);
    double distance = rough.kinks().empty() ? 0 : kInfinity;
    for (const Kink& other : rough.kinks())
      distance = std::min(distance, std::abs(other.position - edge));
    distance = 2 * std::max(distance, above[0] - above[-1]);
    for (const auto& [lower, upper] : best.regions()) {
      if (edge == lower) doubts.push_back({edge, std::min(edge + distance, upper)});
      if (edge == upper) doubts.push_back({std::max(edge - distance, lower), edge});
    }
  }
}

}  // namespace

double LoosenessOf(const Setting& setting) {
  return std::max(1.0, setting.tolerance /
                           (setting.IsBlackScholes() ? kDiffusionMeshTolerance : kMeshTolerance));
}

void AddDoubt(std::span<const double> nodes, size_t node, RegionList& doubts) {
  const Interval around = Around(nodes, node);
  if (!doubts.empty() && doubts.back().upper >= around.lower) {
    doubts.back().upper = around.upper;
  } else {
    doubts.push_back(around);
  }
}

RegionList DoubtsOfShape(const Setting& setting, const Estimate& estimate, int regime,
                         double looseness) {
  const Profile& rough = estimate.rough[regime];
  const std::span<const double> nodes = rough.nodes();
  const std::vector<Profile::Shape> own = estimate.level.slice.profiles[regime].ShapesAt(nodes);
  const std::vector<Profile::Shape> other = rough.ShapesAt(nodes);
  std::vector<double> per_spot(nodes.size());
  Expm1Column(-1, nodes, per_spot.data());
  const auto as_gamma = [&](double curvature, size_t i) {
    return std::abs(curvature) * per_spot[i] * per_spot[i];
  };
  double peak = kLeastPeak;
  for (size_t i = 0; i < nodes.size(); ++i) {
    per_spot[i] += 1;
    if (own[i].waits && std::abs(nodes[i]) < kNear)
      peak = std::max(peak, as_gamma(own[i].curvature, i));
  }
  const double delta_error = setting.IsBlackScholes() ? kBlackScholesDeltaError : kDeltaError;
  // Without a diffusion a kink may stay sharp, and its peak would excuse any gamma elsewhere.
  const bool has_spikes = setting.legs.back().motions[regime].variance == 0;
  RegionList doubts;
  for (size_t i = 2; i + 2 < nodes.size(); ++i) {
    if (!own[i].waits || std::abs(nodes[i]) > kNear) continue;
    const double slack = looseness * (own[i - 2].waits && own[i + 2].waits ? kSmoothSlack : 1);
    const double gamma = as_gamma(own[i].curvature, i);
    const double gamma_size =
        has_spikes ? std::min(slack * peak, looseness * std::max(gamma, kUsualPeak)) : slack * peak;
    if (std::abs(own[i].first - other[i].first) >
            slack * delta_error * std::max(1 / per_spot[i], std::abs(own[i].first)) ||
        as_gamma(own[i].curvature - other[i].curvature, i) > kGammaError * gamma_size) {
      AddDoubt(nodes, i, doubts);
    }
  }
  if (looseness > 1) return doubts;
  AddBlur(setting, regime, doubts);
  AddEchoes(setting, regime, nodes, peak, doubts);
  AddEdges(setting, estimate.level.slice.profiles[regime], rough, doubts);
  return doubts;
}

}  // namespace perpetua::stepping
