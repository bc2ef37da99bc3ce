#include "perpetua/methods/grid/far_jumps.h"

#include <algorithm>
#include <cmath>

#include "perpetua/numerics/vector_targets.h"

namespace perpetua::grid {
namespace {

// On a smaller mesh the blocks are too wide for a polynomial, and the rows are cheap anyway.
constexpr size_t kLeastNodes = 400;
// A block with fewer jumps a year than this need fit no better than one with so many.
constexpr double kLeastIntensity = 1e-4;

// Work, for one node of one recursion.
constexpr double kWorkPerRecursion = 2.5;

}  // namespace

FarJumps::FarJumps(std::span<const double> nodes, double misfit, double unit)
    : nodes_(nodes.begin(), nodes.end()), misfit_(misfit), unit_(unit) {}

int FarJumps::FirstSlot(int block) const {
  return static_cast<int>(nodes_.size() + kMaxLanes) + block * kSlots;
}

// Stieltjes's procedure: each polynomial is the last one times the place, made orthogonal.
const FarJumps::Basis& FarJumps::BasisOf(int block) {
  while (std::ssize(bases_) <= block) {
    const size_t first = bases_.size() * kBlockSize;
    Basis& basis = bases_.emplace_back();
    Block widths;
    Block places;
    for (size_t j = 0; j < kBlockSize; ++j) {
      const size_t node = first + j;
      widths[j] = nodes_[std::min(node + 1, nodes_.size() - 1)] - nodes_[node > 0 ? node - 1 : 0];
      places[j] = nodes_[node] - nodes_[first + kBlockSize / 2];
    }
    for (int k = 0; k < kMoments; ++k) {
      Block& own = basis.polynomials[k];
      for (int j = 0; j < kBlockSize; ++j)
        own[j] = k == 0 ? 1 : places[j] * basis.polynomials[k - 1][j];
      for (int lower = 0; lower < k; ++lower) {
        AddMultiple(-Dot(basis.weighted[lower].data(), own.data(), kBlockSize),
                    basis.polynomials[lower].data(), own.data(), kBlockSize);
      }
      double square = 0;
      for (int j = 0; j < kBlockSize; ++j) square += widths[j] * own[j] * own[j];
      for (int j = 0; j < kBlockSize; ++j) {
        own[j] /= std::sqrt(square);
        basis.weighted[k][j] = widths[j] * own[j];
      }
    }
  }
  return bases_[block];
}

bool FarJumps::AddOnMoments(int row, int block, const double* weights) {
  const Basis& basis = BasisOf(block);
  std::array<double, kMoments> shares;
  Block missed;
  std::copy_n(weights, kBlockSize, missed.begin());
  for (int k = 0; k < kMoments; ++k) {
    shares[k] = Dot(basis.polynomials[k].data(), weights, kBlockSize);
    AddMultiple(-shares[k], basis.weighted[k].data(), missed.data(), kBlockSize);
  }
  double excess = 0;
  for (int j = 0; j < kBlockSize; ++j)
    excess += std::abs(missed[j]) - misfit_ * std::abs(weights[j]);
  if (!(excess <= misfit_ * kLeastIntensity)) return false;
  const std::span<float> slots = Append(row, FirstSlot(block), kSlots);
  for (int k = 0; k < kMoments; ++k) slots[k] = static_cast<float>(shares[k] / unit_);
  slots[kMoments] = static_cast<float>(shares[0] / unit_ - slots[0]);
  return true;
}

void FarJumps::AddOnValues(int row, int first, std::span<const double> weights) {
  const std::span<float> rounded = Append(row, first, static_cast<int>(weights.size()));
  double leftover = 0;
  for (size_t j = 0; j < weights.size(); ++j) {
    leftover += weights[j] / unit_;
    rounded[j] = static_cast<float>(leftover);
    leftover -= rounded[j];
  }
  leftovers_[row] += leftover * unit_;
}

std::span<float> FarJumps::Append(int row, int first, int count) {
  if (first != last_run_end_ || runs_.back().row != row) runs_.push_back({row, first, 0});
  SparseRun& run = runs_.back();
  const size_t start = weights_.size() - run.count;
  last_run_end_ = first + count;
  run.count = static_cast<int>(PadToLanes(last_run_end_ - run.first_column));
  weights_.resize(start + run.count);
  return std::span(weights_).subspan(start + first - run.first_column, count);
}

void FarJumps::AddWeights(int row, int first, std::span<const double> weights) {
  leftovers_.resize(nodes_.size());
  if (nodes_.size() < kLeastNodes) return AddOnValues(row, first, weights);
  while (!weights.empty()) {
    const int count = std::min<int>(weights.size(), kBlockSize - first % kBlockSize);
    if (count < kBlockSize || !AddOnMoments(row, first / kBlockSize, weights.data())) {
      AddOnValues(row, first, weights.first(count));
    }
    first += count;
    weights = weights.subspan(count);
  }
}

void FarJumps::AddRuns(std::span<const double> values, std::span<double> out) {
  inputs_.resize(FirstSlot(static_cast<int>(bases_.size())));
  std::ranges::copy(values, inputs_.begin());
  for (int block = 0; block < std::ssize(bases_); ++block) {
    double* slots = &inputs_[FirstSlot(block)];
    for (int k = 0; k < kMoments; ++k) {
      slots[k] = Dot(bases_[block].weighted[k].data(), &values[block * kBlockSize], kBlockSize);
    }
    slots[kMoments] = slots[0];
  }
  AddSparseProduct(runs_, weights_.data(), unit_, inputs_.data(), out.data());
  for (size_t i = 0; i < values.size(); ++i) out[i] += leftovers_[i] * values[i];
}

void FarJumps::AddTo(std::span<const double> values, std::span<double> out) {
  if (!runs_.empty()) AddRuns(values, out);
  const int size = static_cast<int>(values.size());
  sums_.resize(size + 1);
  double* sums = sums_.data();
  for (const auto& [up, nodes] : recursions_) {
    const ptrdiff_t stride = up ? 1 : -1;
    const double* from = up ? &values.front() : &values.back();
    double* to = up ? &out.front() : &out.back();
    double sum = 0;
    for (int j = size - 1; j > 0; --j) {
      const Recursion::Node& node = nodes[j];
      sums[j] = sum = node.weight * from[j * stride] + node.decay * sum;
      to[j * stride] += node.share * sums[node.start];
    }
  }
}

double FarJumps::WorkPerUse() const {
  return 3.0 * (runs_.size() + inputs_.size()) + WorkPerEntry(Entries()) * Entries() +
         kWorkPerRecursion * recursions_.size() * sums_.size();
}

}  // namespace perpetua::grid
