#include "perpetua/fluctuation/transport.h"

#include <array>

namespace perpetua {

using legendre::IntegralCoupling;
using legendre::IntegralDiagonal;
using legendre::kTerms;

// With J the integral from the known end, (I - width J T) y = y_known + width J t f. J is
// tridiagonal, and since T is stable the elimination needs no pivoting.
Transport SolveTransport(const Matrix& subgenerator, const Vector& exit_rates,
                         const Vector& weights, int direction, double width) {
  const Eigen::Index size = exit_rates.size();
  const legendre::Series& at_far_end = legendre::AtEnd(-direction);
  if (size == 1) {
    const ScalarTransport y = SolveTransport(1 / exit_rates[0], direction, width);
    return {weights[0] * y, at_far_end.transpose().lazyProduct(y)};
  }
  const Matrix identity = Matrix::Identity(size, size);
  const auto below = [&](int k) { return -direction * width * IntegralCoupling(k); };
  std::array<Matrix, kTerms> terms;
  std::array<Matrix, kTerms> couplings;  // y_k = terms_k - below(k + 1) couplings_k y_(k+1).
  for (int k = 0; k < kTerms; ++k) {
    Matrix pivot = identity - width * IntegralDiagonal(k) * subgenerator;
    Matrix right = Matrix::Zero(size, kTerms + 2 * size);
    right.col(k) = width * IntegralDiagonal(k) * exit_rates;
    if (k + 1 < kTerms) right.col(k + 1) = -below(k + 1) * exit_rates;
    right.rightCols(size) = subgenerator;
    if (k == 0) {
      right.middleCols(kTerms, size) = identity;
    } else {
      right.col(k - 1) = below(k) * exit_rates;
      pivot += below(k) * below(k) * Multiply(subgenerator, couplings[k - 1]);
      right.leftCols(kTerms + size) += below(k) * Multiply(subgenerator, terms[k - 1]);
    }
    const Matrix solved = SolveLinear(pivot, right);
    terms[k] = solved.leftCols(kTerms + size);
    couplings[k] = solved.rightCols(size);
  }
  Transport transport{Matrix(kTerms, kTerms + size), Matrix::Zero(size, kTerms + size)};
  for (int k = kTerms - 1; k >= 0; --k) {
    if (k + 1 < kTerms) terms[k] -= below(k + 1) * Multiply(couplings[k], terms[k + 1]);
    transport.weighted.row(k) = weights.transpose().lazyProduct(terms[k]);
    transport.far_end += at_far_end[k] * terms[k];
  }
  return transport;
}

// The same elimination, multiplied through by the step so that a step of 0 is no special case.
ScalarTransport SolveTransport(double step, int direction, double width) {
  ScalarTransport y = ScalarTransport::Zero();
  const double ratio = step / width;
  legendre::Series couplings;
  double below = 0;
  for (int k = 0; k < kTerms; ++k) {
    const double above = k + 1 < kTerms ? direction * IntegralCoupling(k + 1) : 0;
    double pivot = ratio + IntegralDiagonal(k);
    y(k, k) = IntegralDiagonal(k);
    y(k, k + 1) = above;
    if (k == 0) {
      y(k, kTerms) = ratio;
    } else {
      y(k, k - 1) = below;
      pivot -= below * couplings[k - 1];
      y.row(k) -= below * y.row(k - 1);
    }
    y.row(k) *= 1 / pivot;
    couplings[k] = above / pivot;
    below = -above;
  }
  for (int k = kTerms - 2; k >= 0; --k) y.row(k) -= couplings[k] * y.row(k + 1);
  return y;
}

}  // namespace perpetua
