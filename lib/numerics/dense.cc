#include "perpetua/numerics/dense.h"

#include <Eigen/LU>

namespace perpetua {

Matrix SolveLinear(const Matrix& a, const Matrix& b) {
  if (a.rows() == 0) return b;
  return Eigen::PartialPivLU<Matrix>(a).solve(b);
}

Matrix Multiply(const Matrix& a, const Matrix& b) { return a * b; }

}  // namespace perpetua
