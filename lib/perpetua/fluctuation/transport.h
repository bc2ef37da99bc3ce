#ifndef PERPETUA_FLUCTUATION_TRANSPORT_H_
#define PERPETUA_FLUCTUATION_TRANSPORT_H_

#include "perpetua/numerics/dense.h"
#include "perpetua/numerics/legendre.h"

namespace perpetua {

// The solution on a panel of -direction y' = T y + t f, where y is known at the end that lies in
// `direction`. It is linear in the Legendre series of f, and in y at that end. The method is
// Radau's, which damps a layer that the panel is too wide to resolve.
struct Transport {
  // Each has a column for each term of f, then one for each known entry of y.
  Matrix weighted;  // The series of weights . y.
  Matrix far_end;   // y at the other end.
};

Transport SolveTransport(const Matrix& subgenerator, const Vector& exit_rates,
                         const Vector& weights, int direction, double width);

// The same for one state, with t = -T = 1 / step, as the series of y. A step of 0 gives y = f.
using ScalarTransport =
    Eigen::Matrix<double, legendre::kTerms, legendre::kTerms + 1, Eigen::RowMajor>;
ScalarTransport SolveTransport(double step, int direction, double width);

}  // namespace perpetua

#endif  // PERPETUA_FLUCTUATION_TRANSPORT_H_
