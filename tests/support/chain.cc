#include "tests/support/chain.h"

#include <cmath>

#include "perpetua/numerics/interval.h"

namespace perpetua {
namespace {

// Whether one gains by waiting in state i, beyond rounding.
bool GainsByWaiting(const std::vector<double>& generator, const std::vector<double>& values,
                    double income, size_t i) {
  const size_t n = values.size();
  double gain = income;
  double size = values[i];
  for (size_t j = 0; j < n; ++j) {
    if (generator[i * n + j] == 0 || values[j] == 0) continue;
    gain += generator[i * n + j] * values[j];
    size += std::abs(generator[i * n + j]) * values[j];
  }
  return gain == kInfinity || gain > 1e-13 * size;
}

}  // namespace

// Elimination without pivoting: the sum converges exactly when the pivots are positive.
std::vector<double> SolveChain(std::vector<double> matrix, std::vector<double> source) {
  const size_t n = source.size();
  for (size_t k = 0; k < n; ++k) {
    if (!(matrix[k * n + k] > 0)) {
      matrix[k * n + k] = 1;
      source[k] = kInfinity;
    }
    for (size_t i = k + 1; i < n; ++i) {
      const double factor = -matrix[i * n + k] / matrix[k * n + k];
      if (factor == 0) continue;
      source[i] += factor * source[k];
      for (size_t j = k + 1; j < n; ++j) matrix[i * n + j] += factor * matrix[k * n + j];
    }
  }
  for (size_t k = n; k-- > 0;) {
    for (size_t j = k + 1; j < n; ++j) {
      if (matrix[k * n + j] != 0) source[k] -= matrix[k * n + j] * source[j];
    }
    source[k] /= matrix[k * n + k];
  }
  return source;
}

// Policy iteration from "always stop". The waiting set only grows.
std::vector<double> StopChain(const std::vector<double>& generator,
                              const std::vector<double>& reward,
                              const std::vector<double>& income) {
  const size_t n = reward.size();
  std::vector<double> matrix(n * n);
  for (size_t i = 0; i < n; ++i) matrix[i * n + i] = 1;
  std::vector<double> source = reward;
  std::vector<double> values = reward;
  std::vector<bool> waits(n);
  while (true) {
    bool grew = false;
    for (size_t i = 0; i < n; ++i) {
      if (waits[i] || !GainsByWaiting(generator, values, income[i], i)) continue;
      waits[i] = grew = true;
      source[i] = income[i];
      for (size_t j = i * n; j < (i + 1) * n; ++j) matrix[j] = -generator[j];
    }
    if (!grew) return values;
    values = SolveChain(matrix, source);
  }
}

}  // namespace perpetua
