#include "perpetua/pricing/grid/obstacle_solver.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "perpetua/pricing/grid/row_kernels.h"

namespace perpetua::grid {
namespace {

// Values this close, relative to their size, are a tie.
constexpr double kTie = 1e-14;

// A matrix that is not quite monotone could make the policy cycle. After this many rounds the
// stopping set may only shrink, as it would anyway for an M-matrix.
constexpr int kRoundsThatMayStop = 4;

}  // namespace

ObstacleSolver::ObstacleSolver(BandMatrix matrix, bool half_line)
    : matrix_(std::move(matrix)),
      half_line_(half_line),
      factors_(matrix_.entries.size()),
      pinned_(matrix_.rows.size()),
      stale_rows_(static_cast<int>(matrix_.rows.size())) {}

void ObstacleSolver::SetDiagonal(std::span<const double> diagonal) {
  diagonal_.assign(diagonal.begin(), diagonal.end());
  stale_rows_ = static_cast<int>(diagonal.size());
}

double ObstacleSolver::TakeWork() { return std::exchange(work_, 0); }

void ObstacleSolver::Pin(int row, bool pinned) {
  if (pinned_[row] == pinned) return;
  pinned_[row] = pinned;
  stale_rows_ = std::max(stale_rows_, row + 1);
}

bool ObstacleSolver::Factor() {
  const BandMatrix::Row* rows = matrix_.rows.data();
  int64_t updates = 0;
  int64_t entries = 0;
  for (int i = stale_rows_ - 1; i >= 0; --i) {
    if (pinned_[i]) continue;
    const auto [first, end, origin] = rows[i];
    double* row = factors_.data() + origin;
    const double* given = matrix_.entries.data() + origin;
    for (int j = first; j < end; ++j) row[j] = given[j];
    row[i] += diagonal_[i];
    for (int j = end - 1; j > i; --j) {
      if (pinned_[j]) continue;
      const int start = rows[j].first;
      AddMultiple(-row[j], factors_.data() + rows[j].origin + start, row + start, j - start);
      entries += j - start;
    }
    updates += end - i;
    if (!(row[i] > 0)) return false;
    const double inverse = row[i] = 1 / row[i];
    for (int j = first; j < i; ++j) row[j] *= inverse;
  }
  work_ += 4.0 * updates + 0.25 * entries;
  stale_rows_ = 0;
  return true;
}

void ObstacleSolver::Eliminate(std::span<const double> source, std::span<const double> obstacle,
                               std::span<double> values) {
  for (int i = static_cast<int>(values.size()) - 1; i >= 0; --i) {
    const auto [first, end, origin] = matrix_.rows[i];
    const double* row = factors_.data() + origin;
    values[i] = pinned_[i]
                    ? obstacle[i]
                    : (source[i] - Dot(row + i + 1, values.data() + i + 1, end - i - 1)) * row[i];
  }
  work_ += 12.0 * values.size() + 0.3 * factors_.size();
}

void ObstacleSolver::Substitute(std::span<double> values) const {
  for (int i = 0; i < std::ssize(values); ++i) {
    const auto [first, end, origin] = matrix_.rows[i];
    if (!pinned_[i]) values[i] -= Dot(&factors_[origin + first], &values[first], i - first);
  }
}

void ObstacleSolver::SubstituteAbove(std::span<const double> obstacle,
                                     std::span<const Choice> choices, std::span<uint8_t> stopped,
                                     std::span<double> values) const {
  int last_stop = -1;
  for (int i = 0; i < std::ssize(values); ++i) {
    const auto [first, end, origin] = matrix_.rows[i];
    if (pinned_[i]) continue;
    double value = values[i] - Dot(&factors_[origin + first], &values[first], i - first);
    if (choices[i] == Choice::kFree && value <= obstacle[i] * (1 + kTie)) {
      value = obstacle[i];
      last_stop = i;
    }
    values[i] = value;
  }
  std::fill(std::fill_n(stopped.begin(), last_stop + 1, 1), stopped.end(), 0);
}

bool ObstacleSolver::ImprovePolicy(std::span<const double> source, std::span<const double> obstacle,
                                   std::span<const Choice> choices, std::span<const double> values,
                                   bool may_stop) {
  for (int i = 0; i < std::ssize(values); ++i) {
    if (choices[i] != Choice::kFree) continue;
    if (!pinned_[i]) {
      if (may_stop && values[i] < obstacle[i] * (1 - kTie)) Pin(i, true);
      continue;
    }
    const auto [first, end, origin] = matrix_.rows[i];
    const double* row = matrix_.entries.data() + origin;
    const double gain =
        source[i] - diagonal_[i] * values[i] - Dot(row + first, &values[first], end - first);
    if (gain > kTie * obstacle[i] * std::abs(row[i] + diagonal_[i])) Pin(i, false);
  }
  return stale_rows_ > 0;
}

bool ObstacleSolver::Solve(std::span<const double> source, std::span<const double> obstacle,
                           std::span<const Choice> choices, std::span<uint8_t> stopped,
                           std::span<double> values) {
  const int last = static_cast<int>(values.size()) - 1;
  if (half_line_) {
    for (const int i : {0, last}) Pin(i, choices[i] == Choice::kStop);
    if (!Factor()) return false;
    Eliminate(source, obstacle, values);
    SubstituteAbove(obstacle, choices, stopped, values);
    return true;
  }
  for (int i = 0; i <= last; ++i) {
    Pin(i, choices[i] == Choice::kStop || (choices[i] == Choice::kFree && stopped[i]));
  }
  int round = 0;
  do {
    if (!Factor()) return false;
    Eliminate(source, obstacle, values);
    Substitute(values);
  } while (ImprovePolicy(source, obstacle, choices, values, ++round <= kRoundsThatMayStop));
  std::ranges::copy(pinned_, stopped.begin());
  return true;
}

}  // namespace perpetua::grid
