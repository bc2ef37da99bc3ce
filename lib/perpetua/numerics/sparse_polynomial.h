#ifndef PERPETUA_NUMERICS_SPARSE_POLYNOMIAL_H_
#define PERPETUA_NUMERICS_SPARSE_POLYNOMIAL_H_

#include <array>

namespace perpetua {

// A polynomial in s and t on [-1, 1]^2 that grows by one value at a time, in Newton's form on
// Leja's points. Each row belongs to one point in t and has values at the first few points in s. No
// row is longer than the one before it, so a weak dependence on t costs few values.
class SparsePolynomial {
 public:
  static constexpr int kMostColumns = 8;
  static constexpr int kMostRows = 5;
  static constexpr std::array<double, kMostColumns> kPoints = {0,     1,    -1,    0.577,
                                                               -0.66, 0.84, -0.87, -0.31};

  // The lengths of the rows. Polynomials that take their values at the same places share one.
  using Shape = std::array<int, kMostRows>;

  struct Tangent {
    double value = 0;
    double slope = 0;  // By s.
  };

  // Takes the value at (kPoints[shape[row]], kPoints[row]). The caller then lengthens that row.
  void Add(const Shape& shape, int row, double value);

  Tangent At(const Shape& shape, double s, double t) const;

  // For each row, and for the one that would come next, about how much one more value in it would
  // change the polynomial near (s, t). It takes a few values in each direction to mean anything.
  std::array<double, kMostRows + 1> Doubts(const Shape& shape, double s, double t) const;

 private:
  Tangent RowAt(int row, int length, double s) const;

  std::array<std::array<double, kMostColumns>, kMostRows> terms_;
};

}  // namespace perpetua

#endif  // PERPETUA_NUMERICS_SPARSE_POLYNOMIAL_H_
