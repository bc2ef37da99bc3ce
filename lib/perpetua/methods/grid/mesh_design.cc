#include "perpetua/methods/grid/mesh_design.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "perpetua/numerics/safe_range.h"
#include "perpetua/problem/default_tolerances.h"

namespace perpetua::grid {
namespace {

// At level 0. With more, three levels might not fit in the work allowed.
constexpr double kMaxCells = 160;
// More regions than this come from ties, and are not worth resolving.
constexpr size_t kMaxRegions = 6;

// Deltas deep in the money come from cells no wider than 1, down to here.
constexpr double kDeepestDelta = -14;

// Errors count against the value, down to these, since smaller values are within any tolerance.
constexpr double kLeastWeighedValue = 1e-3;
constexpr double kLeastTimeValue = 1e-4;
// A kink nearer to the strike gets no node.
constexpr double kNearestKink = 1e-9;
// The first guess puts this many cells between the kink and the strike, and starts to widen no
// nearer than this.
constexpr double kCellsToKink = 10;
constexpr double kNearestWidening = 1e-7;
// See CellError. Extrapolated errors fall a little faster than the power 1.5 of this measure, hence
// the exponent. A tighter tolerance than the finest is left to further levels.
constexpr double kUsualCellError = 1.3e-3;
constexpr double kCellErrorExponent = 0.6;
constexpr double kFinestDesign = 1e-7;
constexpr double kCellErrorPerTimeValue = 0.2;
// No cell is coarser than this, however many that takes.
constexpr double kMostCellError = 0.1;
// The curvature inside a region has this weight, if jumps of at least kLongJump land there once in
// kLandingYears.
constexpr double kStoppedWeight = 0.3;
constexpr double kLongJump = 0.1;
constexpr double kLandingYears = 10;
// Keeps a layer's width defined without a drift.
constexpr double kLeastDrift = 1e-12;
// The widest cell from which a boundary's cell is cut.
constexpr double kWidestAtBoundary = 0.3;
// The cells of a growing tail are wider than the jumps, and so cost little.
constexpr double kCellsWithTail = 2.5;
// Three shares of a third, and a few cells more for the boundaries.
constexpr double kRefitWidth = 2.8;

// What an error at y counts for, where the value in the standard form is `value`.
double ErrorWeight(const StandardForm& form, double y, double value) {
  if (form.IsTilted()) return 1 / std::max(std::exp(y), value + kLeastWeighedValue);
  return 1 / std::max(1.0, value);
}

// The largest value at the strike, in any regime.
double TimeValue(const MeshValues& values) {
  const size_t strike = std::ranges::lower_bound(values.nodes, 0.0) - values.nodes.begin();
  double largest = kLeastTimeValue;
  for (size_t i = std::min(strike, values.size() - 1); i < values.values.size();
       i += values.size()) {
    largest = std::max(largest, values.values[i]);
  }
  return largest;
}

}  // namespace

Spacing MeshDesign::Complete(std::vector<WidthAt> widths) const {
  const Interval span = domain_.span;
  widths.push_back({0, kInfinity});
  for (const double y : {span.lower, domain_.core.lower, domain_.core.upper, span.upper}) {
    widths.push_back({y, kInfinity});
  }
  std::erase_if(widths, [&](const WidthAt& at) { return !span.Contains(at.point); });
  for (auto& [y, width] : widths) {
    const bool is_outside = y <= domain_.core.lower || y >= domain_.core.upper;
    if (!is_outside && !form_.HasNegativeRateAt(y)) continue;
    if (y <= 0) width = std::min(width, domain_.lower.widest_cell);
    if (y >= 0) width = std::min(width, domain_.upper.widest_cell);
  }
  std::vector<double> anchors = {0};
  // Cells any smaller would lose more to rounding than such a cap is worth.
  if (form_.IsCapped() && std::abs(form_.Kink()) > kNearestKink) anchors.push_back(form_.Kink());
  std::ranges::sort(anchors);
  return {std::move(widths), std::move(anchors)};
}

Spacing MeshDesign::FirstGuess() const {
  constexpr double kWidthAtStrike = 0.1;  // Coarse, since the pilot corrects it.
  std::vector<WidthAt> widths = {{0, kWidthAtStrike}};
  if (form_.IsCapped()) {
    widths[0].width = std::min(kWidthAtStrike, std::abs(form_.Kink()));
    widths.push_back(
        {form_.Kink(), std::max(widths[0].width, std::abs(form_.Kink()) / kCellsToKink)});
  }
  // The width is linear between points, so it can grow only where there are some.
  const std::vector<WidthAt> centers = widths;
  for (const WidthAt& center : centers) {
    for (double distance = std::max(center.width, kNearestWidening);
         distance < domain_.span.Width(); distance *= 3) {
      widths.push_back({center.point - distance, kInfinity});
      widths.push_back({center.point + distance, kInfinity});
    }
  }
  return Complete(std::move(widths));
}

// The width^2 * curvature to aim for at level 0. Two more levels and extrapolation then tend to
// meet the tolerance. A small value is resolved anyway, for the sake of its delta and gamma.
double MeshDesign::CellError(double time_value) const {
  const double tolerance = std::max(form_.problem().tolerance, kFinestDesign);
  return std::min(kUsualCellError * std::pow(tolerance / kMeshTolerance, kCellErrorExponent),
                  kCellErrorPerTimeValue * time_value);
}

// The largest weighted curvature of any regime, at each node.
std::vector<double> MeshDesign::Curvatures(const MeshSolution& pilot) const {
  const MeshValues& solved = pilot.at_nodes;
  // Where one exercises, the mesh matters only to the jumps that land there.
  double landings = 0;
  for (int regime = 0; regime < form_.regimes(); ++regime) {
    landings = std::max(landings, form_.motion(regime).down.IntensityBeyond(kLongJump));
  }
  const double stopped_weight = kStoppedWeight * std::min(1.0, kLandingYears * landings);
  std::vector<double> curvatures(solved.size());
  for (int regime = 0; regime < form_.regimes(); ++regime) {
    const std::span<const double> values = solved.ValuesIn(regime);
    const std::span<const uint8_t> stopped = solved.StoppedIn(regime);
    for (size_t i = 1; i + 1 < solved.size(); ++i) {
      if (!domain_.trusted.Contains(solved.nodes[i])) continue;
      const bool is_inside = stopped[i - 1] && stopped[i] && stopped[i + 1];
      const bool is_edge = stopped[i] && !is_inside;
      const double curvature =
          is_edge ? std::abs(form_.Payoff(solved.nodes[i]).second)
                  : CurvatureAt(solved.nodes, values, i) * (is_inside ? stopped_weight : 1);
      curvatures[i] =
          std::max(curvatures[i], curvature * ErrorWeight(form_, solved.nodes[i], values[i]));
    }
  }
  // The curvature passes through 0 where the higher derivatives, which also cause errors, do not.
  std::vector<double> filled = curvatures;
  for (size_t i = 2; i + 2 < filled.size(); ++i) {
    filled[i] = std::max(filled[i], std::min(std::max(curvatures[i - 2], curvatures[i - 1]),
                                             std::max(curvatures[i + 1], curvatures[i + 2])));
  }
  return filled;
}

// Without much diffusion the value is singular at a boundary, or has a thin layer there. `widths`
// must be rising.
void MeshDesign::AddBoundaries(std::span<const Profile> profiles,
                               std::vector<WidthAt>& widths) const {
  const std::vector<WidthAt> given = widths;
  for (int regime = 0; regime < form_.regimes(); ++regime) {
    const Motion& motion = form_.motion(regime);
    const double layer = motion.diffusion / (std::abs(motion.drift) + kLeastDrift);
    constexpr Interval kShares = {0.02, 0.3};  // Of the width that is given there.
    if (profiles[regime].regions().size() > kMaxRegions) continue;
    for (const Interval region : profiles[regime].regions()) {
      for (const double y : {region.lower, region.upper}) {
        if (std::isinf(y)) continue;
        const auto above =
            std::ranges::upper_bound(given.begin() + 1, given.end() - 1, y, {}, &WidthAt::point);
        const double width = std::min({above[-1].width, above->width, kWidestAtBoundary});
        widths.push_back({y, std::clamp(layer, kShares.lower * width, kShares.upper * width)});
      }
    }
  }
}

Spacing MeshDesign::Fit(const MeshSolution& pilot, std::span<const Profile> profiles) const {
  const std::vector<double>& nodes = pilot.at_nodes.nodes;
  const std::vector<double> curvatures = Curvatures(pilot);
  const bool waits_deep = std::ranges::any_of(
      profiles, [](const Profile& profile) { return !profile.Exercises(kDeepestDelta); });
  const double max_cells = kMaxCells * (domain_.lower.exponent ? kCellsWithTail : 1);
  for (double error = CellError(TimeValue(pilot.at_nodes));; error *= 2) {
    const auto width_at = [&](size_t i) {
      const double smoothed = 0.25 * (curvatures[i - 1] + curvatures[i + 1]) + 0.5 * curvatures[i];
      return std::sqrt(error / (std::min(smoothed, 2 * curvatures[i]) + kSafeSmall));
    };
    std::vector<WidthAt> widths;
    widths.reserve(nodes.size() + 16);

    for (size_t i = 1; i + 1 < nodes.size(); ++i) {
      const bool is_deep = waits_deep && nodes[i] > kDeepestDelta && nodes[i] <= 0;
      widths.push_back({nodes[i], std::min(width_at(i), is_deep ? 1 : kInfinity)});
    }
    AddBoundaries(profiles, widths);
    if (waits_deep) widths.push_back({kDeepestDelta, 1});
    Spacing spacing = Complete(std::move(widths));
    if (spacing.CellsWithin(domain_.trusted) <= max_cells || error > kMostCellError) return spacing;
  }
}

Spacing MeshDesign::Refit(const MeshSolution& solution, std::span<const Profile> profiles,
                          double cells) const {
  const std::vector<double>& nodes = solution.at_nodes.nodes;
  const std::vector<double> curvatures = Curvatures(solution);
  // Equal shares go by the old mesh, by the root of the curvature, and by the curvature.
  const auto densities = [&](size_t i) {
    const double curvature = 0.25 * (curvatures[i - 1] + curvatures[i + 1]) + 0.5 * curvatures[i];
    return std::array{2 / (nodes[i + 1] - nodes[i - 1]), std::sqrt(curvature), curvature};
  };
  std::array<double, 3> totals = {kSafeSmall, kSafeSmall, kSafeSmall};
  for (size_t i = 1; i + 1 < nodes.size(); ++i) {
    const std::array<double, 3> at = densities(i);
    for (int k = 0; k < 3; ++k) totals[k] += at[k] / at[0];
  }
  std::vector<WidthAt> widths;
  for (size_t i = 1; i + 1 < nodes.size(); ++i) {
    const std::array<double, 3> at = densities(i);
    const double share = at[0] / totals[0] + at[1] / totals[1] + at[2] / totals[2];
    widths.push_back({nodes[i], kRefitWidth / (share * cells)});
  }
  AddBoundaries(profiles, widths);
  return Complete(std::move(widths));
}

}  // namespace perpetua::grid
