#ifndef PERPETUA_FLUCTUATION_MESH_H_
#define PERPETUA_FLUCTUATION_MESH_H_

#include <span>
#include <vector>

#include "perpetua/fluctuation/embedding.h"
#include "perpetua/numerics/interval.h"

namespace perpetua {

// No discount rate is held below this. A value is at most the rate of events over the discount
// rate, away from any level.
constexpr double kOverwhelmingRatio = 1e13;

// Where discount rates vary, and how panels divide that range. The rate at x is the regime's at
// x + origin. A rate is taken as constant once it is within rounding of its limit, or so high that
// nothing outlives it.
class Mesh {
 public:
  // Panels start narrowest in `focus`, and cover it even where rates are that high. There are
  // none above `ceiling`.
  Mesh(const Embedding& embedding, double origin, Interval focus, double ceiling);

  // Whether the rate of one of `regimes` varies inside `domain`, which has no Seam() inside.
  bool Varies(RegimeSet regimes, Interval domain) const;

  // A regime's rate at x, with that simplification.
  double RateAt(int regime, double x) const;

  RateFunction Rates() const {
    return [this](int regime, double x) { return RateAt(regime, x); };
  }

  // The points at which some rate starts or stops varying.
  std::span<const double> Seams() const { return seams_; }

  // Adds the points at which panels meet strictly inside `domain`, in order. Layers start at the
  // `levels` of a stopping rule, so panels shrink toward them.
  void Divide(Interval domain, RegimeSet waiting, std::span<const double> levels,
              std::vector<double>& points) const;

  // Splits a panel from now on. False if it is too narrow for that.
  bool Split(Interval panel, int parts);

  // Where panels meet wherever there are panels, whatever the rule. Every kink is among them.
  std::span<const double> points() const { return points_; }

  // The width of the thinnest layer that moves in `direction` cause beside a level at x.
  double ThinnestLayer(RegimeSet waiting, double x, int direction) const;

 private:
  const Embedding& embedding_;
  double origin_;
  std::vector<Interval> varying_;  // For each regime. Empty if all rates are constant.
  std::vector<double> seams_;
  std::vector<double> points_;
};

}  // namespace perpetua

#endif  // PERPETUA_FLUCTUATION_MESH_H_
