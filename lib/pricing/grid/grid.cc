// The method for any problem: finite differences on an adapted mesh, with extrapolation.

#include <algorithm>
#include <cmath>
#include <map>
#include <memory>
#include <utility>
#include <vector>

#include "perpetua/cache/status_macros.h"
#include "perpetua/pricing/grid/domain.h"

#include "perpetua/pricing/grid/profile.h"
#include "perpetua/pricing/grid/refinement.h"
#include "perpetua/pricing/grid/search.h"
#include "perpetua/pricing/grid/standard_form.h"
#include "perpetua/pricing/methods.h"

namespace perpetua {
namespace {

using grid::Domain;
using grid::Profile;
using grid::Refinement;
using grid::StandardForm;

constexpr double kRoughTolerance = 1e-3;

struct Answer {
  SolutionSummary summary;
  std::vector<Profile> profiles;
  double stretch;
  bool is_tilted;
};

// Profiles, read in the contract's own variable and units.
class GridSolution final : public Solution {
 public:
  explicit GridSolution(Answer answer)
      : Solution(std::move(answer.summary)),
        profiles_(std::move(answer.profiles)),
        stretch_(answer.stretch),
        is_tilted_(answer.is_tilted) {}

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

// Deep in the money a rate that vanishes with the spot leaves waiting and exercising tied to
// rounding. The gaps that this opens in a region are closed again.
std::vector<Interval> WithoutTies(const StandardForm& form, const Profile& profile) {
  constexpr double kDeep = -20;
  constexpr double kTie = 1e-12;
  std::vector<Interval> regions;
  for (const Interval region : profile.regions()) {
    if (!regions.empty() && region.lower < kDeep) {
      const double middle = 0.5 * (regions.back().upper + region.lower);
      if (profile.Waiting(middle).value < form.Payoff(middle).value + kTie) {
        regions.back().upper = region.upper;
        continue;
      }
    }
    regions.push_back(region);
  }
  return regions;
}

std::vector<Interval> RegionsInLogMoneyness(const StandardForm& form, const Profile& profile) {
  const auto convert = [&](double y) {
    return y == form.Kink() ? form.problem().payoff.Kink() : y / form.stretch();
  };
  std::vector<Interval> regions;
  for (const Interval region : WithoutTies(form, profile)) {
    const double first = convert(region.lower);
    const double second = convert(region.upper);
    regions.push_back({std::min(first, second), std::max(first, second)});
  }
  std::ranges::sort(regions, {}, &Interval::lower);
  return regions;
}

Answer AnswerOf(const StandardForm& form, Refinement& refinement) {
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
  return {std::move(summary), std::move(profiles), form.stretch(), form.IsTilted()};
}

absl::StatusOr<Answer> SolveAllRegimes(const Problem& problem, Context& context) {
  PERPETUA_ASSIGN_OR_RETURN(const StandardForm form, StandardForm::Of(problem, context));
  PERPETUA_ASSIGN_OR_RETURN(const Domain domain, grid::FindDomain(form));
  PERPETUA_ASSIGN_OR_RETURN(Refinement best, grid::FindBestSeries(form, domain, context));
  return AnswerOf(form, best);
}

// The regimes, in rising order, from which the value is finite, given that it is not from all. Each
// is tried roughly, with those that it can lead to.
absl::StatusOr<std::vector<int>> FiniteRegimes(const Problem& problem, Context& context) {
  const int size = problem.process.size();
  const std::vector<bool> reaches = problem.process.Reachability();
  std::map<std::vector<int>, bool> is_finite;
  std::vector<int> finite;
  for (int from = 0; from < size; ++from) {
    std::vector<int> reached;
    for (int to = 0; to < size; ++to) {
      if (reaches[from * size + to]) reached.push_back(to);
    }
    if (std::ssize(reached) == size) continue;
    if (!is_finite.contains(reached)) {
      Problem part = problem;
      part.process = problem.process.RestrictedTo(reached);
      part.tolerance = kRoughTolerance;
      const absl::Status status = SolveAllRegimes(part, context).status();
      if (!status.ok() && status != UnboundedError()) return status;
      is_finite[reached] = status.ok();
    }
    if (is_finite[reached]) finite.push_back(from);
  }
  return finite;
}

absl::StatusOr<Answer> SolveFiniteRegimes(const Problem& problem, Context& context) {
  PERPETUA_ASSIGN_OR_RETURN(const std::vector<int> finite, FiniteRegimes(problem, context));
  if (finite.empty()) return UnboundedError();
  Problem part = problem;
  part.process = problem.process.RestrictedTo(finite);
  PERPETUA_ASSIGN_OR_RETURN(Answer answer, SolveAllRegimes(part, context));
  for (int regime = 0; regime < problem.process.size(); ++regime) {
    if (std::ranges::binary_search(finite, regime)) continue;
    answer.summary.unbounded_regimes.push_back(regime);
    answer.summary.regions.emplace(answer.summary.regions.begin() + regime);
    answer.profiles.emplace(answer.profiles.begin() + regime);
  }
  return answer;
}

}  // namespace

absl::StatusOr<SolutionPtr> SolveOnGrid(const Problem& problem, Context& context) {
  absl::StatusOr<Answer> answer = SolveAllRegimes(problem, context);
  if (!answer.ok() && answer.status() == UnboundedError()) {
    answer = SolveFiniteRegimes(problem, context);
  }
  if (!answer.ok()) return answer.status();
  return std::make_shared<GridSolution>(*std::move(answer));
}

}  // namespace perpetua
