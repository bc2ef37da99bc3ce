#include "perpetua/numerics/legendre.h"

#include <boost/math/special_functions/legendre.hpp>
#include <cmath>
#include <vector>

namespace perpetua::legendre {
namespace {

struct Recurrence {
  Recurrence() {
    for (int k = 0; k < kTerms; ++k) {
      norms[k] = std::sqrt(2.0 * k + 1);
      ratios[k] = k / (k + 1.0);
    }
  }

  Series norms;
  Series ratios;
};

const Recurrence& TheRecurrence() {
  static const Recurrence recurrence;
  return recurrence;
}

struct Quadrature {
  Quadrature() {
    const std::vector<double> zeros = boost::math::legendre_p_zeros<double>(kTerms);
    for (int i = 0; i < kTerms / 2; ++i) {
      nodes[kTerms / 2 + i] = 0.5 * (1 + zeros[i]);
      nodes[kTerms / 2 - 1 - i] = 0.5 * (1 - zeros[i]);
    }
    for (int i = 0; i < kTerms; ++i) {
      const Series polynomials = At(nodes[i]);
      to_values.row(i) = polynomials;
      to_series.col(i) = polynomials / polynomials.squaredNorm();
    }
  }

  Series nodes;
  Operator to_values;
  Operator to_series;
};

const Quadrature& TheQuadrature() {
  static const Quadrature quadrature;
  return quadrature;
}

// A whole column stays in registers.
void MultiplyColumn(const Operator& a, const double* column, double* result) {
  Series sum = a.col(0) * column[0];
  for (int k = 1; k < kTerms; ++k) sum += a.col(k) * column[k];
  Eigen::Map<Series> target(result);
  target = sum;
}

}  // namespace

Operator Compose(const Operator& a, const Operator& b) {
  Operator product;
  for (int j = 0; j < kTerms; ++j) MultiplyColumn(a, &b(0, j), &product(0, j));
  return product;
}

Eigen::MatrixXd Apply(const Operator& a, const Eigen::Ref<const Eigen::MatrixXd>& columns) {
  Eigen::MatrixXd product(kTerms, columns.cols());
  for (int j = 0; j < columns.cols(); ++j) MultiplyColumn(a, columns.col(j).data(), &product(0, j));
  return product;
}

Series At(double t) {
  const Recurrence& recurrence = TheRecurrence();
  Series p;
  p[0] = 1;
  p[1] = 2 * t - 1;
  for (int k = 1; k + 1 < kTerms; ++k) {
    p[k + 1] = (1 + recurrence.ratios[k]) * p[1] * p[k] - recurrence.ratios[k] * p[k - 1];
  }
  return p.cwiseProduct(recurrence.norms);
}

const Series& AtEnd(int side) {
  static const Series ends[] = {At(0), At(1)};
  return ends[side < 0 ? 0 : 1];
}

const Series& Nodes() { return TheQuadrature().nodes; }

Series Interpolate(const Series& values) { return TheQuadrature().to_series.lazyProduct(values); }

Operator MultiplyBy(const Series& values) {
  const Operator scaled = TheQuadrature().to_series * values.asDiagonal();
  return Compose(scaled, TheQuadrature().to_values);
}

Series Derivative(const Series& series) {
  const Series& norms = TheRecurrence().norms;
  Series derivative = Series::Zero();
  double sums[2] = {0, 0};
  for (int k = kTerms - 1; k > 0; --k) {
    sums[k % 2] += norms[k] * series[k];
    derivative[k - 1] = 2 * norms[k - 1] * sums[k % 2];
  }
  return derivative;
}

double IntegralDiagonal(int k) { return k == 0 || k == kTerms - 1 ? 0.5 / (2 * k + 1) : 0; }

double IntegralCoupling(int k) {
  const Series& norms = TheRecurrence().norms;
  return 0.5 / (norms[k] * norms[k - 1]);
}

}  // namespace perpetua::legendre
