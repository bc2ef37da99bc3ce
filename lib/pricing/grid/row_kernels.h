#ifndef PERPETUA_PRICING_GRID_ROW_KERNELS_H_
#define PERPETUA_PRICING_GRID_ROW_KERNELS_H_

#include <cstddef>

namespace perpetua::grid {

double LongDot(const double* a, const double* b, size_t count);
void LongAddMultiple(double factor, const double* from, double* to, size_t count);

// The work, for a Context, of one entry of a long row in a matrix of this size.
inline double WorkPerEntry(size_t matrix_entries) { return matrix_entries < 500000 ? 0.3 : 0.6; }

// Shorter rows are not worth a call to the vector path.
inline constexpr int kLongRow = 8;

// The sum of a[i] * b[i].
inline double Dot(const double* a, const double* b, int count) {
  if (count >= kLongRow) return LongDot(a, b, count);
  double sum = 0;
  for (int i = 0; i < count; ++i) sum += a[i] * b[i];
  return sum;
}

// to[i] += factor * from[i].
inline void AddMultiple(double factor, const double* from, double* to, int count) {
  if (count >= kLongRow) return LongAddMultiple(factor, from, to, count);
  for (int i = 0; i < count; ++i) to[i] += factor * from[i];
}

}  // namespace perpetua::grid

#endif  // PERPETUA_PRICING_GRID_ROW_KERNELS_H_
