#include "tests/support/candidate.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"

namespace perpetua {
namespace {

// Squares of spots stay within the range of a double.
constexpr double kFarthest = 320;

[[noreturn]] void Reject(int regime, const std::string& fault) {
  throw Rejection(absl::StrCat("in regime ", regime, ", ", fault));
}

}  // namespace

Candidate::Candidate(const OwnDynamics& dynamics, const Reward& reward, const Pricer& pricer)
    : reward_(reward),
      pricer_(pricer),
      regions_(dynamics.size()),
      breaks_{reward.at_the_money, reward.kink},
      reach_{-kFarthest, reward.sign > 0 ? std::min(kFarthest, 600 / reward.power) : kFarthest} {
  for (int regime = 0; regime < dynamics.size(); ++regime) {
    const auto result = Call(regime, {&reward.at_the_money, 1});
    if (absl::IsInvalidArgument(result.status()) &&
        absl::StrContains(result.status().message(), "unbounded")) {
      continue;
    }
    if (!result.ok()) Reject(regime, result.status().ToString());
    finite_regimes_.push_back(regime);
    ReadRegions(regime, *result);
    for (const double kink : dynamics.regimes[regime].RateKinks()) breaks_.push_back(kink);
  }
  std::erase_if(breaks_, [&](double x) { return x < reach_.lower + 20 || x > reach_.upper - 20; });
  if (breaks_.empty()) throw Rejection("the strike is out of the checker's range");
  std::ranges::sort(breaks_);
  breaks_.erase(std::unique(breaks_.begin(), breaks_.end()), breaks_.end());
  for (const int regime : finite_regimes_) {
    Explore(regime, -1);
    Explore(regime, 1);
  }
}

absl::StatusOr<PriceResult> Candidate::Call(int regime, std::span<const double> points) const {
  std::vector<double> spots(points.size());
  std::ranges::transform(points, spots.begin(), [](double x) { return std::exp(x); });
  return pricer_(regime, spots);
}

void Candidate::ReadRegions(int regime, const PriceResult& result) {
  for (const ExerciseRegion& region : result.exercise_regions) {
    if (region.regime != regime) continue;
    const Interval logs{std::log(region.lower.value_or(0)),
                        std::log(region.upper.value_or(kInfinity))};
    std::vector<Interval>& regions = regions_[regime];
    if (!(logs.lower <= logs.upper) || (!regions.empty() && regions.back().upper >= logs.lower)) {
      Reject(regime, "the regions are out of order");
    }
    regions.push_back(logs);
    breaks_.insert(breaks_.end(), {logs.lower, logs.upper});
  }
}

void Candidate::Explore(int regime, double side) {
  const double edge = side > 0 ? breaks_.back() : breaks_.front();
  double& end = side > 0 ? reach_.upper : reach_.lower;
  double& growth = side > 0 ? growth_.upper : growth_.lower;
  for (; side * (end - edge) > 0.01; end = (edge + end) / 2) {
    std::vector<double> points(14);
    for (int k = 0; k < 14; ++k) points[k] = edge + std::ldexp(end - edge, -k);
    const auto result = Call(regime, points);
    if (absl::IsOutOfRange(result.status())) continue;
    if (!result.ok()) Reject(regime, result.status().ToString());
    if (std::ranges::max(result->prices) > 1e270) continue;
    for (size_t k = 0; k < points.size(); ++k) {
      far_samples_.push_back({regime, points[k], result->prices[k] / reward_.strike});
    }
    const auto size = [&](int k) { return std::max(1.0, result->prices[k] / reward_.strike); };
    const double rate = std::log(size(0) / size(1)) / (points[0] - points[1]);
    growth = side * std::max(side * growth, side * rate);
    return;
  }
  Reject(regime, "the value is out of range next to the thresholds");
}

std::vector<Jet> Candidate::At(int regime, std::span<const double> points) const {
  if (points.empty()) return {};
  const auto result = Call(regime, points);
  if (!result.ok()) Reject(regime, result.status().ToString());
  std::vector<Jet> jets(points.size());
  for (size_t i = 0; i < points.size(); ++i) {
    const double spot = std::exp(points[i]);
    const double first = result->deltas[i] * spot / reward_.strike;
    jets[i] = {result->prices[i] / reward_.strike, first,
               result->gammas[i] * spot * spot / reward_.strike + first};
    if (!std::isfinite(jets[i].value + jets[i].second)) {
      Reject(regime, absl::StrCat("a number is not finite at spot ", spot));
    }
  }
  return jets;
}

bool Candidate::Exercises(int regime, double x) const {
  return std::ranges::any_of(regions_[regime], [x](Interval region) { return region.Contains(x); });
}

}  // namespace perpetua
