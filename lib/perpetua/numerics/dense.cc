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

Matrix Multiply(const Matrix& a, const Matrix& b) {
  if (a.size() * b.cols() > kSmallProduct) return a * b;
  return a.lazyProduct(b);
}

}  // namespace perpetua
