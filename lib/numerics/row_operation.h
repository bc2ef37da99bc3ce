#ifndef PERPETUA_NUMERICS_ROW_OPERATION_H_
#define PERPETUA_NUMERICS_ROW_OPERATION_H_

namespace perpetua {

// to -= factor * from, for arrays that do not overlap. It is written in pairs, which compilers turn
// into vector instructions at any level of optimisation.
inline void SubtractMultiple(double factor, const double* __restrict from, double* __restrict to,
                             int size) {
  int j = 0;
  for (; j + 1 < size; j += 2) {
    to[j] -= factor * from[j];
    to[j + 1] -= factor * from[j + 1];
  }
  if (j < size) to[j] -= factor * from[j];
}

}  // namespace perpetua

#endif  // PERPETUA_NUMERICS_ROW_OPERATION_H_
