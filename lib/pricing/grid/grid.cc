// The method for any problem: finite differences on an adapted mesh, with extrapolation.

#include <algorithm>
#include <cmath>
#include <list>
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
  while (refinement.finite_levels() < kLevelsToMeasure && !MeetsTolerance(refinement, tolerance)) {
    const bool is_extra = refinement.level() + 1 >= kLevelsToMeasure;
    if (is_extra && refinement.finite_levels() != 1 && !refinement.CanRefine(kWorkAllowed)) break;
    if (refinement.finite_levels() == 0 && refinement.level() >= kLevelOfInfinity) break;
    PERPETUA_RETURN_IF_ERROR(refinement.Refine());
  }
  return absl::OkStatus();
}

// Spends the work allowed on whichever series of meshes has the least error so far.
class Search {
 public:
  Search(const StandardForm& form, const Domain& domain, Context& context)
      : form_(form), domain_(domain), context_(context), tolerance_(form.problem().tolerance) {}

  absl::StatusOr<Refinement> Run() && {
    // A moving mesh keeps a kink sharp, but a fixed one keeps a boundary sharp. Only a trial tells
    // which matters more.
    std::vector<double> drifts = {0};
    if (const double drift = grid::KinkDrift(form_); drift != 0) {
      drifts.insert(drift < 0 ? drifts.begin() : drifts.end(), drift);
    }
    for (const double drift : drifts) {
      Refinement& trial = series_.emplace_back(form_, domain_, drift, context_);
      PERPETUA_RETURN_IF_ERROR(trial.Start());
      PERPETUA_RETURN_IF_ERROR(Measure(trial, tolerance_));
      if (MeetsTolerance(trial, tolerance_)) break;
    }
    while (Best().finite_levels() > 1 && !MeetsTolerance(Best(), tolerance_)) {
      Refinement& best = Best();
      if (!CanRefine(best)) break;
      PERPETUA_RETURN_IF_ERROR(best.Refine());
      if (!IsSlow(best) || 1.5 * best.work() > WorkLeft()) continue;
      Refinement& refit = series_.emplace_back(best.Refitted());
      while (refit.level() + 1 < kLevelsToMeasure && CanRefine(refit)) {
        PERPETUA_RETURN_IF_ERROR(refit.Refine());
      }
    }
    return std::move(Best());
  }

 private:
  Refinement& Best() {
    return *std::ranges::min_element(series_, {},
                                     [](const Refinement& each) { return each.error().typical; });
  }

  double WorkLeft() const {
    double left = kWorkAllowed;
    for (const Refinement& each : series_) left -= each.work();
    return left;
  }

  bool CanRefine(const Refinement& each) const { return each.CanRefine(WorkLeft() + each.work()); }

  // Whether the mesh is missing a feature, so that one more level would not be enough.
  bool IsSlow(const Refinement& refinement) const {
    return refinement.finite_levels() > kLevelsToMeasure && refinement.gain() < 5 &&
           refinement.error().typical > 0.7 * refinement.gain() * tolerance_ &&
           !MeetsTolerance(refinement, tolerance_);
  }

  const StandardForm& form_;
  const Domain& domain_;
  Context& context_;
  double tolerance_;
  std::list<Refinement> series_;
};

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

  PERPETUA_ASSIGN_OR_RETURN(Refinement best, Search(form, domain, context).Run());
  if (best.finite_levels() < 2) return NoFiniteSolutionError(form);
  return Publish(form, best);
}

}  // namespace perpetua
