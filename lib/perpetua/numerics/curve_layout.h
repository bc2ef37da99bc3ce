#ifndef PERPETUA_NUMERICS_CURVE_LAYOUT_H_
#define PERPETUA_NUMERICS_CURVE_LAYOUT_H_

#include <cstddef>
#include <span>

#include "perpetua/numerics/curve.h"

namespace perpetua {

// How a Curve stores its pieces, for the code that builds it and the code that evaluates it.
struct CurveLayout {
  using Piece = Curve::Piece;

  // A sum of exponentials holds its real terms, then its complex ones.
  // A real term is: anchor, rate, weight.
  static constexpr int kRealTermSize = 3;
  // A complex term is: anchor, then the real and imaginary parts of the rate and of the weight.
  static constexpr int kComplexTermSize = 5;

  // A panel holds a header (center, 1 / half width), then a row for each power of
  // t = (x - center) / half width, from the highest down. A row holds the coefficients of the value
  // and of both derivatives, padded to fill a vector.
  static constexpr int kPanelHeaderSize = 2;
  static constexpr int kPanelRowSize = 4;

  explicit CurveLayout(const Curve& curve)
      : pieces(curve.pieces_), numbers(curve.numbers_.data()) {}

  // The index of the piece that serves `point`.
  size_t Find(double point) const { return FindPiece(pieces, point, &Piece::start); }

  // The points from pieces[index].start up to, but not including, this.
  double End(size_t index) const {
    return index + 1 < pieces.size() ? pieces[index + 1].start : kInfinity;
  }

  static bool IsPanel(const Piece& piece) { return piece.real_terms < 0; }

  std::span<const Piece> pieces;
  const double* numbers;
};

}  // namespace perpetua

#endif  // PERPETUA_NUMERICS_CURVE_LAYOUT_H_
