#include "perpetua/numerics/legendre_panel.h"

#include <algorithm>
#include <numeric>

#include "perpetua/numerics/row_kernels.h"
#include "perpetua/numerics/vector_targets.h"

namespace perpetua {

LegendrePanel LegendrePanel::Fit(Interval domain, const std::function<double(double)>& function) {
  const auto& rule = LegendreRule<kModes>::Get();
  // Taking out the middle value makes a constant exact.
  const double level = function(PointOf(domain, 0));
  Modes rises;
  for (int j = 0; j < kModes; ++j) rises[j] = function(PointOf(domain, rule.nodes[j])) - level;
  LegendrePanel panel{domain, {level}};
  AddProduct(1, rule.to_series, rises, panel.modes);
  return panel;
}

Jet LegendrePanel::At(double point) const {
  const Modes values = LegendreAt<kModes>(2 * (point - domain.lower) / domain.Width() - 1);
  const LegendrePanel first = Derivative();
  return {Dot(modes, values), Dot(first.modes, values), Dot(first.Derivative().modes, values)};
}

LegendrePanel LegendrePanel::Derivative() const {
  return {domain, LegendreDerivative<kModes>(modes.data(), domain.Width())};
}

Modes EndValues(double side) {
  Modes values;
  for (int k = 0; k < kModes; ++k) values[k] = k % 2 == 0 ? 1 : side;
  return values;
}

Modes EndSlopes(double side, double width) {
  Modes slopes = EndValues(side);
  for (int k = 0; k < kModes; ++k) slopes[k] *= side * k * (k + 1) / width;
  return slopes;
}

double Dot(const Modes& a, const Modes& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

void AddMultiple(double scale, const Modes& a, Modes& sum) {
  AddMultiple(scale, a.data(), sum.data(), kModes);
}

void AddMultiple(double scale, const ModeMatrix& a, ModeMatrix& sum) {
  LongAddMultiple(scale, a[0].data(), sum[0].data(), size_t{kModes} * kModes);
}

void AddMultiple(double scale, const std::vector<Modes>& a, std::vector<Modes>& sum) {
  for (size_t i = 0; i < sum.size(); ++i) AddMultiple(scale, a[i], sum[i]);
}

void AddProduct(double scale, const ModeMatrix& a, const ModeMatrix& b, ModeMatrix& sum) {
  static_assert(kModes == kBlockSize);
  AddBlockProduct(scale, a[0].data(), b[0].data(), sum[0].data());
}

void AddProduct(double scale, const ModeMatrix& a, const Modes& b, Modes& sum) {
  for (int i = 0; i < kModes; ++i) sum[i] += scale * Dot(a[i], b);
}

void AddOuterProduct(double scale, const Modes& column, const Modes& row, ModeMatrix& sum) {
  for (int i = 0; i < kModes; ++i) {
    for (int j = 0; j < kModes; ++j) sum[i][j] += scale * column[i] * row[j];
  }
}

ModeMatrix Transposed(const ModeMatrix& matrix) {
  ModeMatrix transposed;
  for (int i = 0; i < kModes; ++i) {
    for (int j = 0; j < kModes; ++j) transposed[i][j] = matrix[j][i];
  }
  return transposed;
}

ModeMatrix Inverse(const ModeMatrix& matrix) {
  constexpr size_t kHalf = PadToLanes(kModes);
  std::array<std::array<double, 2 * kHalf>, kModes> rows{};
  for (int i = 0; i < kModes; ++i) {
    std::ranges::copy(matrix[i], rows[i].begin());
    rows[i][kHalf + i] = 1;
  }
  SolvePaddedRows(rows[0].data(), kModes, 2 * kHalf);
  ModeMatrix inverse;
  for (int i = 0; i < kModes; ++i) std::copy_n(&rows[i][kHalf], kModes, inverse[i].begin());
  return inverse;
}

}  // namespace perpetua
