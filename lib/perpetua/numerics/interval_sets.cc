#include "perpetua/numerics/interval_sets.h"

#include <boost/math/tools/minima.hpp>
#include <cmath>
#include <cstdint>
#include <utility>

#include "perpetua/numerics/bisect.h"

namespace perpetua {
namespace {

// Samples keep this far inside the domain, at whose ends the excess is 0 to rounding.
constexpr double kEndMargin = 1e-9;
// Parts need only be found, as the caller then moves their ends.
constexpr int kPeakSteps = 20;
constexpr int kPeakBits = 20;
constexpr int kEdgeHalvings = 10;

}  // namespace

std::vector<Interval> UnionOf(std::vector<Interval> intervals) {
  std::ranges::sort(intervals, {}, &Interval::lower);
  std::vector<Interval> joined;
  for (const Interval& interval : intervals) {
    if (!joined.empty() && interval.lower <= joined.back().upper) {
      joined.back().upper = std::max(joined.back().upper, interval.upper);
    } else {
      joined.push_back(interval);
    }
  }
  return joined;
}

std::vector<Interval> PositiveParts(const std::function<double(double)>& excess, Interval domain,
                                    std::span<const double> points) {
  std::vector<std::pair<double, double>> samples;
  const auto add = [&](double x) { samples.emplace_back(x, excess(x)); };
  const double margin = std::min(kEndMargin, 0.25 * domain.Width());
  if (std::isfinite(domain.lower)) add(domain.lower + margin);
  for (const double x : points) {
    if (domain.lower + margin < x && x < domain.upper - margin) add(x);
  }
  if (std::isfinite(domain.upper)) add(domain.upper - margin);

  // A peak between samples may be positive though none of them is.
  for (size_t k = 1; k + 1 < samples.size(); ++k) {
    const double peak = samples[k].second;
    const double low = std::min(samples[k - 1].second, samples[k + 1].second);
    if (peak > 0 || peak < std::max(samples[k - 1].second, samples[k + 1].second) ||
        peak + 2 * (peak - low) < 0) {
      continue;
    }
    const double start = samples[k - 1].first;
    const double width = samples[k + 1].first - start;
    std::uintmax_t iterations = kPeakSteps;
    const auto [share, least] = boost::math::tools::brent_find_minima(
        [&](double t) { return -excess(start + t * width); }, 0.0, 1.0, kPeakBits, iterations);
    if (least < 0) samples[k] = {start + share * width, -least};
  }

  const auto edge = [&](size_t inside, size_t outside) {
    const auto gains = [&](double x) { return excess(x) > 0; };
    return Bisect(gains, {samples[inside].first, samples[outside].first}, kEdgeHalvings).inside;
  };
  std::vector<Interval> parts;
  for (size_t k = 0; k < samples.size(); ++k) {
    if (!(samples[k].second > 0)) continue;
    const double lower = k == 0 ? domain.lower : edge(k, k - 1);
    while (k + 1 < samples.size() && samples[k + 1].second > 0) ++k;
    parts.push_back({lower, k + 1 == samples.size() ? domain.upper : edge(k, k + 1)});
  }
  return parts;
}

}  // namespace perpetua
