#ifndef PERPETUA_METHODS_INTEGRAL_EQUATION_WAITING_SIDE_H_
#define PERPETUA_METHODS_INTEGRAL_EQUATION_WAITING_SIDE_H_

#include <array>
#include <cstddef>

#include "perpetua/methods/integral_equation/boundary.h"
#include "perpetua/methods/integral_equation/premium.h"
#include "perpetua/methods/integral_equation/unit_put.h"

namespace perpetua {

// The value of a unit put on one side of today's exercise region, or everywhere if it has none.
class WaitingSide {
 public:
  // A put that is never exercised early.
  explicit WaitingSide(const UnitPut& put);

  // The side of `boundary`, which belongs to `region`. `level` is the level of effort.
  WaitingSide(const UnitPut& put, const Region& region, const Boundary& boundary, int level)
      : WaitingSide(put, region, boundary, level, false, nullptr) {}

  // Without the European put or the payoff, and good only beyond the patch. It integrates as
  // `pattern` does, if there is one.
  static WaitingSide Premium(const UnitPut& put, const Region& region, const Boundary& boundary,
                             int level, const WaitingSide* pattern) {
    return {put, region, boundary, level, true, pattern};
  }

  // A point inside the region takes the edge's value.
  Shape At(double x) const;

  const UnitPut& put() const { return put_; }

  // Today's boundary.
  double edge() const { return edge_; }

  // Within this distance of it, a derivative by a parameter needs interpolation.
  double patch_width() const { return patch_width_; }

  // The error that this class adds to the boundary's, as far as it can be measured.
  double error() const { return error_; }

  size_t claims() const { return claims_.size(); }
  size_t HeapBytes() const { return claims_.HeapBytes(); }

 private:
  enum class Form { kClaimsAlone, kMoving, kSettled };

  WaitingSide(const UnitPut& put, const Region& region, const Boundary& boundary, int level,
              bool is_premium, const WaitingSide* pattern);

  void BuildPatch(double width, double edge_carry);
  Shape Patch(double distance) const;
  Shape BeyondPatch(double x) const;
  Shape SettledPart(double distance) const;

  UnitPut put_;
  Claims claims_;
  const GaussRule* rule_ = nullptr;
  Form form_ = Form::kClaimsAlone;
  double side_ = 1;
  double edge_ = 0;
  double error_ = 0;

  // Next to a moving boundary, the premium's integrand is too sharp for a fixed rule. There the
  // value less the payoff is interpolated in t = distance / width, between the edge, where it is
  // known exactly, and a point where the rule is good. Slopes are by t.
  double patch_width_ = 0;
  std::array<double, 4> patch_value_{};  // The coefficients of t^2 to t^5.
  std::array<double, 3> patch_slope_{};  // The coefficients of t to t^3.

  // A settled boundary stays at the edge for this long from today.
  double settled_time_ = 0;
  double exponent_ = 0;
};

}  // namespace perpetua

#endif  // PERPETUA_METHODS_INTEGRAL_EQUATION_WAITING_SIDE_H_
