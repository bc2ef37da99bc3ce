#include "tests/support/jump_integral.h"

#include <algorithm>
#include <cmath>

namespace perpetua {
namespace {

// Patches of the density at sign * y, for y up to `reach`, as a function of the signed size.
std::vector<Patch> TabulateSide(const JumpDensity& jumps, double sign, double reach,
                                double growth) {
  const double start = jumps.singularity ? JumpDensity::kTiny : 0;
  std::vector<double> breaks = jumps.landmarks;
  const double first = jumps.singularity ? start : 1.0 / 64;
  for (int k = 0; std::ldexp(first, k) < reach; ++k) breaks.push_back(sign * std::ldexp(first, k));
  const Interval range = sign > 0 ? Interval{start, reach} : Interval{-reach, -start};
  // The most that a density of `height` on the patch adds to an integral.
  const auto effect = [=](const Patch& patch, double height) {
    const double far = sign > 0 ? patch.domain.upper : patch.domain.lower;
    return height * patch.domain.Width() * std::exp(std::min(700.0, growth * far));
  };
  constexpr double kNegligible = 1e-14;
  std::vector<Patch> patches = Interpolate(
      [&](std::span<const double> sizes) {
        std::vector<double> densities;
        for (const double y : sizes) {
          densities.push_back(jumps.density(sign * std::max(sign * y, 1e-300)));
        }
        return densities;
      },
      BreaksWithin(range, breaks),
      [&](const Patch& patch) {
        const bool steep = std::abs(growth) * patch.domain.Width() > 8;
        return effect(patch, patch.error) < kNegligible ||
               (patch.error < 1e-10 * patch.largest && !steep);
      });
  std::erase_if(patches, [&](const Patch& p) { return effect(p, p.largest) < kNegligible; });
  return patches;
}

}  // namespace

JumpIntegral::JumpIntegral(const JumpDensity& jumps, Interval sizes, Interval growth)
    : jumps_(jumps), sizes_(sizes), tiny_(jumps.TinyMoments()) {
  if (!jumps.density) return;
  patches_ = TabulateSide(jumps, -1, -sizes.lower, growth.lower);
  const std::vector<Patch> up = TabulateSide(jumps, 1, sizes.upper, growth.upper);
  patches_.insert(patches_.end(), up.begin(), up.end());
}

Interval JumpIntegral::Support() const {
  Interval support{0, 0};
  const auto cover = [&](double size) {
    support = {std::min(support.lower, size), std::max(support.upper, size)};
  };
  for (const auto& jump : jumps_.fixed) cover(jump.size);
  if (!patches_.empty()) {
    cover(patches_.front().domain.lower);
    cover(patches_.back().domain.upper);
  }
  return support;
}

void JumpIntegral::AddDensity(const Patch& density, std::span<const Patch> values, double x,
                              double value, double smooth, Result& result) const {
  const Interval& domain = density.domain;
  // Jumps within the smooth stretch see an error only through its curvature.
  const double far = std::max(-domain.lower, domain.upper);
  const double share = jumps_.singularity ? std::min(1.0, std::pow(8 * far / smooth, 2)) : 1;
  const Patch* patch = &PatchAt(values, x + domain.lower);
  for (double lower = domain.lower; lower < domain.upper; ++patch) {
    const double upper =
        patch == &values.back() ? domain.upper : std::min(domain.upper, patch->domain.upper - x);
    if (upper <= lower) continue;
    GaussRule rule({lower, upper});
    const Nodes densities = density.At(rule.points);
    for (double& point : rule.points) point += x;
    const Nodes after = patch->At(rule.points);
    double sum = 0;
    double size = 0;
    for (int i = 0; i < kNodes; ++i) {
      const double mass = rule.weights[i] * densities[i];
      sum += mass * (after[i] - value);
      size += std::abs(mass) * (2 + std::abs(after[i]) + std::abs(value));
    }
    result.value += sum;
    result.sensitivity += share * size;
    lower = upper;
  }
  for (const double end : {sizes_.lower, sizes_.upper}) {
    if (!domain.Contains(end)) continue;
    const double after = PatchAt(values, x + end).At(x + end).value;
    result.neglected += jumps_.density(end) * (after + value) * std::max(100.0, std::abs(end));
  }
}

JumpIntegral::Result JumpIntegral::At(std::span<const Patch> values, double x,
                                      double smooth) const {
  const Jet here = PatchAt(values, x).At(x);
  Result result{.value = tiny_.first * here.first + tiny_.second * here.second / 2,
                .sensitivity = 64 * tiny_.second * (1 + here.value) / (smooth * smooth)};
  for (const auto& jump : jumps_.fixed) {
    const double after = PatchAt(values, x + jump.size).At(x + jump.size).value;
    result.value += jump.intensity * (after - here.value);
    result.sensitivity += jump.intensity * (2 + after + here.value);
  }
  for (const Patch& density : patches_) AddDensity(density, values, x, here.value, smooth, result);
  return result;
}

}  // namespace perpetua
