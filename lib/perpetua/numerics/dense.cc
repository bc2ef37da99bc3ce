#include "perpetua/numerics/dense.h"

#include <Eigen/LU>

#include "perpetua/numerics/row_kernels.h"
#include "perpetua/numerics/vector_targets.h"

namespace perpetua {
namespace {

// Up to these sizes, setting up Eigen's blocked kernels takes longer than the arithmetic.
constexpr int kSmallSolve = 64;
constexpr int kSmallProduct = 512;

Matrix EliminateDirectly(const Matrix& a, const Matrix& b) {
  const auto offset = static_cast<Eigen::Index>(PadToLanes(a.rows()));
  RowMatrix rows =
      RowMatrix::Zero(a.rows(), offset + static_cast<Eigen::Index>(PadToLanes(b.cols())));
  rows.leftCols(a.cols()) = a;
  rows.middleCols(offset, b.cols()) = b;
  SolvePaddedRows(rows.data(), rows.rows(), rows.cols());
  return rows.middleCols(offset, b.cols());
}

}  // namespace

Matrix SolveLinear(const Matrix& a, const Matrix& b) {
  if (a.rows() == 0) return b;
  return a.rows() <= kSmallSolve ? EliminateDirectly(a, b)
                                 : Eigen::PartialPivLU<Matrix>(a).solve(b);
}

// As a real system of twice the size, which takes the vector path.
Eigen::MatrixXcd SolveComplex(const Eigen::MatrixXcd& a, const Eigen::MatrixXcd& b) {
  const Eigen::Index size = a.rows();
  Matrix left(2 * size, 2 * size);
  left << a.real(), -a.imag(), a.imag(), a.real();
  Matrix right(2 * size, b.cols());
  right << b.real(), b.imag();
  const Matrix parts = SolveLinear(left, right);
  Eigen::MatrixXcd solution(size, b.cols());
  solution.real() = parts.topRows(size);
  solution.imag() = parts.bottomRows(size);
  return solution;
}

Matrix Multiply(const Matrix& a, const Matrix& b) {
  if (a.size() * b.cols() > kSmallProduct) return a * b;
  return a.lazyProduct(b);
}

}  // namespace perpetua
