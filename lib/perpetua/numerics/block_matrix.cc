#include "perpetua/numerics/block_matrix.h"

#include <utility>

#include "perpetua/base/status_macros.h"

namespace perpetua {

ModeMatrix& BlockMatrix::Block(int row, int column) {
  int& place = places_[row * size_ + column];
  if (place != kNone) return blocks_[place];
  place = static_cast<int>(blocks_.size());
  return blocks_.emplace_back();
}

void BlockMatrix::Add(int row, int column, double scale, const ModeMatrix& part) {
  AddMultiple(scale, part, Block(row, column));
}

void BlockMatrix::KeepModes(int modes) {
  for (ModeMatrix& block : blocks_) {
    for (int m = 0; m < kModes; ++m) {
      for (int n = modes; n < kModes; ++n) block[m][n] = block[n][m] = 0;
    }
  }
  for (int i = 0; i < size_; ++i) {
    for (int n = modes; n < kModes; ++n) Block(i, i)[n][n] = 1;
  }
}

// The diagonal blocks are left inverted.
absl::Status BlockMatrix::Factorize(Context& context) {
  constexpr double kProductWork = 250;
  constexpr double kInverseWork = 2400;
  for (int k = 0; k < size_; ++k) {
    ModeMatrix& pivot = Block(k, k);
    pivot = Inverse(pivot);
    double work = kInverseWork;
    for (int i = k + 1; i < size_; ++i) {
      if (Place(i, k) == kNone) continue;
      ModeMatrix multiplier{};
      AddProduct(1, Block(i, k), pivot, multiplier);
      Block(i, k) = multiplier;
      for (int j = k + 1; j < size_; ++j) {
        if (Place(k, j) == kNone) continue;
        AddProduct(-1, multiplier, Block(k, j), Block(i, j));
        work += kProductWork;
      }
    }
    PERPETUA_RETURN_IF_ERROR(context.Spend(work));
  }
  return absl::OkStatus();
}

std::vector<Modes> BlockMatrix::Solve(std::vector<Modes> load) const {
  const auto subtract = [&](int i, int j) {
    if (Place(i, j) != kNone) AddProduct(-1, blocks_[Place(i, j)], load[j], load[i]);
  };
  for (int i = 0; i < size_; ++i) {
    for (int j = 0; j < i; ++j) subtract(i, j);
  }
  for (int i = size_ - 1; i >= 0; --i) {
    for (int j = i + 1; j < size_; ++j) subtract(i, j);
    AddProduct(1, blocks_[Place(i, i)], std::exchange(load[i], {}), load[i]);
  }
  return load;
}

}  // namespace perpetua
