#include "perpetua/pricing/fourier/element_mesh.h"

#include <algorithm>
#include <cmath>
#include <map>

namespace perpetua::fourier {
namespace {

constexpr size_t kMaxSpikes = 1024;
constexpr size_t kKinksPerGeneration = 300;
constexpr size_t kSeededKinks = 8;

void KeepStrongest(std::vector<Kink>& kinks, size_t count) {
  std::ranges::stable_sort(kinks, std::greater(), &Kink::strength);
  kinks.resize(std::min(kinks.size(), count));
}

// The kinks one jump further out. Those that coincide add up.
std::vector<Kink> NextGeneration(const std::vector<Kink>& parents, const std::vector<Kink>& steps,
                                 double grain) {
  std::map<double, Kink> merged;
  for (const Kink& parent : parents) {
    for (const Kink& step : steps) {
      const double position = parent.position - step.position;
      if (position <= grain) continue;
      Kink& kink = merged.try_emplace(std::round(position / grain), position, 0.0).first->second;
      kink.strength += parent.strength * step.strength;
    }
  }
  std::vector<Kink> children;
  children.reserve(merged.size());
  for (const auto& [unused, kink] : merged) children.push_back(kink);
  return children;
}

// The largest fall that is likely enough to show at this tolerance, and a typical one.
struct Falls {
  Falls(const JumpKernel& kernel, double negligible_intensity) {
    double mass = 0;
    double square = 0;
    for (const Atom& node : kernel.Nodes({.upper = 0})) {
      mass += node.intensity;
      square += node.intensity * node.size * node.size;
      if (largest == 0 && mass > negligible_intensity) largest = -node.size;
    }
    if (largest > 0) typical = std::sqrt(square / mass);
  }

  double largest = 0;
  double typical = 0;
};

}  // namespace

std::vector<Kink> FindKinks(const OrientedProcess& process, const JumpKernel& kernel,
                            const std::vector<double>& sources) {
  // Each jump moves a kink to a higher derivative: by two with diffusion, and by one with drift.
  const double fading = process.diffusion > 0 ? 0.05 : (process.drift != 0 ? 0.2 : 0.9);
  const int generations = process.diffusion > 0 ? 6 : (process.drift != 0 ? 10 : 150);
  std::vector<Kink> steps;
  for (const Atom& spike : kernel.Spikes()) {
    steps.push_back({spike.size, fading * spike.intensity / kernel.Intensity()});
  }
  KeepStrongest(steps, kMaxSpikes);
  std::vector<Kink> all;
  std::vector<Kink> generation;
  generation.reserve(sources.size());
  for (const double source : sources) generation.push_back({source, source == 0 ? 1.0 : 2.0});
  for (int i = 0; i < generations && !steps.empty(); ++i) {
    KeepStrongest(generation, std::max<size_t>(3, kKinksPerGeneration / steps.size()));
    generation = NextGeneration(generation, steps, 1e-11 * kernel.Reach().Width());
    all.insert(all.end(), generation.begin(), generation.end());
  }
  KeepStrongest(all, all.size());
  return all;
}

double LayerWidth(const OrientedProcess& process, double intensity) {
  // One over the negative root of diffusion z^2 + drift z = leaving.
  const double leaving = std::abs(process.rate) + intensity;
  const double spread = std::hypot(process.drift, 2 * std::sqrt(process.diffusion * leaving));
  const double width = process.drift > 0 ? 2 * process.diffusion / (spread + process.drift)
                                         : (spread - process.drift) / (2 * leaving);
  return width > 0 ? width : kInfinity;
}

std::vector<double> FirstBreaks(const OrientedProcess& process, const JumpKernel& kernel,
                                double tail_rate, double tolerance) {
  const Falls falls(kernel, 0.01 * tolerance * std::abs(process.rate));
  double first = std::min(2 * LayerWidth(process, kernel.Intensity()), 1 / std::abs(tail_rate));
  if (falls.typical > 0) first = std::min(first, falls.typical);
  double length = std::max({2 * falls.largest, 8 * falls.typical, 4 * first});
  length = std::min(length, (tail_rate < 0 ? 35 : 100) / std::abs(tail_rate));
  first = std::max(first, 1e-14 * length);

  std::vector<double> breaks = {0, length};
  const auto add_if_clear = [&](double point, double clearance) {
    const auto next = std::ranges::lower_bound(breaks, point);
    if (next == breaks.end() || next == breaks.begin()) return;
    if (std::min(*next - point, point - *(next - 1)) > clearance * point)
      breaks.insert(next, point);
  };
  std::vector<Kink> kinks = FindKinks(process, kernel, {0});
  KeepStrongest(kinks, kSeededKinks);
  for (const Kink& kink : kinks) add_if_clear(kink.position, 1e-3);
  for (int k = 0; std::ldexp(first, k) < length; ++k) add_if_clear(std::ldexp(first, k), 0.3);
  return breaks;
}

double SplitPoint(const Segment& panel, const std::vector<Kink>& kinks) {
  const Interval domain = panel.domain;
  double best = 0;
  double point = 0;
  for (const Kink& kink : kinks) {
    const double t = (kink.position - domain.lower) / domain.Width();
    const double score = kink.strength * t * (1 - t);
    if (t * (1 - t) < 1e-4 || score <= best) continue;
    best = score;
    point = kink.position;
  }
  if (best > 0) return point;
  // A layer at one end shows as high modes that add up there and cancel at the other.
  double at_lower = 0;
  double at_upper = 0;
  for (int k = kModes - 4; k < kModes; ++k) {
    at_lower += k % 2 == 0 ? panel.modes[k] : -panel.modes[k];
    at_upper += panel.modes[k];
  }
  if (std::abs(at_lower) > 3 * std::abs(at_upper)) return PointOf(domain, -0.5);
  return PointOf(domain, std::abs(at_upper) > 3 * std::abs(at_lower) ? 0.5 : 0);
}

}  // namespace perpetua::fourier
