#include "perpetua/numerics/gauss_rule.h"

#include <algorithm>
#include <boost/math/special_functions/jacobi.hpp>
#include <cmath>
#include <numbers>

namespace perpetua {

// Newton's method from the roots' asymptotic form. Dividing out the roots already found keeps it
// from finding one twice.
std::vector<double> GaussJacobiNodes(int size, double low_power, double high_power) {
  std::vector<double> roots;
  for (int k = 1; k <= size; ++k) {
    double x = std::cos(std::numbers::pi * (k + high_power / 2 - 0.25) /
                        (size + (low_power + high_power + 1) / 2));
    double step = 1;
    for (int iteration = 0; iteration < 50 && std::abs(step) > 1e-12; ++iteration) {
      const double value = boost::math::jacobi(size, high_power, low_power, x);
      double slope = boost::math::jacobi_prime(size, high_power, low_power, x);
      for (const double root : roots) slope -= value / (x - root);
      step = value / slope;
      x -= step;
    }
    roots.push_back(x);
  }
  for (double& root : roots) root = (1 + root) / 2;
  std::ranges::sort(roots);
  return roots;
}

GaussRule GaussLegendreRule(int size) {
  GaussRule rule{GaussJacobiNodes(size, 0, 0), {}};
  for (const double t : rule.nodes) {
    const double slope = boost::math::jacobi_prime(size, 0.0, 0.0, 2 * t - 1);
    rule.weights.push_back(1 / (4 * t * (1 - t) * slope * slope));
  }
  return rule;
}

}  // namespace perpetua
