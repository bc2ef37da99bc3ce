#ifndef PERPETUA_METHODS_STEPPING_KERNELS_H_
#define PERPETUA_METHODS_STEPPING_KERNELS_H_

#include <cstddef>
#include <span>

// The vector loops over a mesh. Columns may have any length, and an output may be an input.

namespace perpetua::stepping {

// out = expm1(scale * in), or a number above 1e300 where that overflows.
void Expm1Column(double scale, std::span<const double> in, double* out);

// Mesh::InverseRise for each cell, and 1 / Mesh::Mass for each inner node, of which there are at
// least kMaxLanes.
void DifferenceColumns(std::span<const double> nodes, double* inverse_rises,
                       double* inverse_masses);

// Where each y falls when the spot, exp(y / power), becomes spot * kept - amount. A spot of 0 is
// kSpotZero.
inline constexpr double kSpotZero = -1e4;
void DropColumn(double power, double kept, double amount, std::span<const double> in, double* out);

// out = min(factor * in + shift, ceiling).
void AffineColumn(double factor, double shift, double ceiling, std::span<const double> in,
                  double* out);

// out = a * x + b * y.
void CombineColumns(double a, std::span<const double> x, double b, const double* y, double* out);

}  // namespace perpetua::stepping

#endif  // PERPETUA_METHODS_STEPPING_KERNELS_H_
