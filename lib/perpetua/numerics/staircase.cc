#include "perpetua/numerics/staircase.h"

#include <algorithm>
#include <cmath>

#include "perpetua/numerics/row_kernels.h"

namespace perpetua {
namespace {

// Smaller entries would give subnormal numbers.
constexpr double kLeastEliminated = 1e-280;

}  // namespace

void Staircase::Start(int unknowns) {
  links_.reserve(8);
  links_.assign(1, {.start = 0, .rows = 0, .left = 0, .right = unknowns});
  numbers_.clear();
  numbers_.reserve(256);
  is_square_ = true;
}

void Staircase::AddGroup(int unknowns, int equations) {
  const Link last = links_.back();
  is_square_ = is_square_ && last.rows >= last.left;
  if (is_square_) Eliminate(last);
  // Rows that were not pivots now hold only the later group, and pass to the next link.
  carried_ = std::max(0, last.rows - last.left);
  const Link next{numbers_.size(), carried_ + equations, last.right, unknowns};
  numbers_.resize(next.start + static_cast<size_t>(next.rows) * next.Width());
  for (int row = 0; row < carried_; ++row) {
    const double* from = &numbers_[last.start + (last.left + row) * last.Width() + last.left];
    double* to = &numbers_[next.start + row * next.Width()];
    std::copy_n(from, last.right, to);
    to[next.Width() - 1] = from[last.right];
  }
  links_.push_back(next);
}

std::span<double> Staircase::Equation(int index) {
  const Link& link = links_.back();
  return std::span(numbers_).subspan(link.start + (carried_ + index) * link.Width(), link.Width());
}

void Staircase::Eliminate(const Link& link) {
  const int width = link.Width();
  const auto row = [&](int i) { return numbers_.data() + link.start + i * width; };
  for (int k = 0; k < link.left; ++k) {
    int pivot = k;
    for (int i = k + 1; i < link.rows; ++i) {
      if (std::abs(row(i)[k]) > std::abs(row(pivot)[k])) pivot = i;
    }
    if (pivot != k) std::swap_ranges(row(k) + k, row(k) + width, row(pivot) + k);

    for (int i = k + 1; i < link.rows; ++i) {
      // Skipping what is negligible also keeps slow subnormal numbers out.
      if (std::abs(row(i)[k]) < kLeastEliminated) continue;
      AddMultiple(-row(i)[k] / row(k)[k], row(k) + k + 1, row(i) + k + 1, width - k - 1);
    }
  }
}

std::optional<std::vector<double>> Staircase::Solve() {
  AddGroup(0, 0);
  if (!is_square_ || links_.back().rows != links_.back().left) return std::nullopt;
  Eliminate(links_.back());
  int end = 0;
  for (const Link& link : links_) end += link.left;
  std::vector<double> unknowns(end);
  for (auto link = links_.rbegin(); link != links_.rend(); ++link) {
    end -= link->left;
    double* own = unknowns.data() + end;
    for (int k = link->left - 1; k >= 0; --k) {
      const double* row = &numbers_[link->start + k * link->Width()];
      double sum = row[link->Width() - 1];
      for (int j = k + 1; j < link->Width() - 1; ++j) sum += row[j] * own[j];
      own[k] = -sum / row[k];
    }
  }
  return unknowns;
}

}  // namespace perpetua
