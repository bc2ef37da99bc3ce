#ifndef PERPETUA_PRICING_GRID_ROW_KERNELS_H_
#define PERPETUA_PRICING_GRID_ROW_KERNELS_H_

#include <cstddef>

namespace perpetua::grid {

double LongDot(const double* a, const double* b, size_t count);
void LongAddMultiple(double factor, const double* from, double* to, size_t count);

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
