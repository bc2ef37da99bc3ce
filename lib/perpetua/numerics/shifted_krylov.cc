#include "perpetua/numerics/shifted_krylov.h"

#include <cmath>
#include <utility>

#include "perpetua/numerics/row_kernels.h"

namespace perpetua {
namespace {

double NormOf(const std::vector<double>& column) {
  return std::sqrt(LongDot(column.data(), column.data(), column.size()));
}

}  // namespace

ShiftedKrylov::ShiftedKrylov(Column b, std::function<Column(const Column&)> apply)
    : apply_(std::move(apply)), length_(b.size()), norm_(NormOf(b)) {
  if (norm_ != 0) Append(std::move(b), norm_);
}

void ShiftedKrylov::Append(Column column, double norm) {
  for (double& entry : column) entry /= norm;
  basis_.push_back(std::move(column));
}

bool ShiftedKrylov::Grow() {
  constexpr double kRounding = 1e-14;
  if (std::ssize(basis_) == size()) return false;
  Column next = apply_(basis_.back());
  const double whole = NormOf(next);
  Column& shares = hessenberg_.emplace_back();
  for (const Column& known : basis_) {
    shares.push_back(LongDot(known.data(), next.data(), length_));
    LongAddMultiple(-shares.back(), known.data(), next.data(), length_);
  }
  shares.push_back(NormOf(next));
  if (shares.back() > kRounding * whole && basis_.size() < length_)
    Append(std::move(next), shares.back());
  return true;
}

// Hyman's method: with the last coordinate 1, each equation from the last gives the coordinate
// before its own, and the first gives the scale.
void ShiftedKrylov::AddSolution(std::complex<double> shift, std::complex<double> weight,
                                std::span<double> coordinates) const {
  constexpr double kLarge = 1e100;
  if (size() == 0) return;
  const std::complex<double> inverse = 1.0 / shift;
  std::vector<std::complex<double>> solution(size());
  // The product of the matrix and the coordinates that are known.
  Column real(size());
  Column imag(size());
  std::complex<double> own = 1;
  std::complex<double> left;
  for (int i = size() - 1; i >= 0; --i) {
    solution[i] = own;
    AddMultiple(own.real(), hessenberg_[i].data(), real.data(), i + 1);
    AddMultiple(own.imag(), hessenberg_[i].data(), imag.data(), i + 1);
    left = std::complex(real[i], imag[i]) + inverse * own;
    if (i > 0) own = -left / hessenberg_[i - 1][i];
    if (i == 0 || std::norm(own) < kLarge * kLarge) continue;
    own /= kLarge;
    for (int j = 0; j < size(); ++j) {
      solution[j] /= kLarge;
      real[j] /= kLarge;
      imag[j] /= kLarge;
    }
  }
  const std::complex<double> scale = weight * norm_ * inverse / left;
  for (int i = 0; i < size(); ++i) coordinates[i] += (scale * solution[i]).real();
}

ShiftedKrylov::Column ShiftedKrylov::Combine(std::span<const double> coordinates) const {
  Column sum(length_);
  for (size_t i = 0; i < coordinates.size(); ++i)
    LongAddMultiple(coordinates[i], basis_[i].data(), sum.data(), length_);
  return sum;
}

}  // namespace perpetua
