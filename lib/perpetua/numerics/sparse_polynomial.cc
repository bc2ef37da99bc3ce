#include "perpetua/numerics/sparse_polynomial.h"

#include <algorithm>
#include <cmath>

namespace perpetua {
namespace {

// The largest size on [-1, 1] of the product of s - kPoints[i], over so many points.
constexpr std::array<double, SparsePolynomial::kMostColumns> kBasisSizes = {1,    1,   2,    0.385,
                                                                            0.46, 0.1, 0.11, 0.056};

// The next term is taken to be this many times the last, which allows for a kink nearby. The one
// before counts too, since the last may happen to vanish.
constexpr double kOfLast = 2;
constexpr double kOfOneBefore = 0.2;

double Basis(int degree, double s) {
  double product = 1;
  for (int i = 0; i < degree; ++i) product *= s - SparsePolynomial::kPoints[i];
  return product;
}

}  // namespace

SparsePolynomial::Tangent SparsePolynomial::RowAt(int row, int length, double s) const {
  Tangent sum;
  for (int i = length - 1; i >= 0; --i) {
    sum = {sum.value * (s - kPoints[i]) + terms_[row][i], sum.slope * (s - kPoints[i]) + sum.value};
  }
  return sum;
}

SparsePolynomial::Tangent SparsePolynomial::At(const Shape& shape, double s, double t) const {
  Tangent sum;
  double basis = 1;
  for (int row = 0; row < kMostRows && shape[row] > 0; ++row) {
    const Tangent own = RowAt(row, shape[row], s);
    sum = {sum.value + basis * own.value, sum.slope + basis * own.slope};
    basis *= t - kPoints[row];
  }
  return sum;
}

void SparsePolynomial::Add(const Shape& shape, int row, double value) {
  const int column = shape[row];
  terms_[row][column] = (value - At(shape, kPoints[column], kPoints[row]).value) /
                        (Basis(column, kPoints[column]) * Basis(row, kPoints[row]));
}

std::array<double, SparsePolynomial::kMostRows + 1> SparsePolynomial::Doubts(const Shape& shape,
                                                                             double s,
                                                                             double t) const {
  std::array<double, kMostRows + 1> doubts{};
  int rows = 0;
  for (; rows < kMostRows && shape[rows] > 0; ++rows) {
    const auto size = [&](int i) { return i < 0 ? 0 : std::abs(terms_[rows][i]) * kBasisSizes[i]; };
    doubts[rows] = std::abs(Basis(rows, t)) *
                   std::max(kOfLast * size(shape[rows] - 1), kOfOneBefore * size(shape[rows] - 2));
  }
  const auto size = [&](int row) {
    return row < 1 ? 0 : std::abs(RowAt(row, shape[row], s).value);
  };
  doubts[rows] =
      std::abs(Basis(rows, t)) * std::max(kOfLast * size(rows - 1), kOfOneBefore * size(rows - 2));
  return doubts;
}

}  // namespace perpetua
