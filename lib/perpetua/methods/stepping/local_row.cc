#include "perpetua/methods/stepping/local_row.h"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace perpetua::stepping {

std::vector<Parabola> ParabolasOf(const StepSetting& setting, int regime, bool upwind) {
  // Both of a jump's length. The first is for the plan's cells, so that every level does the same.
  constexpr double kResolved = 0.4;
  constexpr double kSharpCorner = 0.3;
  // Beside a much shorter cell, a parabola would magnify the curvature there.
  constexpr double kMostRatio = 3.5;
  const Mesh& mesh = setting.mesh;
  std::vector<Parabola> parabolas(mesh.size());
  if (upwind || setting.setting.jumps.empty()) return parabolas;
  const RegimeJumps& jumps = setting.setting.jumps[regime];
  const double horizon = setting.setting.legs.front().end - setting.leg.start;
  const double width = std::sqrt(setting.leg.motions[regime].variance * horizon +
                                 std::pow(jumps.Smoothing(horizon), 2));
  for (int node = 3; node + 3 < mesh.size() && width > kSharpCorner * jumps.length; ++node) {
    const double below = mesh.Width(node - 1);
    const double above = mesh.Width(node);
    const auto [shorter, longer] = std::minmax(below, above);
    if (shorter * setting.level < kResolved * jumps.length || longer > kMostRatio * shorter ||
        setting.IsCorner(node - 1) || setting.IsCorner(node) || setting.IsCorner(node + 1))
      continue;
    const double inverse = 1 / (below * above * (below + above));
    parabolas[node] = {below, above, above * inverse, below * inverse};
  }
  return parabolas;
}

void LocalRow::Complete(int regime, const Parabola& parabola, bool upwind) {
  const Motion& motion = setting_.leg.motions[regime];
  const double drift = motion.growth - setting_.speed;
  double on_curvature = motion.variance / 2 + drift * mesh_.SlopeShare(node_);
  // The slope at the node follows the parabola too.
  if (parabola.below > 0) {
    const double first = -drift * parabola.below * parabola.above / 12;
    AddCurvature(node_ - 1, parabola.OnLower(first, 0));
    AddCurvature(node_ + 1, parabola.OnUpper(first, 0));
    on_curvature -= parabola.OnLower(first, 0) + parabola.OnUpper(first, 0);
  }
  AddCurvature(node_, on_curvature);
  const double slope = drift * (1 + mesh_.InverseRise(node_ - 1));
  Weight(node_ - 1) -= slope;
  Weight(node_) += slope;
  LeanUpwind(regime, upwind);
  KeepDominant();
}

// Where the drift between jumps outruns the noise that damps a sawtooth, some of the curvature is
// taken from the side that it leads to. That keeps the second order. The share is the same at every
// level, or their errors would lose their proportions.
void LocalRow::LeanUpwind(int regime, bool upwind) {
  const Motion& motion = setting_.leg.motions[regime];
  const double carrying = motion.drift - setting_.speed;
  const int side = carrying > 0 ? 1 : -1;
  const double coarsest = mesh_.Width(side > 0 ? node_ : node_ - 1) * setting_.level;
  if (motion.variance >= std::abs(carrying) * coarsest) return;
  double share = 1 - motion.variance / (std::abs(carrying) * coarsest);
  if (!setting_.setting.jumps.empty()) {
    const double finest = coarsest / kFinestLevel;
    share -= setting_.setting.jumps[regime].At(std::numbers::pi / finest).damping * finest /
             (2 * std::abs(carrying));
  }
  const double most = carrying * ((side > 0 ? mesh_.Mass(node_) : 0) - mesh_.SlopeShare(node_));
  const double moved =
      upwind
          ? std::min(-Weight(node_ - side) / (side > 0 ? mesh_.Lower(node_) : mesh_.Upper(node_)),
                     most)
          : share * most;
  if (moved <= 0) return;
  AddCurvature(node_, moved);
  const int ahead = node_ + side;
  // Beside a much shorter cell, that node's weights would outweigh this one's.
  if (!upwind && ahead > 1 && ahead < mesh_.size() - 2 && !setting_.IsCorner(ahead)) {
    AddCurvature(ahead, -moved * std::min(1.0, 2 * mesh_.Mass(ahead) / mesh_.Mass(node_)));
  }
}

// Lopsided jumps act as a drift too. Diffusion is added where a neighbour would otherwise pull
// harder against the node than the node holds itself, which elimination cannot survive.
void LocalRow::KeepDominant() {
  for (const int side : {-1, 1}) {
    const double excess = Weight(node_) - Weight(node_ + side);
    if (excess <= 0) continue;
    const double own = side < 0 ? mesh_.Lower(node_) : mesh_.Upper(node_);
    AddCurvature(node_, excess / (own + mesh_.Lower(node_) + mesh_.Upper(node_)));
  }
}

}  // namespace perpetua::stepping
