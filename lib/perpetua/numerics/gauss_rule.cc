#include "perpetua/numerics/gauss_rule.h"

#include <algorithm>
#include <boost/math/special_functions/jacobi.hpp>
#include <cmath>
#include <numbers>

namespace perpetua {
namespace {

// Newton's method doubles the digits at each step, so a step this small is the last that matters.
constexpr long double kLastRootStep = 1e-12;
constexpr int kMostRootSteps = 50;  // It takes about four.

// The rising roots of a Jacobi polynomial, with digits to spare. Newton's method starts from their
// asymptotic form. Dividing out the roots already found keeps it from finding one twice.
std::vector<long double> JacobiRoots(int size, long double low_power, long double high_power) {
  std::vector<long double> roots;
  for (int k = 1; k <= size; ++k) {
    long double x = std::cos(std::numbers::pi * (k + (2 * high_power - 1) / 4) /
                             (size + (low_power + high_power + 1) / 2));
    long double step = 1;
    for (int steps = 0; steps < kMostRootSteps && std::abs(step) > kLastRootStep; ++steps) {
      const long double value = boost::math::jacobi(size, high_power, low_power, x);
      long double slope = boost::math::jacobi_prime(size, high_power, low_power, x);
      for (const long double root : roots) slope -= value / (x - root);
      step = value / slope;
      x -= step;
    }
    roots.push_back(x);
  }
  std::ranges::sort(roots);
  return roots;
}

}  // namespace

std::vector<double> GaussJacobiNodes(int size, double low_power, double high_power) {
  std::vector<double> nodes(size);
  std::ranges::transform(JacobiRoots(size, low_power, high_power), nodes.begin(),
                         [](long double root) { return static_cast<double>((1 + root) / 2); });
  return nodes;
}

GaussRule GaussLegendreRule(int size, Interval domain) {
  GaussRule rule;
  for (const long double x : JacobiRoots(size, 0, 0)) {
    const long double slope = boost::math::jacobi_prime(size, 0.0L, 0.0L, x);
    rule.nodes.push_back(static_cast<double>(domain.lower + domain.Width() * (1 + x) / 2));
    rule.weights.push_back(static_cast<double>(domain.Width() / ((1 - x * x) * slope * slope)));
  }
  return rule;
}

}  // namespace perpetua
