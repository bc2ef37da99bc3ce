#include "perpetua/numerics/modes.h"

#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <complex>
#include <utility>

#include "absl/container/inlined_vector.h"

namespace perpetua {
namespace {

// A larger entry in the basis would cost that many digits by cancellation.
constexpr double kMaxGrowth = 3e3;

using Small = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, 0, 2, 2>;

// Beside this the other entries of an eigenvector are rounding.
constexpr double kDominantEntry = 1e20;

// A real eigenvalue or a complex pair on the diagonal.
struct Unit {
  int start;
  int size;
  bool wanted;
  int cluster;
  std::complex<double> eigenvalue;
};

// The x with a x - x b = c, for blocks of size 1 or 2.
Small SolveSylvester(const Small& a, const Small& b, const Small& c) {
  const Eigen::Index rows = a.rows();
  Eigen::Matrix4d system = Eigen::Matrix4d::Identity();
  Eigen::Vector4d right = Eigen::Vector4d::Zero();
  for (int i = 0; i < c.size(); ++i) {
    right[i] = c(i % rows, i / rows);
    for (int j = 0; j < c.size(); ++j) {
      system(i, j) = (i / rows == j / rows ? a(i % rows, j % rows) : 0) -
                     (i % rows == j % rows ? b(j / rows, i / rows) : 0);
    }
  }
  const Eigen::Vector4d x = system.partialPivLu().solve(right);
  return Eigen::Map<const Small>(x.data(), rows, b.rows());
}

// Solves T X = X D column by column. X is unit upper triangular, and D couples only the units of
// one cluster. One matrix holds both: an entry is D's inside a cluster, and X's between clusters.
class Decoupler {
 public:
  Decoupler(const Matrix& triangular, const std::vector<bool>& wanted, double min_gap)
      : t_(triangular), min_gap_(min_gap), work_(triangular), cluster_of_(triangular.rows()) {
    units_.reserve(t_.rows());
    for (int i = 0; i < t_.rows(); i += units_.back().size) {
      const bool is_pair = i + 1 < t_.rows() && t_(i + 1, i) != 0;
      const std::complex<double> eigenvalue =
          is_pair ? ModeBlock(0, t_.block(i, i, 2, 2)).rate() : t_(i, i);
      units_.push_back({i, is_pair ? 2 : 1, wanted[i], i, eigenvalue});
      std::fill_n(cluster_of_.begin() + i, units_.back().size, i);
    }
  }

  DecoupledModes Run() {
    for (bool settled = false; !settled;) {
      settled = true;
      for (int j = 0; j < std::ssize(units_); ++j) {
        while (units_[j].wanted && !SolveColumn(j)) settled = false;
      }
    }
    return Collect();
  }

 private:
  // Returns false after merging unit j's cluster with another.
  bool SolveColumn(int j) {
    const Unit& column = units_[j];
    auto entries = work_.middleCols(column.start, column.size);
    entries = t_.middleCols(column.start, column.size);
    double limit = kMaxGrowth;
    for (int i = j - 1; i >= 0; --i) {
      const Unit& row = units_[i];
      auto entry = entries.middleRows(row.start, row.size);
      if (entry.isZero(0)) continue;
      if (row.cluster == column.cluster) {
        SubtractWithinCluster(row, column);
        continue;
      }
      Eliminate(row, column);
      const double size = entry.cwiseAbs().sum();
      if (!row.wanted) {
        limit = std::max(limit, kMaxGrowth * size);
      } else if (!(size <= limit) || std::abs(row.eigenvalue - column.eigenvalue) < min_gap_) {
        MergeNearest(i, j);
        return false;
      }
      for (int c = 0; c < column.size; ++c) {
        for (int r = row.start; r < row.start + row.size; ++r) {
          entries.col(c).head(row.start) += entries(r, c) * t_.col(r).head(row.start);
        }
      }
    }
    return true;
  }

  void SubtractWithinCluster(const Unit& row, const Unit& column) {
    for (int c = column.start; c < column.start + column.size; ++c) {
      for (int r = row.start; r < row.start + row.size; ++r) {
        for (int k = 0; k < row.start; ++k) {
          if (cluster_of_[k] != row.cluster) work_(k, c) -= work_(k, r) * work_(r, c);
        }
      }
    }
  }

  void Eliminate(const Unit& row, const Unit& column) {
    auto entry = work_.block(row.start, column.start, row.size, column.size);
    if (entry.size() > 1) {
      entry =
          SolveSylvester(t_.block(row.start, row.start, row.size, row.size),
                         t_.block(column.start, column.start, column.size, column.size), -entry);
      return;
    }
    // A double eigenvalue on the edge of the subspace has one eigenvector, which this finds.
    const double gap = column.eigenvalue.real() - row.eigenvalue.real();
    entry(0, 0) = gap != 0 ? entry(0, 0) / gap : kDominantEntry;
  }

  // Growth at row i may come from any coupled eigenvalue on the way to it, so take the nearest.
  void MergeNearest(int i, int j) {
    const Unit column = units_[j];
    const auto gap = [&](int k) { return std::abs(units_[k].eigenvalue - column.eigenvalue); };
    int nearest = i;
    for (int k = i + 1; k < j; ++k) {
      const Unit& unit = units_[k];
      if (unit.wanted && unit.cluster != column.cluster && gap(k) < gap(nearest) &&
          !work_.block(unit.start, column.start, unit.size, column.size).isZero(0)) {
        nearest = k;
      }
    }
    const int kept = std::min(units_[nearest].cluster, column.cluster);
    const int dropped = std::max(units_[nearest].cluster, column.cluster);
    for (Unit& unit : units_) unit.cluster = unit.cluster == dropped ? kept : unit.cluster;
    std::ranges::replace(cluster_of_, dropped, kept);
  }

  DecoupledModes Collect() const {
    const int size = static_cast<int>(t_.rows());
    DecoupledModes modes;
    std::vector<int>& positions = modes.positions;
    positions.reserve(size);
    modes.blocks.reserve(units_.size());
    for (const Unit& unit : units_) {
      if (!unit.wanted || unit.cluster != unit.start) continue;
      const int offset = static_cast<int>(positions.size());
      for (int i = unit.start; i < size; ++i) {
        if (cluster_of_[i] == unit.cluster) positions.push_back(i);
      }
      const int members = static_cast<int>(positions.size()) - offset;
      if (members == 1) {
        modes.blocks.emplace_back(offset, unit.eigenvalue.real());
        continue;
      }
      Matrix generator(members, members);
      for (int i = 0; i < generator.size(); ++i) {
        generator(i) = work_(positions[offset + i % members], positions[offset + i / members]);
      }
      modes.blocks.emplace_back(offset, std::move(generator));
    }
    modes.basis.resize(size, std::ssize(positions));
    for (int mode = 0; mode < std::ssize(positions); ++mode) {
      const int j = positions[mode];
      for (int i = 0; i < size; ++i) {
        modes.basis(i, mode) = cluster_of_[i] != cluster_of_[j] ? work_(i, j) : i == j ? 1 : 0;
      }
    }
    return modes;
  }

  const Matrix& t_;
  double min_gap_;
  Matrix work_;
  absl::InlinedVector<Unit, 8> units_;
  // For each position. A cluster is named by its first position.
  absl::InlinedVector<int, 8> cluster_of_;
};

}  // namespace

DecoupledModes Decouple(const Matrix& triangular, const std::vector<bool>& wanted, double min_gap) {
  return Decoupler(triangular, wanted, min_gap).Run();
}

}  // namespace perpetua
