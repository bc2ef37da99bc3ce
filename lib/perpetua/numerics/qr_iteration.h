#ifndef PERPETUA_NUMERICS_QR_ITERATION_H_
#define PERPETUA_NUMERICS_QR_ITERATION_H_

#include "perpetua/numerics/dense.h"

namespace perpetua {

// Overwrites `a` with its real Schur form T, and sets the orthogonal Q with a = Q T Q'. The method
// is Francis's double-shift iteration (Golub and Van Loan, 2013, section 7.5). False if it does not
// converge.
//
// Eigen's RealSchur does the same, but its general reflections make it slower on the small matrices
// that most models have: see the benchmark schur_vs_eigen.
bool ReduceToSchur(Matrix& a, Matrix& q);

}  // namespace perpetua

#endif  // PERPETUA_NUMERICS_QR_ITERATION_H_
