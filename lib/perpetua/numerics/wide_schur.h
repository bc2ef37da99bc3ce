#ifndef PERPETUA_NUMERICS_WIDE_SCHUR_H_
#define PERPETUA_NUMERICS_WIDE_SCHUR_H_

#include <optional>

#include "perpetua/numerics/dense.h"

namespace perpetua {

// The eigenvalues that stay coupled are within this factor in size, and may lose as many digits.
inline constexpr double kWidestBand = 300;

// The Schur form of a matrix whose eigenvalues span more decades than doubles can resolve. Its
// diagonal is taken from `row_sums`, which keeps entries that are lost in rounding it.
//
// It is found in 31 digits, and eigenvalues of very different sizes are decoupled before it is
// rounded, so each keeps the digits of a double. Those below `least_size` count as that large. It
// takes about 30 times as long as BalancedSchur(). None if the iteration fails.
std::optional<SchurForm> WideSchur(const Matrix& a, const Vector& row_sums, double least_size);

}  // namespace perpetua

#endif  // PERPETUA_NUMERICS_WIDE_SCHUR_H_
