#include "perpetua/numerics/mode_block.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "perpetua/numerics/safe_range.h"

namespace perpetua {
namespace {

// The table reaches a million steps. Farther ones square as they go.
constexpr int kTabledPowers = 20;
// A smaller term is lost in rounding.
constexpr double kLastTaylorTerm = 1e-17;
constexpr int kMostTaylorTerms = 30;  // Only a speed that has overflowed takes more than 15.

}  // namespace

ModeBlock::ModeBlock(int offset, Matrix generator)
    : offset_(offset),
      size_(static_cast<int>(generator.rows())),
      rate_(generator.trace() / size_),
      generator_(std::move(generator)) {
  if (size_ == 2 && generator_(1, 0) != 0) {
    const double half = 0.5 * (generator_(0, 0) - generator_(1, 1));
    rate_.imag(std::sqrt(std::max(0.0, -half * half - generator_(0, 1) * generator_(1, 0))));
  }
  step_ = kStepNorm / std::max(generator_.cwiseAbs().rowwise().sum().maxCoeff(), kSafeSmall);
}

void ModeBlock::Prepare(double direction) {
  direction_ = direction;
  if (!IsCluster()) return;
  powers_ = {Taylor(direction * step_, Matrix::Identity(size_, size_))};
  while (powers_.size() < kTabledPowers && !powers_.back().isZero(kLeastFactor)) {
    powers_.push_back(Multiply(powers_.back(), powers_.back()));
  }
}

Matrix ModeBlock::Taylor(double t, const Matrix& columns) const {
  Matrix sum = columns;
  Matrix term = columns;
  double bound = 1;
  for (int k = 1; bound > kLastTaylorTerm && k <= kMostTaylorTerms; ++k) {
    term = Multiply(generator_, term) * (t / k);
    sum += term;
    bound *= std::abs(t) * Speed() / k;
  }
  return sum;
}

Matrix ModeBlock::Advance(double t, Matrix columns) const {
  if (t == 0) return columns;
  if (!IsCluster()) {
    const double size = std::exp(rate_.real() * t);
    if (size_ == 1 || size == 0) return size * columns;
    const double sine = std::sin(rate_.imag() * t) / rate_.imag();
    return size * ((std::cos(rate_.imag() * t) - rate_.real() * sine) * columns +
                   sine * Multiply(generator_, columns));
  }
  // Whole steps by their binary digits, and the rest by Taylor's series.
  const double distance = std::max(0.0, direction_ * t);
  double steps = std::floor(std::min(distance / step_, kNearInfinity));
  columns = Taylor(direction_ * std::clamp(distance - steps * step_, 0.0, step_), columns);
  Matrix beyond_table;
  for (size_t k = 0; steps >= 1; ++k, steps = std::floor(steps / 2)) {
    if (k >= powers_.size()) {
      const Matrix& last = k == powers_.size() ? powers_.back() : beyond_table;
      if (last.isZero(kLeastFactor)) return 0 * columns;
      beyond_table = Multiply(last, last);
    }
    const Matrix& power = k < powers_.size() ? powers_[k] : beyond_table;
    if (std::fmod(steps, 2) == 1) columns = Multiply(power, columns);
  }
  return columns;
}

}  // namespace perpetua
