#ifndef PERPETUA_NUMERICS_PIECES_H_
#define PERPETUA_NUMERICS_PIECES_H_

#include <complex>
#include <cstddef>
#include <functional>
#include <span>

#include "perpetua/numerics/jet.h"

// What functions in pieces are made of. Curve is the one that solutions keep.

namespace perpetua {

// The index of the last of the rising `pieces` that starts at or before `point`, or else 0. It does
// not branch on the point, because spots come in any order.
template <typename Piece, typename Start = std::identity>
size_t FindPiece(std::span<const Piece> pieces, double point, Start start = {}) {
  size_t first = 0;
  for (size_t count = pieces.size(); count > 1; count -= count / 2) {
    const size_t middle = first + count / 2;
    first = std::invoke(start, pieces[middle]) <= point ? middle : first;
  }
  return first;
}

// The function Re(weight * exp(rate * (x - anchor))).
struct Exponential {
  std::complex<double> weight;
  std::complex<double> rate;
  double anchor = 0;
};

// The sum of `terms` at x.
Jet SumAt(std::span<const Exponential> terms, double x);

}  // namespace perpetua

#endif  // PERPETUA_NUMERICS_PIECES_H_
