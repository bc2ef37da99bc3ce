#ifndef PERPETUA_NUMERICS_WIDE_SCHUR_H_
#define PERPETUA_NUMERICS_WIDE_SCHUR_H_

#include <optional>

#include "perpetua/numerics/dense.h"

namespace perpetua {

// Changes `a` to the variables y_0 and y_i - y_0, in which an eigenvalue 0 is exact.
template <typename AnyMatrix>
void ToDifferences(const Vector& row_sums, AnyMatrix& a) {
  a.col(0) = row_sums.cast<typename AnyMatrix::Scalar>();
  for (int i = 1; i < a.rows(); ++i) a.row(i) -= a.row(0);
}

// Changes the bases of its Schur form back.
template <typename Form>
void FromDifferences(Form& form) {
  for (int i = 1; i < form.basis.rows(); ++i) {
    form.basis.row(i) += form.basis.row(0);
    form.inverse_basis.col(0) -= form.inverse_basis.col(i);
  }
}

// The eigenvalues that stay coupled are within this factor in size, and may lose as many digits.
inline constexpr double kWidestBand = 300;

// The Schur form of a matrix whose eigenvalues span more decades than doubles can resolve. Its
// diagonal is taken from `row_sums`, which keeps entries that are lost in rounding it.
//
// It is found in 31 digits, and eigenvalues of very different sizes are decoupled before it is
// rounded, so each keeps the digits of a double. Those below `least_size` count as that large. It
// takes far longer than BalancedSchur(). None if the iteration fails.
std::optional<SchurForm> WideSchur(const Matrix& a, const Vector& row_sums, double least_size);

}  // namespace perpetua

#endif  // PERPETUA_NUMERICS_WIDE_SCHUR_H_
