#include "perpetua/methods/grid/obstacle_solver.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "perpetua/base/status_macros.h"
#include "perpetua/numerics/row_kernels.h"

namespace perpetua::grid {
namespace {

// Values this close, relative to their size, are a tie.
constexpr double kTie = 1e-14;

// A matrix that is not quite monotone could make the policy cycle. After this many rounds the
// stopping set may only shrink, as it would anyway for an M-matrix.
constexpr int kRoundsThatMayStop = 4;

// Work, for a row of a substitution without its entries.
constexpr double kWorkPerSolvedRow = 12;
// Smooth fit is trusted from a chance of return of 2 in this many, and fully from 3.
constexpr double kReturnOdds = 10;

}  // namespace

ObstacleSolver::ObstacleSolver(BandMatrix matrix, std::span<const double> nodes, bool half_line)
    : matrix_(std::move(matrix)),
      nodes_(nodes),
      half_line_(half_line),
      factors_(matrix_.entries.size()),
      eliminated_(matrix_.rows.size()),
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
  double next_lower = 0;  // The next row's factor for this node, if that is its only one.
  bool has_next_lower = false;
  for (int i = std::exchange(stale_rows_, 0) - 1; i >= 0; --i) {
    const bool follows_lower = std::exchange(has_next_lower, false);
    if (pinned_[i]) continue;
    const auto [first, end, origin] = rows[i];
    double* row = factors_.data() + origin;
    const double* given = matrix_.entries.data() + origin;
    // Most rows are tridiagonal, and are twice as fast when their chain stays in registers.
    if (follows_lower && first == i - 1 && end == i + 2) {
      const double pivot = given[i] + diagonal_[i] - given[i + 1] * next_lower;
      if (pivot > 0) {
        row[i - 1] = next_lower = given[i - 1] / pivot;
        row[i] = 1 / pivot;
        row[i + 1] = given[i + 1];
        has_next_lower = true;
        ++updates;
        continue;
      }
    }
    for (int j = first; j < end; ++j) row[j] = given[j];
    row[i] += diagonal_[i];
    for (int j = end - 1; j > i; --j) {
      if (pinned_[j]) continue;
      const int start = rows[j].first;
      AddMultiple(-row[j], factors_.data() + rows[j].origin + start, row + start, j - start);
      entries += j - start;
    }
    updates += end - i;
    if (!(row[i] > 0)) {
      stale_rows_ = i + 1;
      break;
    }
    const double inverse = row[i] = 1 / row[i];
    for (int j = first; j < i; ++j) row[j] *= inverse;
    has_next_lower = first == i - 1;
    next_lower = row[first];
  }
  work_ += 4.0 * updates + WorkPerEntry(factors_.size()) * entries;
  return stale_rows_ == 0;
}

void ObstacleSolver::Eliminate(std::span<const double> source, std::span<const double> obstacle) {
  double* out = eliminated_.data();
  double next = 0;
  for (int i = static_cast<int>(source.size()) - 1; i >= 0; --i) {
    const auto [first, end, origin] = matrix_.rows[i];
    const double* row = factors_.data() + origin;
    if (pinned_[i]) {
      next = obstacle[i];
    } else if (end == i + 2) {
      next = source[i] * row[i] - row[i + 1] * row[i] * next;
    } else {
      next = (source[i] - Dot(row + i + 1, out + i + 1, end - i - 1)) * row[i];
    }
    out[i] = next;
  }
  work_ += kWorkPerSolvedRow * source.size() + WorkPerEntry(factors_.size()) * factors_.size();
}

// The value at a row, given those before it, of which the last is also in `previous`.
inline double ObstacleSolver::Reduced(int row, const double* values, double previous) const {
  const auto [first, end, origin] = matrix_.rows[row];
  if (pinned_[row]) return eliminated_[row];
  if (first == row - 1) return eliminated_[row] - factors_[origin + first] * previous;
  return eliminated_[row] - Dot(&factors_[origin + first], values + first, row - first);
}

void ObstacleSolver::Substitute(std::span<double> values) const {
  double value = 0;
  for (int i = 0; i < std::ssize(values); ++i) values[i] = value = Reduced(i, values.data(), value);
}

// With smooth fit the gap above the obstacle is a parabola that touches 0 at the boundary. The mesh
// has the right parabola, but through 0 at `node`, the last to stop. So the waiting nodes, which
// lie in `direction`, should see that node higher by the depth of the parabola.
ObstacleSolver::Correction ObstacleSolver::Lift(int node, int direction,
                                                std::span<const double> obstacle,
                                                std::span<const double> values) const {
  const int near = node + direction;
  const int far = near + direction;
  if (!(obstacle[far] > 0)) return {};
  const double width = std::abs(nodes_[near] - nodes_[node]);
  const double reach = std::abs(nodes_[far] - nodes_[node]);
  const double slope = (values[near] - obstacle[near]) / width;
  const double bend = ((values[far] - obstacle[far]) / reach - slope) / (reach - width);
  if (!(bend > 0)) return {};
  // From the node to the vertex. Smooth fit keeps it within half a cell, and a kink does not.
  const double offset = 0.5 * (width - slope / bend);
  // A process that drifts or jumps away from the boundary has no smooth fit there.
  const double* row = matrix_.entries.data() + matrix_.rows[near].origin;
  const double return_chance = -row[node] / (row[near] + diagonal_[near]);
  const double trust = std::clamp(3 + 3 * offset / width, 0.0, 1.0) *
                       std::clamp(kReturnOdds * return_chance - 2, 0.0, 1.0);
  const double depth = trust * bend * offset * offset;
  return {depth, offset < 0 ? depth : 0};
}

void ObstacleSolver::SubstituteAbove(std::span<const double> obstacle,
                                     std::span<const Choice> choices, std::span<uint8_t> stopped,
                                     std::span<double> values) const {
  const int size = static_cast<int>(values.size());
  int last_stop = -1;
  int lifted = -1;
  double kept = 0;
  double value = 0;
  for (int i = 0; i < size; ++i) {
    values[i] = value = Reduced(i, values.data(), value);
    if (choices[i] == Choice::kFree && value <= obstacle[i] * (1 + kTie)) {
      values[i] = value = obstacle[i];
      last_stop = i;
    } else if (i == last_stop + 2 && lifted < last_stop) {
      if (lifted >= 0) values[lifted] = kept;
      i = lifted = last_stop;
      const Correction correction = Lift(i, 1, obstacle, values);
      kept = obstacle[i] + correction.kept;
      value = values[i] += correction.seen;
    }
  }
  if (lifted >= 0) values[lifted] = kept;
  std::fill(std::fill_n(stopped.begin(), last_stop + 1, 1), stopped.end(), 0);
}

void ObstacleSolver::LiftBoundaries(std::span<const double> source,
                                    std::span<const double> obstacle, std::span<double> values) {
  std::vector<std::pair<int, double>> kept;
  for (int i = 2; i + 2 < std::ssize(values); ++i) {
    if (!pinned_[i] || pinned_[i - 1] == pinned_[i + 1]) continue;
    const int direction = pinned_[i - 1] ? 1 : -1;
    if (pinned_[i + 2 * direction]) continue;
    const Correction correction = Lift(i, direction, obstacle, values);
    if (correction.seen == 0) continue;
    if (kept.empty()) lifted_.assign(obstacle.begin(), obstacle.end());
    lifted_[i] += correction.seen;
    kept.emplace_back(i, obstacle[i] + correction.kept);
  }
  if (kept.empty()) return;
  Eliminate(source, lifted_);
  Substitute(values);
  for (const auto& [node, value] : kept) values[node] = value;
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

bool ObstacleSolver::SolveLinear(std::span<const double> source, std::span<const uint8_t> pinned,
                                 std::span<double> values) {
  for (int i = 0; i < std::ssize(values); ++i) Pin(i, pinned[i]);
  if (!Factor()) return false;
  std::ranges::fill(values, 0);
  Eliminate(source, values);
  Substitute(values);
  return true;
}

absl::StatusOr<bool> ObstacleSolver::Solve(std::span<const double> source,
                                           std::span<const double> obstacle,
                                           std::span<const Choice> choices,
                                           std::span<uint8_t> stopped, std::span<double> values,
                                           absl::FunctionRef<absl::Status(double)> spend) {
  const int last = static_cast<int>(values.size()) - 1;
  if (half_line_) {
    for (const int i : {0, last}) Pin(i, choices[i] == Choice::kStop);
    if (!Factor()) return false;
    Eliminate(source, obstacle);
    SubstituteAbove(obstacle, choices, stopped, values);
    return true;
  }
  for (int i = 0; i <= last; ++i) {
    Pin(i, choices[i] == Choice::kStop || (choices[i] == Choice::kFree && stopped[i]));
  }
  int round = 0;
  do {
    PERPETUA_RETURN_IF_ERROR(spend(TakeWork()));
    if (!Factor()) return false;
    Eliminate(source, obstacle);
    Substitute(values);
  } while (ImprovePolicy(source, obstacle, choices, values, ++round <= kRoundsThatMayStop));
  LiftBoundaries(source, obstacle, values);
  std::ranges::copy(pinned_, stopped.begin());
  return true;
}

}  // namespace perpetua::grid
