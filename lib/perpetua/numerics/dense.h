#ifndef PERPETUA_NUMERICS_DENSE_H_
#define PERPETUA_NUMERICS_DENSE_H_

#include <Eigen/Core>
#include <optional>

// Dense linear algebra behind plain functions, because Eigen's decompositions compile slowly.

namespace perpetua {

using Matrix = Eigen::MatrixXd;
using Vector = Eigen::VectorXd;
using RowMatrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

// The x with a x = b, by LU with partial pivoting. A singular `a` gives infinities or NaN.
Matrix SolveLinear(const Matrix& a, const Matrix& b);

// The same for complex numbers.
Eigen::MatrixXcd SolveComplex(const Eigen::MatrixXcd& a, const Eigen::MatrixXcd& b);

// a b. Sharing one compiled product keeps its callers quick to build.
Matrix Multiply(const Matrix& a, const Matrix& b);

// a = basis * triangular * inverse_basis. `triangular` is upper triangular but for a 2 by 2 block
// on its diagonal for each pair of complex eigenvalues.
struct SchurForm {
  Matrix triangular;
  Matrix basis;
  Matrix inverse_basis;

  // The size, 1 or 2, of the diagonal block that starts at `index`.
  int BlockSize(int index) const {
    return index + 1 < triangular.rows() && triangular(index + 1, index) != 0 ? 2 : 1;
  }

  // The absolute value of that block's eigenvalues.
  double Magnitude(int index) const;
};

// The real Schur form of the balanced matrix. None if `a` is not finite or the iteration fails.
std::optional<SchurForm> BalancedSchur(Matrix a);

// The largest real part of an eigenvalue, or NaN.
double SpectralAbscissa(const Matrix& a);

}  // namespace perpetua

#endif  // PERPETUA_NUMERICS_DENSE_H_
