#include "tests/support/interpolant.h"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace perpetua {
namespace {

constexpr int kDegree = kNodes - 1;
constexpr int kMaxRounds = 14;
constexpr size_t kMaxPatches = 1500;

struct Tables {
  Tables() {
    for (int i = 0; i < kNodes; ++i) {
      for (int k = 0; k < kNodes; ++k) cosines[k][i] = std::cos(std::numbers::pi * k * i / kDegree);
      double x = std::cos(std::numbers::pi * (i + 0.75) / (kNodes + 0.5));
      double slope = 0;
      for (int step = 0; step < 8; ++step) {
        const double value = std::legendre(kNodes, x);
        slope = kNodes * (x * value - std::legendre(kDegree, x)) / (x * x - 1);
        x -= value / slope;
      }
      gauss_points[i] = x;
      gauss_weights[i] = 2 / ((1 - x * x) * slope * slope);
    }
  }

  std::array<Nodes, kNodes> cosines{};
  Nodes gauss_points{};
  Nodes gauss_weights{};
};

const Tables& GetTables() {
  static const Tables tables;
  return tables;
}

// From the samples at the Chebyshev points cos(pi i / degree).
Patch Fit(Interval domain, std::span<const double> samples) {
  Patch patch{.domain = domain};
  for (int k = 0; k < kNodes; ++k) {
    const Nodes& cosines = GetTables().cosines[k];
    double sum = -(samples[0] + samples[kDegree] * cosines[kDegree]) / 2;
    for (int i = 0; i < kNodes; ++i) sum += samples[i] * cosines[i];
    patch.coefficients[k] = sum * (k == 0 || k == kDegree ? 1 : 2) / kDegree;
    patch.largest = std::max(patch.largest, std::abs(samples[k]));
  }
  patch.error = std::abs(patch.coefficients[kDegree]) + std::abs(patch.coefficients[kDegree - 1]);
  return patch;
}

}  // namespace

GaussRule::GaussRule(Interval domain) : points(), weights() {
  const Tables& tables = GetTables();
  const double half = domain.Width() / 2;
  for (int i = 0; i < kNodes; ++i) {
    points[i] = domain.lower + half * (1 + tables.gauss_points[i]);
    weights[i] = half * tables.gauss_weights[i];
  }
}

Nodes Patch::At(const Nodes& points) const {
  const double scale = 4 / domain.Width();
  Nodes twice;
  Nodes odd{};
  Nodes even{};
  for (int i = 0; i < kNodes; ++i) twice[i] = (points[i] - domain.lower) * scale - 2;
  for (int k = kDegree; k > 0; k -= 2) {
    for (int i = 0; i < kNodes; ++i) {
      odd[i] = coefficients[k] + twice[i] * even[i] - odd[i];
      even[i] = coefficients[k - 1] + twice[i] * odd[i] - even[i];
    }
  }
  for (int i = 0; i < kNodes; ++i) even[i] -= twice[i] * odd[i] / 2;
  return even;
}

Jet Patch::At(double point) const {
  const double scale = 2 / domain.Width();
  const double t = (point - domain.lower) * scale - 1;
  Jet previous{1, 0, 0};
  Jet current{t, 1, 0};
  Jet sum{coefficients[0], 0, 0};
  for (int k = 1; k < kNodes; ++k) {
    sum.value += coefficients[k] * current.value;
    sum.first += coefficients[k] * current.first * scale;
    sum.second += coefficients[k] * current.second * scale * scale;
    const Jet next{2 * t * current.value - previous.value,
                   2 * t * current.first + 2 * current.value - previous.first,
                   2 * t * current.second + 4 * current.first - previous.second};
    previous = current;
    current = next;
  }
  return sum;
}

std::vector<Patch> Interpolate(const BatchFunction& function, std::span<const double> breaks,
                               const std::function<bool(const Patch&)>& accept) {
  std::vector<Interval> pending;
  for (size_t i = 1; i < breaks.size(); ++i) pending.push_back({breaks[i - 1], breaks[i]});
  std::vector<Patch> patches;
  for (int round = 1; !pending.empty(); ++round) {
    std::vector<double> points;
    for (const Interval& domain : pending) {
      for (const double t : GetTables().cosines[1]) {
        points.push_back(domain.lower + domain.Width() * (1 + t) / 2);
      }
    }
    const std::vector<double> samples = function(points);
    const bool last = round == kMaxRounds || patches.size() + pending.size() > kMaxPatches;
    std::vector<Interval> split;
    for (size_t i = 0; i < pending.size(); ++i) {
      const auto [lower, upper] = pending[i];
      const double width = upper - lower;
      const Patch patch = Fit(pending[i], std::span(samples).subspan(i * kNodes, kNodes));
      if (last || width < 1e-9 || accept(patch)) {
        patches.push_back(patch);
        continue;
      }
      // Small parts at the ends close in on layers in few rounds.
      const std::array cuts{lower, lower + width / 8, lower + width / 2, upper - width / 8, upper};
      for (size_t k = 1; k < cuts.size(); ++k) split.push_back({cuts[k - 1], cuts[k]});
    }
    pending = std::move(split);
  }
  std::ranges::sort(patches, {}, [](const Patch& patch) { return patch.domain.lower; });
  return patches;
}

const Patch& PatchAt(std::span<const Patch> patches, double point) {
  return *std::partition_point(patches.begin(), patches.end() - 1,
                               [point](const Patch& patch) { return patch.domain.upper <= point; });
}

std::vector<double> BreaksWithin(Interval range, std::vector<double> points) {
  constexpr double kSame = 1e-12;
  std::ranges::sort(points);
  std::vector<double> breaks{range.lower};
  for (const double point : points) {
    if (point > breaks.back() + kSame && point < range.upper - kSame) breaks.push_back(point);
  }
  breaks.push_back(range.upper);
  return breaks;
}

}  // namespace perpetua
