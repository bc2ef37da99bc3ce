#include "perpetua/model/jump_kinks.h"

#include <algorithm>
#include <cmath>
#include <map>

namespace perpetua {
namespace {

constexpr size_t kKinksPerGeneration = 300;  // Their number would otherwise grow exponentially.

// What a jump leaves of a kink's strength, and how many jumps it takes to fade, with diffusion,
// with a drift alone, and with neither.
constexpr double kFadingWithDiffusion = 0.05;
constexpr double kFadingWithDrift = 0.2;
constexpr double kFadingAtRest = 0.9;
constexpr int kGenerationsWithDiffusion = 6;
constexpr int kGenerationsWithDrift = 10;
constexpr int kGenerationsAtRest = 150;
// Kinks within this share of the jumps' reach differ by rounding.
constexpr double kSameKink = 1e-11;
// A cut nearer than this share to a panel's end would leave a sliver.
constexpr double kLeastCutShare = 1e-4;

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

}  // namespace

std::vector<Kink> FindKinks(const JumpKernel& kernel, double diffusion, double drift,
                            const std::vector<double>& sources) {
  // Each jump moves a kink to a higher derivative: by two with diffusion, and by one with drift.
  const double fading =
      diffusion > 0 ? kFadingWithDiffusion : (drift != 0 ? kFadingWithDrift : kFadingAtRest);
  const int generations = diffusion > 0 ? kGenerationsWithDiffusion
                                        : (drift != 0 ? kGenerationsWithDrift : kGenerationsAtRest);
  std::vector<Kink> steps;
  for (const Atom& spike : kernel.Spikes()) {
    steps.push_back({spike.size, fading * spike.intensity / kernel.Intensity()});
  }
  std::vector<Kink> all;
  std::vector<Kink> generation;
  generation.reserve(sources.size());
  for (const double source : sources) generation.push_back({source, source == 0 ? 1.0 : 2.0});
  for (int i = 0; i < generations && !steps.empty(); ++i) {
    KeepStrongest(generation, std::max<size_t>(3, kKinksPerGeneration / steps.size()));
    generation = NextGeneration(generation, steps, kSameKink * kernel.Reach().Width());
    all.insert(all.end(), generation.begin(), generation.end());
  }
  KeepStrongest(all, all.size());
  return all;
}

std::optional<double> BestCut(const std::vector<Kink>& kinks, Interval panel) {
  double best = 0;
  std::optional<double> cut;
  for (const Kink& kink : kinks) {
    const double t = (kink.position - panel.lower) / panel.Width();
    const double score = kink.strength * t * (1 - t);
    if (t * (1 - t) < kLeastCutShare || score <= best) continue;
    best = score;
    cut = kink.position;
  }
  return cut;
}

double SplitPoint(const LegendrePanel& panel, const std::vector<Kink>& kinks) {
  const Interval domain = panel.domain;
  if (const std::optional<double> kink = BestCut(kinks, domain)) return *kink;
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

}  // namespace perpetua
