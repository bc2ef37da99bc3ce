#include "perpetua/numerics/legendre.h"

#include <cmath>

#include "perpetua/numerics/legendre_polynomials.h"
#include "perpetua/numerics/row_kernels.h"

namespace perpetua::legendre {
namespace {

static_assert(kTerms == kSquareSize);

// What the plain polynomials are multiplied by.
const Series& Norms() {
  static const Series norms = Series::LinSpaced(1, 2 * kTerms - 1).cwiseSqrt();
  return norms;
}

struct Quadrature {
  Quadrature() {
    const auto& rule = LegendreRule<kTerms>::Get();
    for (int i = 0; i < kTerms; ++i) {
      nodes[i] = 0.5 * (1 + rule.nodes[i]);
      for (int k = 0; k < kTerms; ++k) {
        to_values(i, k) = rule.legendre[k][i] * Norms()[k];
        to_series(k, i) = rule.to_series[k][i] / Norms()[k];
      }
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

}  // namespace

Operator Compose(const Operator& a, const Operator& b) {
  Operator product;
  MultiplyBySquare(a.data(), b.data(), kTerms, product.data());
  return product;
}

Eigen::MatrixXd Apply(const Operator& a, const Eigen::Ref<const Eigen::MatrixXd>& columns) {
  Eigen::MatrixXd product(kTerms, columns.cols());
  for (int j = 0; j < columns.cols(); ++j) {
    MultiplyBySquare(a.data(), columns.col(j).data(), 1, &product(0, j));
  }
  return product;
}

Series At(double t) { return Series(LegendreAt<kTerms>(2 * t - 1).data()).cwiseProduct(Norms()); }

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
  const Series plain = series.cwiseProduct(Norms());
  return Series(LegendreDerivative<kTerms>(plain.data(), 1).data()).cwiseQuotient(Norms());
}

double IntegralDiagonal(int k) { return k == 0 || k == kTerms - 1 ? 0.5 / (2 * k + 1) : 0; }

double IntegralCoupling(int k) {
  const Series& norms = Norms();
  return 0.5 / (norms[k] * norms[k - 1]);
}

}  // namespace perpetua::legendre
