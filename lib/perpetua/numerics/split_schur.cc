#include "perpetua/numerics/split_schur.h"

#include <algorithm>
#include <bitset>
#include <cmath>
#include <numeric>
#include <span>
#include <tuple>
#include <utility>

#include "absl/container/inlined_vector.h"
#include "perpetua/numerics/wide_schur.h"

namespace perpetua {
namespace {

constexpr int kMaxSize = 320;  // Above the limit on states, with two for each diffusion.
// Factors by which rounding is magnified. The first leaves twelve digits, and the second eight.
constexpr double kMostBlur = 1e4;
constexpr double kHopelessBlur = 1e8;
constexpr double kWideOverDoubleRounding = 1e-15;
constexpr double kWideWorkPerCube = 300;

// The slow manifold's iteration must contract by this from a first change below the second, until
// it is exact, or stalls near rounding.
constexpr double kManifoldContraction = 0.4;
constexpr double kFirstManifoldChange = 1e3;
constexpr double kExactManifold = 1e-16;
constexpr double kStalledManifold = 1e-14;

// Most matrices are so small that allocating would cost more than the arithmetic.
template <typename T>
using Few = absl::InlinedVector<T, 8>;

struct Ordering {
  Few<int> states;      // Class by class, and from slow to fast in each.
  Few<int> class_ends;  // Positions in `states`.
};

// Orders the states so that the matrix is block upper triangular.
Ordering OrderByClass(const Matrix& a, const Vector& speeds) {
  const int size = static_cast<int>(a.rows());
  Few<std::bitset<kMaxSize>> reaches(size);
  for (int i = 0; i < size; ++i) {
    for (int j = 0; j < size; ++j) reaches[i][j] = i == j || a(i, j) != 0;
  }
  for (int via = 0; via < size; ++via) {
    for (auto& row : reaches) {
      if (row[via]) row |= reaches[via];
    }
  }
  Few<std::tuple<int, int, double, int>> keys;
  keys.reserve(size);
  for (int i = 0; i < size; ++i) {
    int reached = 0;
    int leader = i;
    for (int j = 0; j < size; ++j) {
      reached += reaches[i][j] ? 1 : 0;
      if (j < leader && reaches[i][j] && reaches[j][i]) leader = j;
    }
    keys.emplace_back(-reached, leader, speeds[i], i);
  }
  std::ranges::sort(keys);
  Ordering ordering;
  ordering.states.reserve(size);
  for (int i = 0; i < size; ++i) {
    ordering.states.push_back(std::get<3>(keys[i]));
    if (i + 1 == size || std::get<1>(keys[i]) != std::get<1>(keys[i + 1])) {
      ordering.class_ends.push_back(i + 1);
    }
  }
  return ordering;
}

// The Schur form of a block upper triangular matrix, from those of its diagonal blocks.
SchurForm Join(const Matrix& a, std::span<SchurForm> parts) {
  if (parts.size() == 1) return std::move(parts[0]);
  const Eigen::Index size = a.rows();
  SchurForm whole{Matrix(), Matrix::Zero(size, size), Matrix::Zero(size, size)};
  const auto place = [&](Matrix SchurForm::* member) {
    Eigen::Index start = 0;
    for (const SchurForm& part : parts) {
      const Matrix& block = part.*member;
      (whole.*member).block(start, start, block.rows(), block.rows()) = block;
      start += block.rows();
    }
  };
  place(&SchurForm::basis);
  place(&SchurForm::inverse_basis);
  whole.triangular = Multiply(whole.inverse_basis, Multiply(a, whole.basis));
  place(&SchurForm::triangular);
  return whole;
}

// The L for which y_fast = L y_slow is invariant under y' = a y, by the iteration of Kokotovic
// (1975). None unless it converges quickly, which shows that the two scales are well apart.
std::optional<Matrix> SlowManifold(const Matrix& a, int slow) {
  const Eigen::Index fast = a.rows() - slow;
  const Matrix inverse = SolveLinear(a.bottomRightCorner(fast, fast), Matrix::Identity(fast, fast));
  Matrix manifold = Matrix::Zero(fast, slow);
  double last_change = kFirstManifoldChange;
  while (true) {
    const Matrix reduced =
        a.topLeftCorner(slow, slow) + Multiply(a.topRightCorner(slow, fast), manifold);
    Matrix next = Multiply(inverse, Multiply(manifold, reduced) - a.bottomLeftCorner(fast, slow));
    const double change = (next - manifold).cwiseAbs().sum() / static_cast<double>(fast);
    manifold = std::move(next);
    if (change < kExactManifold) return manifold;
    if (!(change < kManifoldContraction * last_change)) {
      return change < kStalledManifold ? std::optional(manifold) : std::nullopt;
    }
    last_change = change;
  }
}

// What a Schur form may have lost to rounding.
struct Rounding {
  double slowest_speed;
  double slow_norm = 0;  // See SplitSchur.
  // The most by which a block that could not be decoupled is faster than one of its eigenvalues,
  // leaving aside those below the slowest speed, which the row sums keep.
  double blur = 0;
};

// The Schur form of `a`, whose rows have the rising `speeds`.
std::optional<SchurForm> GradedSchur(Matrix a, std::span<const double> speeds, Rounding& rounding) {
  const int size = static_cast<int>(a.rows());
  const bool is_graded = speeds.back() > kWidestBand * speeds.front();
  for (int slow = 1; is_graded && slow < size; ++slow) {
    if (speeds[slow] < 8 * speeds[slow - 1]) continue;
    const std::optional<Matrix> manifold = SlowManifold(a, slow);
    if (!manifold) continue;
    const int fast = size - slow;
    const Matrix coupling = a.topRightCorner(slow, fast);
    a.topLeftCorner(slow, slow) += Multiply(coupling, *manifold);
    a.bottomRightCorner(fast, fast) -= Multiply(*manifold, coupling);
    a.bottomLeftCorner(fast, slow).setZero();
    Rounding fast_rounding{rounding.slowest_speed};
    auto slow_part = GradedSchur(a.topLeftCorner(slow, slow), speeds.first(slow), rounding);
    auto fast_part =
        GradedSchur(a.bottomRightCorner(fast, fast), speeds.subspan(slow), fast_rounding);
    rounding.blur = std::max(rounding.blur, fast_rounding.blur);
    if (!slow_part || !fast_part) return std::nullopt;
    SchurForm parts[] = {*std::move(slow_part), *std::move(fast_part)};
    SchurForm form = Join(a, parts);
    form.basis.bottomLeftCorner(fast, slow) =
        Multiply(*manifold, form.basis.topLeftCorner(slow, slow));
    form.inverse_basis.bottomLeftCorner(fast, slow) =
        -Multiply(form.inverse_basis.bottomRightCorner(fast, fast), *manifold);
    return form;
  }
  if (size > 1) rounding.slow_norm = std::max(rounding.slow_norm, speeds.back());
  std::optional<SchurForm> form = BalancedSchur(std::move(a));
  if (speeds.back() <= kMostBlur * rounding.slowest_speed) return form;
  for (int i = 0; form && i < size; i += form->BlockSize(i)) {
    rounding.blur = std::max(rounding.blur,
                             speeds.back() / std::max(form->Magnitude(i), rounding.slowest_speed));
  }
  return form;
}

// The Schur form of one class, found in the variables y_0 and y_i - y_0.
std::optional<SchurForm> ClassSchur(Matrix a, const Vector& row_sums,
                                    std::span<const double> speeds, Rounding& rounding) {
  ToDifferences(row_sums, a);
  std::optional<SchurForm> form = GradedSchur(std::move(a), speeds, rounding);
  if (form) FromDifferences(*form);
  return form;
}

// Doubles cannot part scales that follow one another without a gap, as the phases of a Pareto law
// do, nor slow states from fast ones that have a slow mode of their own. Then it takes more digits.
std::optional<SchurForm> AccurateSchur(const Eigen::Block<Matrix>& a, const Vector& row_sums,
                                       std::span<const double> speeds, SplitSchur& split) {
  Rounding rounding{speeds.front()};
  std::optional<SchurForm> form = ClassSchur(a, row_sums, speeds, rounding);
  const double wide_blur = kWideOverDoubleRounding * speeds.back() / speeds.front();
  if (rounding.blur > kMostBlur) {
    if (std::min(rounding.blur, wide_blur) > kHopelessBlur) return std::nullopt;
    if (wide_blur < rounding.blur) {
      form = WideSchur(a, row_sums, speeds.front());
      rounding.slow_norm = (kWidestBand + wide_blur) * speeds.front();
      split.extra_work += kWideWorkPerCube * std::pow(a.rows(), 3);
    }
  }
  split.slow_norm = std::max(split.slow_norm, rounding.slow_norm);
  return form;
}

// Marks the `count` eigenvalues of `form` with the smallest real parts.
bool MarkLowest(const SchurForm& form, int count, std::vector<bool>::iterator is_low) {
  Few<std::pair<double, int>> blocks;
  blocks.reserve(form.triangular.rows());
  for (int i = 0; i < form.triangular.rows(); i += form.BlockSize(i)) {
    const int last = i + form.BlockSize(i) - 1;
    blocks.emplace_back(form.triangular(i, i) + form.triangular(last, last), i);
  }
  std::ranges::sort(blocks);
  for (auto block = blocks.begin(); count > 0; ++block) {
    const int size = form.BlockSize(block->second);
    std::fill_n(is_low + block->second, size, true);
    count -= size;
  }
  return count == 0;
}

}  // namespace

std::optional<SplitSchur> SplitByCount(const Matrix& a, const Vector& row_sums,
                                       const std::vector<bool>& counts_low) {
  const int size = static_cast<int>(a.rows());
  if (size > kMaxSize || !a.allFinite()) return std::nullopt;
  if (size == 0) return SplitSchur{};
  if (size == 1) return SplitSchur{{row_sums, Matrix::Ones(1, 1), Matrix::Ones(1, 1)}, counts_low};
  const Vector norms = a.cwiseAbs().rowwise().sum();
  const Ordering ordering = OrderByClass(a, norms);
  const Few<int>& order = ordering.states;
  Matrix sorted(size, size);
  Few<double> speeds(size);
  for (int i = 0; i < size; ++i) {
    speeds[i] = norms[order[i]];
    for (int j = 0; j < size; ++j) sorted(i, j) = a(order[i], order[j]);
  }

  SplitSchur split{.form = {}, .is_low = std::vector<bool>(size)};
  Few<SchurForm> parts;
  parts.reserve(ordering.class_ends.size());
  int start = 0;
  for (const int end : ordering.class_ends) {
    const int members = end - start;
    Vector own_sums(members);
    int low_count = 0;
    for (int i = start; i < end; ++i) {
      own_sums[i - start] = row_sums[order[i]] - sorted.row(i).tail(size - end).sum();
      low_count += counts_low[order[i]] ? 1 : 0;
    }
    std::optional<SchurForm> part =
        AccurateSchur(sorted.block(start, start, members, members), own_sums,
                      std::span(speeds).subspan(start, members), split);
    if (!part) return std::nullopt;
    if (!MarkLowest(*part, low_count, split.is_low.begin() + start)) split.is_split = false;
    parts.push_back(*std::move(part));
    start = end;
  }

  SchurForm form = Join(sorted, parts);
  split.form = {std::move(form.triangular), Matrix(size, size), std::move(sorted)};
  for (int i = 0; i < size; ++i) {
    split.form.basis.row(order[i]) = form.basis.row(i);
    split.form.inverse_basis.col(order[i]) = form.inverse_basis.col(i);
  }
  return split;
}

}  // namespace perpetua
