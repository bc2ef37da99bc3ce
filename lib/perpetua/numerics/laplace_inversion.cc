#include "perpetua/numerics/laplace_inversion.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>
#include <numeric>

namespace perpetua {
namespace {

// So many times, neighbouring partial sums are averaged.
constexpr int kAveragings = 14;

// The aliasing is this far below the tolerance, in the logarithm.
constexpr double kMargin = 4.5;
// Less damping saves no terms. More would lose more to rounding than it gains.
constexpr double kWeakestDamping = 14;
constexpr double kStrongestDamping = 24;

}  // namespace

LaplaceInversion::LaplaceInversion(double time, double growth, double tolerance)
    : time_(time),
      growth_(growth),
      damping_(std::clamp(kMargin - std::log(tolerance), kWeakestDamping, kStrongestDamping)) {}

std::complex<double> LaplaceInversion::Rate(int k) const {
  return {growth_ + damping_ / (2 * time_), k * std::numbers::pi / time_};
}

std::vector<double> LaplaceInversion::Weights(int order) const {
  // First each partial sum's share. A smooth bump over the later half damps the ripples of a kink.
  constexpr int kBumpPower = 8;
  const int first = std::max(kLeastOrder, order / 2);
  std::vector<double> weights(order + kAveragings + 1);
  for (int n = first; n <= order; ++n) {
    const double angle = std::numbers::pi * (n - first + 1) / (order - first + 2);
    weights[n] = std::pow(std::sin(angle), kBumpPower);
  }
  for (int round = 0; round < kAveragings; ++round)
    std::adjacent_difference(weights.begin(), weights.end(), weights.begin(), std::plus());
  std::partial_sum(weights.rbegin(), weights.rend(), weights.rbegin());
  const double total = weights[0];
  const double scale = std::exp(Rate(0).real() * time_) / time_;
  for (size_t k = 0; k < weights.size(); ++k)
    weights[k] = (k % 2 == 0 ? scale : -scale) * (weights[k] / total);
  weights[0] /= 2;
  return weights;
}

double LaplaceInversion::Aliasing() const { return std::exp(growth_ * time_ - damping_); }

double LaplaceInversion::Rounding() const {
  return std::numeric_limits<double>::epsilon() * std::exp(Rate(0).real() * time_);
}

}  // namespace perpetua
