#ifndef PERPETUA_NUMERICS_ROW_KERNELS_H_
#define PERPETUA_NUMERICS_ROW_KERNELS_H_

#include <cstddef>
#include <span>

// Operations on rows of numbers. Long rows take the vector path.

namespace perpetua {

// A matrix with fewer entries stays in the cache.
inline constexpr double kCachedEntries = 500000;
inline constexpr double kWorkPerCachedEntry = 0.3;
inline constexpr double kWorkPerOtherEntry = 0.6;
// From this length a row repays the call of a kernel.
inline constexpr int kLongRow = 16;

double LongDot(const double* a, const double* b, size_t count);
void LongAddMultiple(double factor, const double* from, double* to, size_t count);

// The work, for a Context, of one entry of a long row in a matrix of this size.
inline double WorkPerEntry(size_t matrix_entries) {
  return matrix_entries < kCachedEntries ? kWorkPerCachedEntry : kWorkPerOtherEntry;
}

// The sum of a[i] * b[i].
inline double Dot(const double* a, const double* b, int count) {
  if (count >= 8) return LongDot(a, b, count);
  double sum = 0;
  for (int i = 0; i < count; ++i) sum += a[i] * b[i];
  return sum;
}

// to[i] += factor * from[i], for rows that do not overlap. A short row is written in pairs, which
// compilers turn into vector instructions at any level of optimisation.
inline void AddMultiple(double factor, const double* __restrict from, double* __restrict to,
                        int count) {
  if (count >= kLongRow) return LongAddMultiple(factor, from, to, count);
  int i = 0;
  for (; i + 1 < count; i += 2) {
    to[i] += factor * from[i];
    to[i + 1] += factor * from[i + 1];
  }
  if (i < count) to[i] += factor * from[i];
}

// Consecutive entries in one row of a sparse matrix. `count` is a multiple of kMaxLanes.
struct SparseRun {
  int row;
  int first_column;
  int count;
};

// out += scale * matrix * values, for the matrix whose `runs` have `entries`, one after another.
void AddSparseProduct(std::span<const SparseRun> runs, const float* entries, double scale,
                      const double* values, double* out);

// Multiplies a square matrix of this size, stored by columns, by `count` columns that follow one
// another.
inline constexpr int kSquareSize = 16;
void MultiplyBySquare(const double* square, const double* columns, size_t count, double* product);

// sum += scale * a * b, for square matrices of this size, stored by rows.
inline constexpr int kBlockSize = 12;
void AddBlockProduct(double scale, const double* a, const double* b, double* sum);

// Solves A X = B by elimination with partial pivoting, and leaves X in place of B. Each of the
// `size` rows holds A's row and then B's, both padded to a multiple of kMaxLanes, `width` in all.
// On small systems it beats Eigen's LU: see the benchmark small_solve_vs_eigen.
void SolvePaddedRows(double* rows, size_t size, size_t width);

}  // namespace perpetua

#endif  // PERPETUA_NUMERICS_ROW_KERNELS_H_
