#include "perpetua/model/jumps/phase_chain.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "perpetua/numerics/bisect.h"
#include "perpetua/numerics/interval.h"
#include "perpetua/numerics/safe_range.h"

namespace perpetua {
namespace {

// After more steps than 2 to this power, rounding has left no digit of a density.
constexpr int kMaxPowers = 56;

// The rounding of a row's sum, and of a rate. Bisection reaches that over any range of doubles that
// laws have.
constexpr double kRowRounding = 1e-14;
constexpr double kRateRounding = 4e-16;
constexpr int kRateHalvings = 200;
// Once every phase has been reached, a lighter term is lost in rounding.
constexpr double kLastWeight = 1e-20;

std::vector<int> ReachablePhases(const PhaseTypeSide& side) {
  const int n = static_cast<int>(side.initial.size());
  std::vector<int> reached;
  std::vector<bool> seen(n);
  const auto visit = [&](const double* weights) {
    for (int to = 0; to < n; ++to) {
      if (weights[to] <= 0 || seen[to]) continue;
      seen[to] = true;
      reached.push_back(to);
    }
  };
  visit(side.initial.data());
  for (size_t next = 0; next != reached.size();) visit(&side.subgenerator[reached[next++] * n]);
  std::ranges::sort(reached);
  return reached;
}

// row * matrix, added to `sum`. Zeros are skipped, as most chains are sparse.
void AddProduct(const double* row, const std::vector<double>& matrix, int n, double* sum) {
  for (int i = 0; i < n; ++i) {
    if (row[i] == 0) continue;
    for (int j = 0; j < n; ++j) sum[j] += row[i] * matrix[i * n + j];
  }
}

// Reduces -T - z to a triangle, and `right` with it. Left of the decay rate the matrix is an
// H-matrix, which needs no pivoting, and off the real axis a zero pivot is a mere coincidence.
template <typename Number>
std::vector<Number> Eliminate(const std::vector<double>& subgenerator, Number z,
                              std::vector<Number>& right) {
  const int n = static_cast<int>(right.size());
  std::vector<Number> matrix(n * n);
  for (int i = 0; i < n * n; ++i) matrix[i] = -subgenerator[i];
  for (int i = 0; i < n; ++i) matrix[i * n + i] -= z;
  for (int k = 0; k < n; ++k) {
    for (int i = k + 1; i < n; ++i) {
      if (matrix[i * n + k] == 0.0) continue;
      const Number factor = matrix[i * n + k] / matrix[k * n + k];
      for (int j = k + 1; j < n; ++j) matrix[i * n + j] -= factor * matrix[k * n + j];
      right[i] -= factor * right[k];
    }
  }
  return matrix;
}

}  // namespace

double ExitRate(std::span<const double> row) {
  const double rate = -std::accumulate(row.begin(), row.end(), 0.0);
  return rate > -kRowRounding * *std::ranges::min_element(row) ? rate : 0;
}

PhaseChain::PhaseChain(const PhaseTypeSide& side) : phases_(ReachablePhases(side)) {
  const size_t n = side.initial.size();
  for (const int from : phases_) {
    const std::span<const double> row(&side.subgenerator[from * n], n);
    initial_.push_back(side.initial[from]);
    exits_.push_back(ExitRate(row));
    pace_ = std::max(pace_, -row[from]);
    for (const int to : phases_) subgenerator_.push_back(row[to]);
  }
}

bool PhaseChain::HasMoment(double z) const {
  // Exactly when -T - z is an M-matrix, that is, when all its pivots are positive.
  std::vector<double> unused(size());
  const std::vector<double> triangle = Eliminate(subgenerator_, z, unused);
  for (int i = 0; i < size(); ++i) {
    if (!(triangle[i * size() + i] > 0)) return false;
  }
  return true;
}

double PhaseChain::DecayRate() const {
  double high = kInfinity;
  for (int i = 0; i < size(); ++i) high = std::min(high, -subgenerator_[i * size() + i]);
  // A chain without cycles decays at the rate of its slowest phase.
  if (HasMoment(std::nextafter(high, 0))) return high;
  return Bisect([this](double z) { return HasMoment(z); }, {0, high}, kRateHalvings, kRateRounding)
      .inside;
}

template <typename Number>
std::vector<Number> PhaseChain::Resolve(Number z, std::vector<Number> right) const {
  const int n = size();
  const std::vector<Number> triangle = Eliminate(subgenerator_, z, right);
  for (int i = n - 1; i >= 0; --i) {
    for (int j = i + 1; j < n; ++j) {
      if (triangle[i * n + j] != 0.0) right[i] -= triangle[i * n + j] * right[j];
    }
    right[i] /= triangle[i * n + i];
  }
  return right;
}

Complex PhaseChain::Exponent(Complex z) const {
  const auto at = [this]<typename Number>(Number point) {
    const std::vector<Number> solved = Resolve(point, std::vector<Number>(size(), 1.0));
    Number sum = 0;
    for (int i = 0; i < size(); ++i) {
      if (initial_[i] > 0) sum += initial_[i] * solved[i];
    }
    return point * sum;
  };
  return z.imag() == 0 ? at(z.real()) : at(z);
}

std::vector<double> PhaseChain::Advance(std::vector<double> row, double steps) const {
  // Uniformization: a Poisson mixture of powers of 1 + T / pace, all of whose terms are positive.
  // A far phase is first reached by a late term.
  std::vector<double> sum(size());
  std::vector<double> change(size());
  double weight = std::exp(-steps);
  for (int k = 0; weight > (k <= size() ? kSafeSmall : kLastWeight); ++k) {
    std::ranges::fill(change, 0.0);
    AddProduct(row.data(), subgenerator_, size(), change.data());
    for (int i = 0; i < size(); ++i) {
      sum[i] += weight * row[i];
      row[i] = std::max(0.0, row[i] + change[i] / pace_);
    }
    weight *= steps / (k + 1);
  }
  return sum;
}

const std::vector<std::vector<double>>& PhaseChain::Powers() const {
  std::call_once(powers_found_, [this] {
    const int n = size();
    std::vector<double> power;
    for (int i = 0; i < n; ++i) {
      std::vector<double> unit(n);
      unit[i] = 1;
      unit = Advance(std::move(unit), 1);
      power.insert(power.end(), unit.begin(), unit.end());
    }
    while (std::ssize(powers_) < kMaxPowers && std::ranges::max(power) > 0) {
      std::vector<double> square(n * n);
      for (int i = 0; i < n; ++i) AddProduct(&power[i * n], power, n, &square[i * n]);
      powers_.push_back(std::exchange(power, std::move(square)));
    }
  });
  return powers_;
}

double PhaseChain::Density(double y) const {
  if (size() == 0 || !std::isfinite(pace_ * y)) return 0;
  double whole = 0;
  std::vector<double> row = Advance(initial_, std::modf(pace_ * y, &whole));
  for (size_t k = 0; whole > 0; ++k, whole = std::floor(whole / 2)) {
    if (k == Powers().size()) return 0;
    if (std::fmod(whole, 2) == 0) continue;
    std::vector<double> next(size());
    AddProduct(row.data(), Powers()[k], size(), next.data());
    row = std::move(next);
  }
  return std::inner_product(row.begin(), row.end(), exits_.begin(), 0.0);
}

double PhaseChain::Tilt(double tilt, PhaseTypeSide& side) const {
  const std::vector<double> moments = Resolve(tilt, exits_);  // From each phase.
  const double moment = std::inner_product(initial_.begin(), initial_.end(), moments.begin(), 0.0);
  const size_t stride = side.initial.size();
  for (int i = 0; i < size(); ++i) {
    side.initial[phases_[i]] = initial_[i] * moments[i] / moment;
    for (int j = 0; j < size(); ++j) {
      const double rate = subgenerator_[i * size() + j];
      side.subgenerator[phases_[i] * stride + phases_[j]] =
          i == j ? rate + tilt : rate * moments[j] / moments[i];
    }
  }
  return moment;
}

}  // namespace perpetua
