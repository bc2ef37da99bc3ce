#ifndef PERPETUA_NUMERICS_SPLIT_SCHUR_H_
#define PERPETUA_NUMERICS_SPLIT_SCHUR_H_

#include <optional>
#include <vector>

#include "perpetua/numerics/dense.h"

namespace perpetua {

// A Schur form whose eigenvalues are split into a low and a high group.
struct SplitSchur {
  SchurForm form;
  std::vector<bool> is_low;  // For each position on the diagonal.
  // The largest row of the slow part of the matrix. Times the machine epsilon, it is the scale of
  // the error in the small eigenvalues.
  double slow_norm = 0;
  // False if the count would part a complex pair, which makes `is_low` meaningless.
  bool is_split = true;
  double extra_work = 0;  // For classes that needed more digits, in the units of Context.
};

// The Schur form of a matrix whose rows are those of a Markov generator, each times a speed of
// either sign. In each communicating class, as many eigenvalues are low as the class has states
// with `counts_low`: those with the smallest real parts. Splitting by count needs no gap around 0.
//
// Three things keep small eigenvalues accurate. Classes are reduced one by one. `row_sums`, which
// the caller knows without cancellation, replace a column, so an eigenvalue 0 is exact. And states
// far faster than the rest are decoupled first. Where that is not enough, it uses WideSchur().
//
// None if the iteration fails, or the speeds are too far apart for that too.
std::optional<SplitSchur> SplitByCount(const Matrix& a, const Vector& row_sums,
                                       const std::vector<bool>& counts_low);

}  // namespace perpetua

#endif  // PERPETUA_NUMERICS_SPLIT_SCHUR_H_
