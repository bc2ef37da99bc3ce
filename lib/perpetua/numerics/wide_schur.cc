#include "perpetua/numerics/wide_schur.h"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <span>
#include <utility>
#include <vector>

#include "perpetua/numerics/double_double.h"

namespace perpetua {
namespace {

using WideMatrix = Eigen::Matrix<DoubleDouble, Eigen::Dynamic, Eigen::Dynamic>;

// A real eigenvalue or a complex pair on the diagonal.
struct DiagonalBlock {
  int start;
  int size;
  double magnitude;
  int band = 0;
};

// Cuts blocks of rising magnitude at their widest gaps.
void AssignBands(std::span<DiagonalBlock> blocks) {
  if (blocks.back().magnitude <= kWidestBand * blocks.front().magnitude) {
    for (DiagonalBlock& block : blocks) block.band = blocks.front().start;
    return;
  }
  const auto gap = [&](size_t i) { return blocks[i].magnitude / blocks[i - 1].magnitude; };
  size_t cut = 1;
  for (size_t i = 2; i < blocks.size(); ++i) cut = gap(i) > gap(cut) ? i : cut;
  AssignBands(blocks.first(cut));
  AssignBands(blocks.subspan(cut));
}

std::vector<DiagonalBlock> BandedBlocks(const WideMatrix& triangular, double least_size) {
  const SchurForm rounded{triangular.cast<double>(), {}, {}};
  std::vector<DiagonalBlock> blocks;
  for (int i = 0; i < triangular.rows(); i += blocks.back().size)
    blocks.push_back({i, rounded.BlockSize(i), std::max(rounded.Magnitude(i), least_size)});
  std::ranges::stable_sort(blocks, {}, &DiagonalBlock::magnitude);
  AssignBands(blocks);
  std::ranges::sort(blocks, {}, &DiagonalBlock::start);
  return blocks;
}

// The x with a x - x b = c, for blocks of size 1 or 2, by the theorem of Cayley and Hamilton for b.
WideMatrix SolveWideSylvester(const WideMatrix& a, const WideMatrix& b, WideMatrix c) {
  const WideMatrix identity = WideMatrix::Identity(a.rows(), a.rows());
  WideMatrix left = a - b.trace() * identity;
  if (b.rows() == 2) {
    c = (left.lazyProduct(c) + c.lazyProduct(b)).eval();
    left = (left.lazyProduct(a) + (b(0, 0) * b(1, 1) - b(0, 1) * b(1, 0)) * identity).eval();
  }
  if (a.rows() == 1) return c / left(0, 0);
  const WideMatrix adjugate = left.trace() * identity - left;
  return adjugate.lazyProduct(c) / (left(0, 0) * left(1, 1) - left(0, 1) * left(1, 0));
}

struct WideForm {
  // Removes the coupling of two blocks by a similarity.
  void Part(const DiagonalBlock& row, const DiagonalBlock& column) {
    const auto entry = [&](const DiagonalBlock& i, const DiagonalBlock& j) {
      return triangular.block(i.start, j.start, i.size, j.size);
    };
    const WideMatrix shift =
        SolveWideSylvester(entry(row, row), entry(column, column), -entry(row, column));
    for (int i = 0; i < row.size; ++i) {
      for (int j = 0; j < column.size; ++j) {
        for (WideMatrix* matrix : {&triangular, &basis})
          matrix->col(column.start + j) += shift(i, j) * matrix->col(row.start + i);
        for (WideMatrix* matrix : {&triangular, &inverse_basis})
          matrix->row(row.start + i) -= shift(i, j) * matrix->row(column.start + j);
      }
    }
    entry(row, column).setZero();
  }

  WideMatrix triangular;
  WideMatrix basis;
  WideMatrix inverse_basis;
};

}  // namespace

std::optional<SchurForm> WideSchur(const Matrix& a, const Vector& row_sums, double least_size) {
  const Eigen::Index size = a.rows();
  WideMatrix wide = a.cast<DoubleDouble>();
  wide.diagonal().setZero();
  for (int i = 0; i < size; ++i) wide(i, i) = row_sums[i] - wide.row(i).sum();
  ToDifferences(row_sums, wide);
  const Eigen::RealSchur<WideMatrix> schur(wide);
  if (schur.info() != Eigen::Success) return std::nullopt;

  WideForm form{schur.matrixT(), schur.matrixU(), schur.matrixU().transpose()};
  const std::vector<DiagonalBlock> blocks = BandedBlocks(form.triangular, least_size);
  for (size_t j = 0; j < blocks.size(); ++j) {
    for (size_t i = j; i-- > 0;) {
      if (blocks[i].band != blocks[j].band) form.Part(blocks[i], blocks[j]);
    }
  }
  FromDifferences(form);
  return SchurForm{form.triangular.cast<double>(), form.basis.cast<double>(),
                   form.inverse_basis.cast<double>()};
}

}  // namespace perpetua
