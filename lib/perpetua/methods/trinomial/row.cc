#include "perpetua/methods/trinomial/row.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "perpetua/numerics/interval.h"

namespace perpetua::trinomial {

Row::Row(double first_spot, double ratio, int size)
    : ratio(ratio), bases(size + kPadding), excesses(size + kPadding) {
  // Each waits for one that is far enough back not to hold it up.
  for (int i = 0; i < kPadding; ++i) bases[i] = i > 0 ? bases[i - 1] * ratio : first_spot;
  const double stride = bases[kPadding - 1] * ratio / first_spot;
  for (size_t i = kPadding; i < bases.size(); ++i) bases[i] = bases[i - kPadding] * stride;
}

RowFunction::RowFunction(Row row)
    : row_(std::move(row)),
      direction_(row_.ratio > 1 ? 1 : -1),
      inverse_log_ratio_(1 / std::log(row_.ratio)),
      threshold_spot_(row_.threshold ? row_.Spot(0) * std::pow(row_.ratio, *row_.threshold)
                                     : -direction_ * kInfinity) {
  for (int i = 0; i < kPoints; ++i) {
    powers_[i] = row_.bases[i] / row_.bases[0];
    for (int order = 1; order <= i; ++order)
      inverse_gaps_[order][i] = 1 / (powers_[i] - powers_[i - order]);
  }
}

double RowFunction::Place(double spot) const {
  return std::log(spot / row_.Spot(0)) * inverse_log_ratio_;
}

inline std::optional<Jet> RowFunction::Beyond(double spot) const {
  if (IsExercised(spot)) return Jet{};
  const int last = row_.size() - 1;
  const bool is_before = direction_ * (spot - row_.Spot(0)) < 0;
  if (!is_before && direction_ * (spot - row_.Spot(last)) <= 0) return std::nullopt;
  const int node = is_before ? 0 : last - 1;
  const double slope =
      (row_.excesses[node + 1] - row_.excesses[node]) / (row_.Spot(node + 1) - row_.Spot(node));
  return Jet{row_.excesses[node] + slope * (spot - row_.Spot(node)), slope, 0};
}

int RowFunction::FirstOfStencil(int cell) const {
  return std::clamp(cell - (kPoints / 2 - 1), 0, row_.size() - kPoints);
}

inline RowFunction::Terms RowFunction::DividedDifferences(int first) const {
  Terms terms;
  std::copy_n(&row_.excesses[first], kPoints, terms.begin());
#pragma GCC unroll 8
  for (int order = 1; order < kPoints; ++order) {
#pragma GCC unroll 8
    for (int i = kPoints - 1; i >= order; --i)
      terms[i] = (terms[i] - terms[i - 1]) * inverse_gaps_[order][i];
  }
  return terms;
}

double RowFunction::Sum(const Terms& terms, double relative_spot) const {
  double sum = terms.back();
#pragma GCC unroll 8
  for (int i = kPoints - 2; i >= 0; --i) sum = sum * (relative_spot - powers_[i]) + terms[i];
  return sum;
}

double RowFunction::At(double spot) const {
  if (const std::optional<Jet> beyond = Beyond(spot)) return beyond->value;
  const int first = FirstOfStencil(static_cast<int>(Place(spot)));
  return Sum(DividedDifferences(first), spot / row_.Spot(first));
}

Jet RowFunction::JetAt(double spot) const {
  if (const std::optional<Jet> beyond = Beyond(spot)) return *beyond;
  const int first = FirstOfStencil(static_cast<int>(Place(spot)));
  const Terms terms = DividedDifferences(first);
  const double unit = 1 / row_.Spot(first);
  Jet sum{terms.back()};
  for (int i = kPoints - 2; i >= 0; --i) {
    const double gap = spot * unit - powers_[i];
    sum = {sum.value * gap + terms[i], sum.first * gap + sum.value,
           sum.second * gap + 2 * sum.first};
  }
  return {sum.value, sum.first * unit, sum.second * unit * unit};
}

void RowFunction::Map(std::span<double> spots) const {
  int cell = -1;
  Terms terms{};
  double unit = 0;
  for (double& spot : spots) {
    if (const std::optional<Jet> beyond = Beyond(spot)) {
      spot = beyond->value;
      continue;
    }
    const int before = cell;
    while (cell + 2 < row_.size() && direction_ * (spot - row_.Spot(cell + 1)) >= 0) ++cell;
    if (cell != before) {
      terms = DividedDifferences(FirstOfStencil(cell));
      unit = 1 / row_.Spot(FirstOfStencil(cell));
    }
    spot = Sum(terms, spot * unit);
  }
}

}  // namespace perpetua::trinomial
