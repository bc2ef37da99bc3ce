#ifndef PERPETUA_NUMERICS_CURVE_H_
#define PERPETUA_NUMERICS_CURVE_H_

#include <cstddef>
#include <functional>
#include <span>

#include "absl/container/inlined_vector.h"
#include "perpetua/numerics/interval.h"
#include "perpetua/numerics/jet.h"
#include "perpetua/numerics/pieces.h"

namespace perpetua {

// A function of one variable, in pieces that are cheap to evaluate on the vector path. Add pieces
// from left to right. They may leave gaps: a point in a gap takes the nearest piece, and is
// meaningful only within rounding of that piece's end. A curve without pieces is 0.
class Curve {
 public:
  // A sum of exponentials on `domain`, whose ends may be infinite. No terms give 0.
  void AddExponentials(Interval domain, std::span<const Exponential> terms);

  // One polynomial panel that interpolates `function` on the finite `domain`. The value and each
  // derivative are interpolated separately, at kPanelPoints points strictly inside the domain.
  static constexpr int kPanelPoints = 12;
  void AddPanel(Interval domain, const std::function<Jet(double)>& function);

  // The same from the function's values at PanelPoints(), which lie in (-1, 1) across the domain.
  static std::span<const double, kPanelPoints> PanelPoints();
  void AddPanel(Interval domain, std::span<const Jet, kPanelPoints> samples);

  // The sum of `weights` times `parts`, moved right by `shift`. The parts hold only panels, on the
  // same domains.
  void AddCombination(std::span<const Curve> parts, std::span<const double> weights, double shift);

  // Makes room for that many panels, and a few exponentials after them.
  void Reserve(int panels);

  // Panels on the finite `domain`, halved until each matches `function` to `tolerance` times
  // max(1, its size there), in the value and in both derivatives, or until `max_panels` are used.
  // Returns the largest error left in the value, on that same scale. The caller splits the domain
  // at kinks and grades it toward thin layers, which halving would not find.
  double AddFit(Interval domain, const std::function<Jet(double)>& function, double tolerance,
                int max_panels = 256);

  // The result at a point does not depend on the other points. Allocates nothing.
  void Evaluate(std::span<const double> points, JetColumns out) const;

  // The same by plain scalar arithmetic.
  Jet At(double point) const;

  size_t Bytes() const;

 private:
  friend struct CurveLayout;

  // Where a piece's numbers are. curve_layout.h gives their order.
  struct Piece {
    double start;  // It serves the points from here to the next piece's start.
    int offset;
    int real_terms;  // Negative for a panel.
    int complex_terms;
  };

  void BeginPiece(Interval domain, int real_terms, int complex_terms);

  // A few exponentials, the commonest curve, need no allocation.
  absl::InlinedVector<Piece, 1> pieces_;
  absl::InlinedVector<double, 6> numbers_;
  double end_ = -kInfinity;  // Of the last piece's domain.
};

}  // namespace perpetua

#endif  // PERPETUA_NUMERICS_CURVE_H_
