#include "perpetua/pricing/grid/far_jumps.h"

#include <algorithm>
#include <cmath>

#include "perpetua/pricing/grid/row_kernels.h"

namespace perpetua::grid {
namespace {

// On a smaller mesh the blocks are too wide for a polynomial, and the rows are cheap anyway.
constexpr size_t kLeastNodes = 400;
// A block with fewer jumps a year than this need fit no better than one with so many.
constexpr double kLeastIntensity = 1e-4;

}  // namespace

FarJumps::FarJumps(std::span<const double> nodes, double misfit)
    : nodes_(nodes.begin(), nodes.end()), misfit_(misfit) {}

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
  Append(row, true, block * kMoments, shares);
  return true;
}

void FarJumps::Append(int row, bool on_moments, int first, std::span<const double> weights) {
  const bool continues = !runs_.empty() && runs_.back().row == row &&
                         runs_.back().on_moments == on_moments &&
                         runs_.back().first + runs_.back().count == first;
  if (!continues) runs_.push_back({row, on_moments, first, 0, weights_.size()});
  runs_.back().count += static_cast<int>(weights.size());
  weights_.insert(weights_.end(), weights.begin(), weights.end());
}

void FarJumps::AddWeights(int row, int first, std::span<const double> weights) {
  if (nodes_.size() < kLeastNodes) return Append(row, false, first, weights);
  while (!weights.empty()) {
    const int count = std::min<int>(weights.size(), kBlockSize - first % kBlockSize);
    if (count < kBlockSize || !AddOnMoments(row, first / kBlockSize, weights.data())) {
      Append(row, false, first, weights.first(count));
    }
    first += count;
    weights = weights.subspan(count);
  }
}

void FarJumps::AddTo(std::span<const double> values, std::span<double> out) {
  moments_.resize(bases_.size() * kMoments);
  for (size_t i = 0; i < moments_.size(); ++i) {
    const size_t block = i / kMoments;
    moments_[i] =
        Dot(bases_[block].weighted[i % kMoments].data(), &values[block * kBlockSize], kBlockSize);
  }
  for (const Run& run : runs_) {
    const double* from = run.on_moments ? moments_.data() : values.data();
    out[run.row] += Dot(&weights_[run.offset], from + run.first, run.count);
  }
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
  return 6.0 * (runs_.size() + moments_.size()) + WorkPerEntry(weights_.size()) * weights_.size() +
         2.5 * recursions_.size() * sums_.size();
}

}  // namespace perpetua::grid
