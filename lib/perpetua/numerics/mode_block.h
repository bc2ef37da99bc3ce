#ifndef PERPETUA_NUMERICS_MODE_BLOCK_H_
#define PERPETUA_NUMERICS_MODE_BLOCK_H_

#include <complex>
#include <vector>

#include "perpetua/numerics/dense.h"

namespace perpetua {

// A diagonal block D of a decoupled linear system, and its exponential. It is one real eigenvalue,
// one complex pair, or a cluster of eigenvalues too close to be parted safely.
class ModeBlock {
 public:
  // The block's modes are numbered from `offset`.
  ModeBlock(int offset, double eigenvalue) : offset_(offset), size_(1), rate_(eigenvalue) {}
  ModeBlock(int offset, Matrix generator);

  int offset() const { return offset_; }
  int size() const { return size_; }
  bool IsCluster() const { return size_ > 1 && rate_.imag() == 0; }

  // The eigenvalue above the real axis, or a cluster's mean.
  std::complex<double> rate() const { return rate_; }
  // A bound on how fast the modes change.
  double Speed() const { return IsCluster() ? kStepNorm / step_ : std::abs(rate_); }
  Matrix Generator() const {
    return size_ == 1 ? Matrix::Constant(1, 1, rate_.real()) : generator_;
  }
  Eigen::Matrix2d PairGenerator() const { return generator_; }

  // Chooses the sign of the t that Advance() will get, and tabulates what a cluster needs for it.
  void Prepare(double direction);
  double direction() const { return direction_; }

  // exp(D t) times `columns`.
  Matrix Advance(double t, Matrix columns) const;

 private:
  static constexpr double kStepNorm = 0.5;  // Taylor's series then has no cancellation.

  Matrix Taylor(double t, const Matrix& columns) const;

  int offset_;
  int size_;
  std::complex<double> rate_;
  double direction_ = 1;
  Matrix generator_;
  double step_ = 0;
  std::vector<Matrix> powers_;  // exp(D direction step 2^k).
};

}  // namespace perpetua

#endif  // PERPETUA_NUMERICS_MODE_BLOCK_H_
