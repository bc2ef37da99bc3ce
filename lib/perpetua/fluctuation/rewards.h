#ifndef PERPETUA_FLUCTUATION_REWARDS_H_
#define PERPETUA_FLUCTUATION_REWARDS_H_

#include <array>
#include <cmath>
#include <vector>

#include "perpetua/numerics/dense.h"
#include "perpetua/numerics/interval.h"

namespace perpetua {

// The function (x - center)^degree / degree! * exp(rate * (x - center)).
struct BasisFunction {
  double rate = 0;
  int degree = 0;
};

// What is paid, as combinations of a few functions whose derivatives stay in their span.
struct Rewards {
  // For the equation alone.
  static Rewards None() { return {.basis = {{}}, .on_stopping = Matrix::Zero(1, 1)}; }

  // A function of degree above 0 is followed by the one of the next lower degree.
  std::vector<BasisFunction> basis;
  double center = 0;

  // Each row is a reward that may be paid on stopping.
  Matrix on_stopping;

  // A row for each regime, paid over time while it waits. Empty for none. It is not paid beyond
  // the outermost level or the outermost change in a discount rate.
  Matrix while_waiting{};
  // Whether that is multiplied by the discount rate.
  bool waiting_earns_interest = false;

  double BasisAt(int index, double x) const {
    const BasisFunction& function = basis[index];
    double value = function.rate == 0 ? 1 : std::exp(function.rate * (x - center));
    for (int k = 1; k <= function.degree; ++k) value *= (x - center) / k;
    return value;
  }

  double At(const Matrix& table, int row, double x) const {
    double sum = 0;
    for (int j = 0; j < table.cols(); ++j) {
      if (table(row, j) != 0) sum += table(row, j) * BasisAt(j, x);
    }
    return sum;
  }
};

// A closed interval, perhaps one point, on which a regime stops for a row of `on_stopping`.
struct Stop {
  Interval where;
  int reward = 0;
};

// For each regime, its stops from left to right. They may touch but not overlap.
using StoppingRule = std::vector<std::vector<Stop>>;

// In place of a reward's row: the regime waits.
inline constexpr int kWaits = -1;
inline constexpr std::array<int, 1> kOneRegimeWaits = {kWaits};

}  // namespace perpetua

#endif  // PERPETUA_FLUCTUATION_REWARDS_H_
