#ifndef PERPETUA_NUMERICS_LEGENDRE_POLYNOMIALS_H_
#define PERPETUA_NUMERICS_LEGENDRE_POLYNOMIALS_H_

#include <array>

#include "perpetua/numerics/gauss_rule.h"

// The Legendre polynomials P_0 to P_(kSize - 1) on [-1, 1].

namespace perpetua {

template <int kSize>
std::array<double, kSize> LegendreAt(double t) {
  std::array<double, kSize> values{1, t};
#pragma GCC unroll 32
  for (int k = 2; k < kSize; ++k) {
    values[k] = (2 - 1.0 / k) * t * values[k - 1] - (1 - 1.0 / k) * values[k - 2];
  }
  return values;
}

// The coefficients of a series' derivative, on an interval that is `width` wide.
template <int kSize>
std::array<double, kSize> LegendreDerivative(const double* coefficients, double width) {
  std::array<double, kSize> derivative{};
  const double scale = 1 / width;
  std::array<double, 2> sums{};
  for (int k = kSize - 2; k >= 0; --k) {
    sums[k % 2] += coefficients[k + 1];
    derivative[k] = (4 * k + 2) * scale * sums[k % 2];
  }
  return derivative;
}

// Gauss's rule, with the polynomials at its rising nodes.
template <int kSize>
struct LegendreRule {
  static const LegendreRule& Get() {
    static const LegendreRule kRule;
    return kRule;
  }

  LegendreRule() {
    const GaussRule rule = GaussLegendreRule(kSize, {-1, 1});
    for (int j = 0; j < kSize; ++j) {
      nodes[j] = rule.nodes[j];
      weights[j] = rule.weights[j];
      const std::array<double, kSize> values = LegendreAt<kSize>(nodes[j]);
      for (int k = 0; k < kSize; ++k) {
        legendre[k][j] = values[k];
        to_series[k][j] = (k + 0.5) * weights[j] * values[k];
      }
    }
  }

  using Row = std::array<double, kSize>;
  Row nodes;
  Row weights;
  std::array<Row, kSize> legendre;   // [degree][node]
  std::array<Row, kSize> to_series;  // Takes values at the nodes to the series through them.
};

}  // namespace perpetua

#endif  // PERPETUA_NUMERICS_LEGENDRE_POLYNOMIALS_H_
