#ifndef PERPETUA_NUMERICS_SHIFTED_KRYLOV_H_
#define PERPETUA_NUMERICS_SHIFTED_KRYLOV_H_

#include <complex>
#include <functional>
#include <span>
#include <vector>

namespace perpetua {

// Solves (I + shift K) x = b for many complex shifts, in the one real space that b, K b, K^2 b and
// so on span (Arnoldi's method). A solution is kept as its coordinates in that space.
class ShiftedKrylov {
 public:
  using Column = std::vector<double>;

  ShiftedKrylov(Column b, std::function<Column(const Column&)> apply);

  int size() const { return static_cast<int>(hessenberg_.size()); }

  // Adds a dimension. False if the space already holds every solution.
  bool Grow();

  // Adds the real part of weight x to `coordinates`, which has size() entries. The shift is not 0.
  void AddSolution(std::complex<double> shift, std::complex<double> weight,
                   std::span<double> coordinates) const;

  Column Combine(std::span<const double> coordinates) const;

 private:
  void Append(Column column, double norm);

  std::function<Column(const Column&)> apply_;
  size_t length_;
  double norm_;                     // Of b.
  std::vector<Column> basis_;       // One more than size(), until the space is complete.
  std::vector<Column> hessenberg_;  // K in that basis, by columns.
};

}  // namespace perpetua

#endif  // PERPETUA_NUMERICS_SHIFTED_KRYLOV_H_
