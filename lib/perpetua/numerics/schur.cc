#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "perpetua/numerics/dense.h"
#include "perpetua/numerics/qr_iteration.h"

namespace perpetua {
namespace {

// Rows that are a multiple of this apart compete for the same lines of the cache.
constexpr int kCollidingStride = 64;

// Scales rows and columns by powers of 2 until their norms match (Parlett and Reinsch, 1969).
// Returns the scale of each column.
Vector Balance(Matrix& a) {
  Vector scales = Vector::Ones(a.rows());
  for (bool changed = true; changed;) {
    changed = false;
    for (int i = 0; i < a.rows(); ++i) {
      double column = 0;
      double row = 0;
      for (int j = 0; j < a.rows(); ++j) {
        if (j == i) continue;
        column += std::abs(a(j, i));
        row += std::abs(a(i, j));
      }
      if (column == 0 || row == 0 || (row < 8 * column && column < 8 * row)) continue;
      const double factor =
          std::ldexp(1.0, std::clamp((std::ilogb(row) - std::ilogb(column)) / 2, -2, 2));
      // A large scale would magnify the rounding in the eigenvectors.
      if (std::abs(std::ilogb(scales[i] * factor)) > 8) continue;
      a.col(i) *= factor;
      a.row(i) /= factor;
      scales[i] *= factor;
      changed = true;
    }
  }
  return scales;
}

}  // namespace

double SchurForm::Magnitude(int index) const {
  if (BlockSize(index) == 1) return std::abs(triangular(index, index));
  const auto block = triangular.block<2, 2>(index, index);
  return std::sqrt(std::abs(block(0, 0) * block(1, 1) - block(0, 1) * block(1, 0)));
}

std::optional<SchurForm> BalancedSchur(Matrix a) {
  if (!a.allFinite()) return std::nullopt;
  const Eigen::Index size = a.rows();
  if (size <= 1) return SchurForm{a, Matrix::Ones(size, size), Matrix::Ones(size, size)};
  const Vector scales = Balance(a);
  // A stride that is a power of 2 makes the iteration three times slower, so pad by a zero row.
  if (size % kCollidingStride == 0) a.conservativeResizeLike(Matrix::Zero(size + 1, size + 1));
  SchurForm form{std::move(a), {}, {}};
  if (!ReduceToSchur(form.triangular, form.basis)) return std::nullopt;
  if (form.basis.rows() > size) {
    form.triangular.conservativeResize(size, size);
    form.basis.conservativeResize(size, size);
  }
  form.inverse_basis = form.basis.transpose();
  for (int i = 0; i < size; ++i) {
    form.basis.row(i) *= scales[i];
    form.inverse_basis.col(i) /= scales[i];
  }
  return form;
}

double SpectralAbscissa(const Matrix& a) {
  const std::optional<SchurForm> form = BalancedSchur(a);
  if (!form) return std::numeric_limits<double>::quiet_NaN();
  double largest = -std::numeric_limits<double>::infinity();
  for (int i = 0; i < a.rows(); i += form->BlockSize(i)) {
    const int last = i + form->BlockSize(i) - 1;
    largest = std::max(largest, 0.5 * (form->triangular(i, i) + form->triangular(last, last)));
  }
  return largest;
}

}  // namespace perpetua
