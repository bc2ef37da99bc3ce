// The two routines that the library has of its own though Eigen has them too. Each stays only while
// it is the faster, at the size of two regimes with Kou's jumps.

#include <Eigen/Eigenvalues>
#include <Eigen/LU>
#include <vector>

#include "bench/harness.h"
#include "perpetua/numerics/dense.h"
#include "perpetua/numerics/qr_iteration.h"

namespace perpetua::bench {
namespace {

constexpr int kStates = 8;
constexpr int kMatrices = 64;  // So that branches cannot be learnt.

template <typename Routine>
Task OnRandomMatrices(Routine routine) {
  static const std::vector<Matrix> kAll = [] {
    std::vector<Matrix> all(kMatrices);
    for (Matrix& matrix : all) matrix.setRandom(kStates, kStates);
    return all;
  }();
  return {[routine] {
            for (const Matrix& matrix : kAll) benchmark::DoNotOptimize(routine(matrix));
          },
          kMatrices};
}

PERPETUA_BENCHMARK(schur_vs_eigen) {
  const auto ours = [](Matrix a) {
    Matrix basis;
    return ReduceToSchur(a, basis);
  };
  return TimeRatio(OnRandomMatrices(ours), OnRandomMatrices([](const Matrix& a) {
                     return Eigen::RealSchur<Matrix>(a).matrixT()(0, 0);
                   }));
}

PERPETUA_BENCHMARK(small_solve_vs_eigen) {
  return TimeRatio(OnRandomMatrices([](const Matrix& a) { return SolveLinear(a, a); }),
                   OnRandomMatrices([](const Matrix& a) -> Matrix {
                     return Eigen::PartialPivLU<Matrix>(a).solve(a);
                   }));
}

}  // namespace
}  // namespace perpetua::bench
