#include "perpetua/numerics/qr_iteration.h"

#include <gtest/gtest.h>

#include "tests/support/random.h"

namespace perpetua {
namespace {

void ExpectSchurForm(const Matrix& a) {
  SchurForm form{a, {}, {}};
  ASSERT_TRUE(ReduceToSchur(form.triangular, form.basis));
  const Matrix& t = form.triangular;
  const Matrix transpose = form.basis.transpose();
  EXPECT_LE((Multiply(Multiply(form.basis, t), transpose) - a).norm(), 1e-13 * a.norm());
  EXPECT_TRUE(Multiply(transpose, form.basis).isIdentity(1e-13));
  for (int i = 0; i < t.rows(); i += form.BlockSize(i)) {
    const int size = form.BlockSize(i);
    EXPECT_TRUE(t.block(i + size, i, t.rows() - i - size, size).isZero(0));
    if (size == 1) continue;
    const double half = 0.5 * (t(i, i) - t(i + 1, i + 1));
    EXPECT_LT(half * half + t(i, i + 1) * t(i + 1, i), 0);
  }
}

TEST(QrIterationTest, ReducesRandomMatrices) {
  Random random(1);
  for (int trial = 0; trial < 400; ++trial) {
    const int size = 1 + trial % 20;
    Matrix a(size, size);
    for (int i = 0; i < a.size(); ++i) {
      a(i) = trial % 3 == 0 ? random.Integer(-1, 1) : random.Normal();
      if (trial % 3 != 0) a(i) *= random.LogUniform(1e-4, 1e4);
    }
    ExpectSchurForm(a);
  }
}

TEST(QrIterationTest, ReducesCyclicAndDefectiveMatrices) {
  for (int size = 2; size <= 24; ++size) {
    Matrix shift = Matrix::Zero(size, size);
    shift.diagonal(-1).setOnes();
    ExpectSchurForm(shift);
    ExpectSchurForm(shift + 3 * Matrix::Identity(size, size));
    shift(0, size - 1) = 1;
    ExpectSchurForm(shift);
  }
}

}  // namespace

}  // namespace perpetua
