#include "perpetua/numerics/qr_iteration.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "perpetua/numerics/row_kernels.h"

namespace perpetua {
namespace {

constexpr double kEpsilon = std::numeric_limits<double>::epsilon();

// A sum of squares within these has neither overflowed nor lost digits.
constexpr double kLeastSquares = 1e-200;
constexpr double kMostSquares = 1e200;
// The rounding of a discriminant.
constexpr double kDiscriminantRounding = 1e-14;
// An eigenvalue takes about two sweeps. One that takes many gets arbitrary shifts, then a looser
// test, and at last fails.
constexpr int kSweepsPerArbitraryShift = 10;
constexpr int kPatientSweeps = 50;
constexpr double kLooserRounding = 100;
constexpr int kMostQrSweeps = 300;
// The arbitrary shifts are Wilkinson's.
constexpr double kShiftOfDiagonal = 0.75;
constexpr double kShiftOfCoupling = 0.4375;

void ReduceToHessenberg(Matrix& a, Matrix& q) {
  const int size = static_cast<int>(a.rows());
  if (size < 3) return;
  Matrix scratch(size, 2);
  auto v = scratch.col(0);
  auto sums = scratch.col(1);
  for (int k = 1; k + 1 < size; ++k) {
    const int length = size - k;
    auto column = a.col(k - 1).tail(length);
    const double rest = column.tail(length - 1).squaredNorm();
    if (rest == 0) continue;
    const double norm = std::copysign(std::sqrt(column[0] * column[0] + rest), column[0]);
    v.head(length) = column;
    v[0] += norm;
    const double weight = 1 / (norm * v[0]);
    column.setZero();
    column[0] = -norm;
    for (int j = k; j < size; ++j) {
      AddMultiple(-weight * v.head(length).dot(a.col(j).tail(length)), v.data(), &a(k, j), length);
    }
    for (Matrix* matrix : {&a, &q}) {
      sums.setZero();
      for (int j = 0; j < length; ++j) AddMultiple(v[j], &(*matrix)(0, k + j), sums.data(), size);
      for (int j = 0; j < length; ++j)
        AddMultiple(-weight * v[j], sums.data(), &(*matrix)(0, k + j), size);
    }
  }
}

// The reflection of `Size` neighbouring coordinates that takes (x, y, z) to (image, 0, 0).
template <int Size>
struct Reflection {
  Reflection(double x, double y, double z) : image(x) {
    if (y == 0 && z == 0) return;
    // Scaling guards against overflow, but lengthens the chain that every sweep waits on.
    const double squares = x * x + y * y + z * z;
    const bool is_safe = squares > kLeastSquares && squares < kMostSquares;
    image = -std::copysign(is_safe ? std::sqrt(squares) : std::hypot(x, y, z), x);
    weight = (image - x) / image;
    second = y / (x - image);
    third = z / (x - image);
  }

  // To `count` vectors, `next` apart, whose coordinates are `stride` apart.
  void Apply(double* p, Eigen::Index stride, Eigen::Index next, int count) const {
    const Reflection r = *this;  // A copy cannot alias p, so it stays in registers.
    for (int i = 0; i < count; ++i, p += next) {
      double sum = p[0] + r.second * p[stride];
      if constexpr (Size == 3) sum += r.third * p[2 * stride];
      sum *= r.weight;
      p[0] -= sum;
      p[stride] -= sum * r.second;
      if constexpr (Size == 3) p[2 * stride] -= sum * r.third;
    }
  }

  // As a similarity on the coordinates from `first`. Rows after `last_row` are 0 in those columns.
  void Transform(int first, int last_row, Matrix& a, Matrix& q) const {
    const int size = static_cast<int>(a.rows());
    if (weight == 0) return;
    Apply(&a(first, first), 1, size, size - first);
    Apply(&a(0, first), size, 1, last_row + 1);
    Apply(&q(0, first), size, 1, size);
  }

  double image;
  double weight = 0;
  double second = 0;
  double third = 0;
};

// Makes the 2 by 2 block at i triangular if its eigenvalues are real. Rounding can turn a double
// eigenvalue into a complex pair, so a pair that is real to rounding counts too.
void SplitIfReal(int i, Matrix& a, Matrix& q) {
  const double half = 0.5 * (a(i, i) - a(i + 1, i + 1));
  const double above = a(i, i + 1);
  const double below = a(i + 1, i);
  const double discriminant = half * half + above * below;
  if (-discriminant > kDiscriminantRounding * a.block<2, 2>(i, i).squaredNorm()) return;
  const double root = std::copysign(std::sqrt(std::max(discriminant, 0.0)), half);
  // Either row of the block gives the eigenvector. The larger gives it accurately.
  const Reflection<2> to_eigenvector = discriminant < 0 && std::abs(above) > std::abs(below)
                                           ? Reflection<2>(above, -half, 0)
                                           : Reflection<2>(half + root, below, 0);
  to_eigenvector.Transform(i, i + 1, a, q);
  a(i + 1, i) = 0;
}

// One implicit step on rows `low` to `high`, with the eigenvalues of `shifts`.
void Sweep(int low, int high, const Eigen::Matrix2d& shifts, Matrix& a, Matrix& q) {
  const double first = a(low, low) - shifts(0, 0);
  const double second = a(low, low) - shifts(1, 1);
  double x = (first * second - shifts(0, 1) * shifts(1, 0)) / a(low + 1, low) + a(low, low + 1);
  double y = first + (a(low + 1, low + 1) - shifts(1, 1));
  double z = a(low + 2, low + 1);
  for (int k = low; k + 1 < high; ++k) {
    const Reflection<3> reflection(x, y, z);
    if (k > low) a.block<3, 1>(k, k - 1) << reflection.image, 0, 0;
    reflection.Transform(k, std::min(k + 3, high), a, q);
    x = a(k + 1, k);
    y = a(k + 2, k);
    z = k + 3 <= high ? a(k + 3, k) : 0;
  }
  const Reflection<2> last(x, y, 0);
  a.block<2, 1>(high - 1, high - 2) << last.image, 0;
  last.Transform(high - 1, high, a, q);
}

}  // namespace

bool ReduceToSchur(Matrix& a, Matrix& q) {
  q.setIdentity(a.rows(), a.rows());
  ReduceToHessenberg(a, q);
  const double negligible = kEpsilon * kEpsilon * a.cwiseAbs().sum();
  int sweeps = 0;
  for (int high = static_cast<int>(a.rows()) - 1; high > 0;) {
    // A defective eigenvalue may never get below the rounding of one operation.
    const double rounding = kEpsilon * (sweeps > kPatientSweeps ? kLooserRounding : 1);
    int low = high;
    for (; low > 0; --low) {
      const double diagonal = std::abs(a(low - 1, low - 1)) + std::abs(a(low, low));
      if (std::abs(a(low, low - 1)) > std::max(rounding * diagonal, negligible)) continue;
      a(low, low - 1) = 0;
      break;
    }
    if (high - low < 2) {
      if (low < high) SplitIfReal(low, a, q);
      high = low - 1;
      sweeps = 0;
      continue;
    }
    if (++sweeps > kMostQrSweeps) return false;
    Eigen::Matrix2d shifts = a.block<2, 2>(high - 1, high - 1);
    if (sweeps % kSweepsPerArbitraryShift == 0) {
      // An arbitrary shift breaks a cycle.
      const double size = std::abs(a(high, high - 1)) + std::abs(a(high - 1, high - 2));
      shifts << a(high, high) + kShiftOfDiagonal * size, -kShiftOfCoupling * size, size,
          a(high, high) + kShiftOfDiagonal * size;
    }
    Sweep(low, high, shifts, a, q);
  }
  return a.allFinite();
}

}  // namespace perpetua
