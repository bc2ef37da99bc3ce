// The method for any perpetual: finite differences on an adapted mesh, with extrapolation.

#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "perpetua/base/status_macros.h"
#include "perpetua/methods/finiteness.h"
#include "perpetua/methods/grid/domain.h"
#include "perpetua/methods/grid/error_map.h"
#include "perpetua/methods/grid/profile.h"
#include "perpetua/methods/grid/refinement.h"
#include "perpetua/methods/grid/search.h"
#include "perpetua/methods/grid/standard_form.h"
#include "perpetua/methods/methods.h"
#include "perpetua/methods/partial_solution.h"
#include "perpetua/problem/refusals.h"

namespace perpetua {
namespace {

using grid::Domain;
using grid::ErrorMap;
using grid::Profile;
using grid::Refinement;
using grid::StandardForm;

// The share of the tolerance that a local error claims at the least: just enough to meet it.
constexpr double kLeastLocalError = 0.99;
// A search and two cubics.
constexpr double kWorkPerGridPoint = 35;
// Waiting ties with exercise, and the value is at its limit, within these.
constexpr double kTieGap = 1e-12;
constexpr double kLimitGap = 1e-9;

// Profiles, read in the contract's own variable and units.
class GridSolution final : public Solution {
 public:
  GridSolution(SolutionSummary summary, std::vector<Profile> profiles, ErrorMap errors,
               const StandardForm& form)
      : Solution(std::move(summary)),
        profiles_(std::move(profiles)),
        errors_(std::move(errors)),
        stretch_(form.stretch()),
        is_tilted_(form.IsTilted()),
        least_error_(kLeastLocalError * form.problem().tolerance) {}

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

  // An error measured in one place is less sure than the overall one, so it claims no more than
  // that the tolerance is met.
  std::optional<double> LocalError(int regime, std::span<const double> points,
                                   std::span<const double> values) const override {
    const double overall =
        summary().absolute_error + summary().relative_error * std::ranges::max(values);
    if (overall <= least_error_) return std::nullopt;
    double error = least_error_;
    for (size_t i = 0; i < points.size(); ++i) {
      error = std::max(error, errors_.At(regime, stretch_ * points[i], values[i]));
    }
    return error;
  }

  double WorkPerPoint() const override { return kWorkPerGridPoint; }

  size_t Bytes() const override {
    size_t bytes = sizeof(*this) + SummaryBytes() + errors_.HeapBytes();
    for (const Profile& profile : profiles_) bytes += profile.Bytes();
    return bytes;
  }

 private:
  std::vector<Profile> profiles_;
  ErrorMap errors_;
  double stretch_;
  bool is_tilted_;
  double least_error_;
};

// Deep in the money a rate that vanishes with the spot leaves waiting and exercising tied to
// rounding. The gaps that this opens in a region, or below it, are closed again, and a region that
// is only a tie is dropped.
std::vector<Interval> WithoutTies(const StandardForm& form, const Profile& profile) {
  constexpr double kDeep = -10;  // A spot of 1 / 22,000 of the strike.
  const auto is_tie = [&](double y) {
    return profile.Waiting(y).value < form.Payoff(y).value + kTieGap;
  };
  // A value that is at its limit even at the strike ties wherever the payoff nears that limit.
  const bool is_limit = form.HasConstantRates() && !form.IsCapped() &&
                        std::abs(profile.Waiting(0).value - 1) < kLimitGap;
  std::vector<Interval> regions;
  for (Interval region : profile.regions()) {
    if (is_limit && region.upper < 2 * kDeep) continue;
    const bool is_deep = std::isfinite(region.lower) && region.lower < kDeep;
    if (is_deep && !regions.empty() && is_tie(0.5 * (regions.back().upper + region.lower))) {
      regions.back().upper = region.upper;
      continue;
    }
    if (is_deep && regions.empty() &&
        std::ranges::all_of(std::array{1, 3, 10, 100},
                            [&](int depth) { return is_tie(region.lower - depth); })) {
      region.lower = -kInfinity;
    }
    regions.push_back(region);
  }
  return regions;
}

RegionList RegionsInLogMoneyness(const StandardForm& form, const Profile& profile) {
  const auto convert = [&](double y) {
    return y == form.Kink() ? form.problem().payoff.Kink() : y / form.stretch();
  };
  RegionList regions;
  for (const Interval region : WithoutTies(form, profile)) {
    const double first = convert(region.lower);
    const double second = convert(region.upper);
    regions.push_back({std::min(first, second), std::max(first, second)});
  }
  std::ranges::sort(regions, {}, &Interval::lower);
  return regions;
}

SolutionPtr SolutionOf(const StandardForm& form, Refinement& refinement) {
  std::vector<Profile> profiles = refinement.TakeProfiles();
  SolutionSummary summary{.method = Method::kGrid};
  double tail_error = 0;
  for (const Profile& profile : profiles) {
    summary.regions.push_back(RegionsInLogMoneyness(form, profile));
    tail_error = std::max(tail_error, profile.tail_error());
  }
  ErrorMap errors = refinement.TakeErrors();
  errors.Widen(1, form.IsTilted() ? 0 : tail_error, form.IsTilted() ? tail_error : 0);
  summary.absolute_error = errors.bound().absolute;
  summary.relative_error = errors.bound().relative;
  if (form.FloorsRates()) {
    summary.warnings.push_back(
        {WarningCode::kApproximation, "the discount rate falls without bound, and was held at " +
                                          NumberText(form.LowestRate()) + " where it is lower"});
  }
  return std::make_shared<GridSolution>(std::move(summary), std::move(profiles), std::move(errors),
                                        form);
}

absl::StatusOr<SolutionPtr> SolveAllRegimes(const ConstantProblem& problem, Context& context) {
  PERPETUA_ASSIGN_OR_RETURN(const StandardForm form, StandardForm::Of(problem, context));
  const Domain domain = grid::FindDomain(form);
  PERPETUA_ASSIGN_OR_RETURN(Refinement best, grid::FindBestSeries(form, domain, context));
  return SolutionOf(form, best);
}

}  // namespace

absl::StatusOr<SolutionPtr> SolveOnGrid(const ConstantProblem& problem, Context& context) {
  absl::StatusOr<SolutionPtr> solution = SolveAllRegimes(problem, context);
  if (!IsUnbounded(solution.status())) return solution;
  PERPETUA_ASSIGN_OR_RETURN(std::vector<int> finite,
                            FiniteByTrial(problem, SolveAllRegimes, context));
  return SolveInParts(problem, {std::move(finite)}, SolveAllRegimes, context);
}

}  // namespace perpetua
