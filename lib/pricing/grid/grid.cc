// The method for any problem: finite differences on an adapted mesh, with extrapolation.

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>
#include <vector>

#include "perpetua/cache/status_macros.h"
#include "perpetua/pricing/grid/domain.h"
#include "perpetua/pricing/grid/mesh_design.h"
#include "perpetua/pricing/grid/profile.h"
#include "perpetua/pricing/grid/refinement.h"
#include "perpetua/pricing/grid/standard_form.h"
#include "perpetua/pricing/methods.h"

namespace perpetua {
namespace {

using grid::Domain;
using grid::Profile;
using grid::Refinement;
using grid::StandardForm;

// A level is begun only if the solve would stay within this. Three levels are always solved.
constexpr double kWorkAllowed = 3e9;
constexpr int kLevelsToMeasure = 3;
// A value that is infinite on this level is taken to be so in truth.
constexpr int kLevelOfInfinity = 3;

// Profiles, read in the contract's own variable and units.
class GridSolution final : public Solution {
 public:
  GridSolution(SolutionSummary summary, const StandardForm& form, std::vector<Profile> profiles)
      : Solution(std::move(summary)),
        profiles_(std::move(profiles)),
        stretch_(form.stretch()),
        is_tilted_(form.IsTilted()) {}

  void EvaluateWaiting(int regime, std::span<const double> points, JetColumns out) const override {
    for (size_t i = 0; i < points.size(); ++i) {
      const double y = stretch_ * points[i];
      Jet jet = profiles_[regime].Waiting(y);
      if (is_tilted_) {
        const double unit = std::exp(-y);
        const auto scaled = [unit](double amount) { return amount == 0 ? 0 : unit * amount; };
        jet = {scaled(jet.value), scaled(jet.first - jet.value),
               scaled(jet.second - jet.first - (jet.first - jet.value))};
      }
      out.values[i] = jet.value;
      out.firsts[i] = stretch_ * jet.first;
      out.seconds[i] = stretch_ * (stretch_ * jet.second);
    }
  }

  size_t Bytes() const override {
    size_t bytes = sizeof(*this) + SummaryBytes();
    for (const Profile& profile : profiles_) bytes += profile.Bytes();
    return bytes;
  }

 private:
  std::vector<Profile> profiles_;
  double stretch_;
  bool is_tilted_;
};

std::vector<Interval> RegionsInLogMoneyness(const StandardForm& form, const Profile& profile) {
  const auto convert = [&](double y) {
    return y == form.Kink() ? form.problem().payoff.Kink() : y / form.stretch();
  };
  std::vector<Interval> regions;
  for (const Interval region : profile.regions()) {
    const double first = convert(region.lower);
    const double second = convert(region.upper);
    regions.push_back({std::min(first, second), std::max(first, second)});
  }
  std::ranges::sort(regions, {}, &Interval::lower);
  return regions;
}

SolutionPtr Publish(const StandardForm& form, Refinement& refinement) {
  std::vector<Profile> profiles = refinement.TakeProfiles();
  SolutionSummary summary{.method = Method::kGrid};
  double tail_error = 0;
  for (const Profile& profile : profiles) {
    summary.regions.push_back(RegionsInLogMoneyness(form, profile));
    tail_error = std::max(tail_error, profile.tail_error());
  }
  summary.absolute_error = refinement.error().absolute + (form.IsTilted() ? 0 : tail_error);
  summary.relative_error = refinement.error().relative + (form.IsTilted() ? tail_error : 0);
  if (form.FloorsRates()) {
    summary.warnings.push_back(
        {WarningCode::kApproximation, "the discount rate falls without bound, and was held at " +
                                          NumberText(form.LowestRate()) + " where it is lower"});
  }
  return std::make_shared<GridSolution>(std::move(summary), form, std::move(profiles));
}

// Leaves room for the error of the tails.
bool MeetsTolerance(const Refinement& refinement, double tolerance) {
  return refinement.error().typical <= 0.95 * tolerance;
}

// Refines until the error is small, or has been measured, or the value has proved infinite.
absl::Status Measure(Refinement& refinement, double tolerance) {
  PERPETUA_RETURN_IF_ERROR(refinement.Start());
  while (refinement.finite_levels() < kLevelsToMeasure && !MeetsTolerance(refinement, tolerance)) {
    const bool is_extra = refinement.level() + 1 >= kLevelsToMeasure;
    if (is_extra && refinement.finite_levels() != 1 && !refinement.CanRefine(kWorkAllowed)) break;
    if (refinement.finite_levels() == 0 && refinement.level() >= kLevelOfInfinity) break;
    PERPETUA_RETURN_IF_ERROR(refinement.Refine());
  }
  return absl::OkStatus();
}

absl::Status NoFiniteSolutionError(const StandardForm& form) {
  if (form.IsPerpetual() && form.LowestRate() < 0) {
    if (!form.HasConstantRates()) return UnboundedError();
    return absl::InternalError("the contract is too close to an unbounded one for the grid");
  }
  return absl::OutOfRangeError("the value, or a step toward it, is too large for a double");
}

}  // namespace

absl::StatusOr<SolutionPtr> SolveOnGrid(const Problem& problem, Context& context) {
  PERPETUA_ASSIGN_OR_RETURN(const StandardForm form, StandardForm::Of(problem, context));
  PERPETUA_ASSIGN_OR_RETURN(const Domain domain, grid::FindDomain(form));

  // A moving mesh keeps a kink sharp, but a fixed one keeps a boundary sharp. Only a trial tells
  // which matters more.
  std::vector<double> frame_drifts = {0};
  if (const double drift = grid::KinkDrift(form); drift != 0) {
    frame_drifts.insert(drift < 0 ? frame_drifts.begin() : frame_drifts.end(), drift);
  }
  std::unique_ptr<Refinement> best;
  for (const double drift : frame_drifts) {
    auto trial = std::make_unique<Refinement>(form, domain, drift, context);
    PERPETUA_RETURN_IF_ERROR(Measure(*trial, problem.tolerance));
    if (!best || trial->error().typical < best->error().typical) best = std::move(trial);
    if (MeetsTolerance(*best, problem.tolerance)) break;
  }
  while (best->finite_levels() > 1 && !MeetsTolerance(*best, problem.tolerance) &&
         best->CanRefine(kWorkAllowed)) {
    PERPETUA_RETURN_IF_ERROR(best->Refine());
  }
  if (best->finite_levels() < 2) return NoFiniteSolutionError(form);
  return Publish(form, *best);
}

}  // namespace perpetua
