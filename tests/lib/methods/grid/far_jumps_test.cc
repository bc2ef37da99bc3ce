#include "perpetua/methods/grid/far_jumps.h"

#include <gtest/gtest.h>

#include <cmath>
#include <vector>

namespace perpetua::grid {
namespace {

// A smooth density with an atom in it, on a graded mesh, applied to values with a kink.
TEST(FarJumps, MomentsGiveThePlainSumFromFewerNumbers) {
  constexpr int kSize = 1200;
  std::vector<double> nodes(kSize);
  std::vector<double> values(kSize);
  for (int j = 0; j < kSize; ++j) {
    nodes[j] = 0.1 * std::sinh((j - 600) / 200.0);
    values[j] = std::max(0.0, -std::expm1(nodes[j] - 0.013));
  }
  FarJumps far(nodes, 1e-2, 3);
  std::vector<double> expected(kSize);
  for (int row = 0; row < kSize; ++row) {
    std::vector<double> weights;
    for (int j = 1; j + 1 < kSize; ++j) {
      const double size = (nodes[j] - nodes[row] + 0.1) / 0.3;
      weights.push_back(std::exp(-size * size / 2) * (nodes[j + 1] - nodes[j - 1]) +
                        (j == row ? 1 : 0));
      expected[row] += weights.back() * values[j];
    }
    far.AddWeights(row, 1, weights);
  }
  std::vector<double> sums(kSize);
  far.AddTo(values, sums);
  for (int row = 0; row < kSize; ++row) ASSERT_NEAR(sums[row], expected[row], 1e-9) << row;
  EXPECT_LT(far.Entries(), kSize * kSize / 5);
}

}  // namespace
}  // namespace perpetua::grid
