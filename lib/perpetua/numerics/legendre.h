#ifndef PERPETUA_NUMERICS_LEGENDRE_H_
#define PERPETUA_NUMERICS_LEGENDRE_H_

#include <Eigen/Core>

namespace perpetua {

// Series in the Legendre polynomials, shifted to [0, 1] and orthonormal there, which is the basis
// that makes Radau's integration tridiagonal.
namespace legendre {

inline constexpr int kTerms = 16;
using Series = Eigen::Matrix<double, kTerms, 1>;
using Operator = Eigen::Matrix<double, kTerms, kTerms>;

// The polynomials at t.
Series At(double t);

// The same at 0 if `side` is negative, and otherwise at 1.
const Series& AtEnd(int side);

// The Gauss points, rising.
const Series& Nodes();

// The series that takes `values` at the nodes.
Series Interpolate(const Series& values);

// Multiplication by the function that takes `values` at the nodes.
Operator MultiplyBy(const Series& values);

// Products, compiled once and with the size known.
Operator Compose(const Operator& a, const Operator& b);
Eigen::MatrixXd Apply(const Operator& a, const Eigen::Ref<const Eigen::MatrixXd>& columns);

Series Derivative(const Series& series);

// Integration from 0, as Radau's method does it, is tridiagonal: `IntegralDiagonal(k)` on the
// diagonal, `IntegralCoupling(k)` at (k, k - 1) and its negative at (k - 1, k). Its transpose
// integrates back from 1. See Hairer and Wanner (1996), section IV.5.
double IntegralDiagonal(int k);
double IntegralCoupling(int k);

}  // namespace legendre

}  // namespace perpetua

#endif  // PERPETUA_NUMERICS_LEGENDRE_H_
