#include "perpetua/numerics/dense.h"

#include <Eigen/LU>
#include <cmath>

#include "perpetua/numerics/row_operation.h"

namespace perpetua {
namespace {

// Up to these sizes, setting up Eigen's blocked kernels takes longer than the arithmetic.
constexpr int kSmallSolve = 16;
constexpr int kSmallProduct = 512;

Matrix EliminateDirectly(const Matrix& a, const Matrix& b) {
  const int size = static_cast<int>(a.rows());
  const int width = size + static_cast<int>(b.cols());
  RowMatrix rows(size, width);
  rows << a, b;
  for (int k = 0; k < size; ++k) {
    int pivot = k;
    for (int i = k + 1; i < size; ++i) {
      if (std::abs(rows(i, k)) > std::abs(rows(pivot, k))) pivot = i;
    }
    if (pivot != k) rows.row(k).swap(rows.row(pivot));
    const double inverse = 1 / rows(k, k);
    for (int i = k + 1; i < size; ++i) {
      SubtractMultiple(rows(i, k) * inverse, &rows(k, k) + 1, &rows(i, k) + 1, width - k - 1);
    }
  }
  for (int k = size - 1; k >= 0; --k) {
    double* solved = &rows(k, 0) + size;
    for (int j = 0; j < b.cols(); ++j) solved[j] /= rows(k, k);
    for (int i = 0; i < k; ++i)
      SubtractMultiple(rows(i, k), solved, &rows(i, 0) + size, width - size);
  }
  return rows.rightCols(b.cols());
}

}  // namespace

Matrix SolveLinear(const Matrix& a, const Matrix& b) {
  if (a.rows() == 0) return b;
  return a.rows() <= kSmallSolve ? EliminateDirectly(a, b)
                                 : Eigen::PartialPivLU<Matrix>(a).solve(b);
}

Matrix Multiply(const Matrix& a, const Matrix& b) {
  if (a.size() * b.cols() > kSmallProduct) return a * b;
  return a.lazyProduct(b);
}

}  // namespace perpetua
