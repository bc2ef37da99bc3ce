// The method for any problem with dates: implicit steps on a mesh, with the dates' events between
// them. setting.h states the equation.

#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "perpetua/base/status_macros.h"
#include "perpetua/methods/methods.h"
#include "perpetua/methods/stepping/convergence.h"

namespace perpetua::stepping {
namespace {

// Errors of opposite signs can cancel in the estimate, so none is claimed to be below this share of
// the tolerance.
constexpr double kLeastClaimed = 0.6;

// A change between levels passes through 0 where the error does not, so a point takes the largest
// within so many nodes.
constexpr ptrdiff_t kNearbyNodes = 6;

// With today's events. A dividend of today changes the regions alone: see SeenFrom().
SolutionSummary SummaryOf(const Problem& problem, const Setting& setting, const Slice& slice) {
  SolutionSummary summary{.method = Method::kGrid};
  const ValueBefore today(setting, setting.today, slice);
  const bool has_event = setting.today.dividend || setting.today.exercise_after;
  const auto moneyness = [&](double y) {
    return y == setting.payoff.Kink() ? problem.claim.payoff.Kink() : y / setting.power;
  };
  for (int regime = 0; regime < setting.regimes(); ++regime) {
    RegionList& regions = summary.regions.emplace_back();
    for (const auto& [lower, upper] :
         has_event ? today.regions(regime) : slice.profiles[regime].regions()) {
      regions.push_back({moneyness(lower), moneyness(upper)});
    }
  }
  return summary;
}

class SteppedSolution final : public Solution {
 public:
  SteppedSolution(SolutionSummary summary, const Setting& setting, Estimate estimate)
      : Solution(std::move(summary)),
        plan_(std::move(estimate.plan)),
        profiles_(std::move(estimate.level.slice.profiles)),
        errors_(std::move(estimate.errors)),
        power_(setting.power),
        grows_(setting.payoff.Grows()),
        least_error_(std::clamp(estimate.worst, kLeastClaimed * setting.tolerance,
                                kAccepted * setting.tolerance)) {}

  const Plan& plan() const { return plan_; }

  void EvaluateWaiting(int regime, std::span<const double> points, JetColumns out) const override {
    for (size_t i = 0; i < points.size(); ++i) {
      const Jet jet = profiles_[regime].Waiting(power_ * points[i]);
      out.values[i] = jet.value;
      out.firsts[i] = power_ * jet.first;
      out.seconds[i] = power_ * power_ * jet.second;
    }
  }

  std::optional<double> LocalError(int regime, std::span<const double> points,
                                   std::span<const double> /*values*/) const override {
    if (errors_.empty()) return std::nullopt;
    const std::span<const double> nodes = profiles_[regime].nodes();
    double error = least_error_;
    for (const double point : points) {
      const double y = power_ * point;
      const ptrdiff_t above = std::ranges::lower_bound(nodes, y) - nodes.begin();
      const ptrdiff_t end = std::min(above + kNearbyNodes, std::ssize(nodes));
      for (ptrdiff_t node = std::max<ptrdiff_t>(above - kNearbyNodes, 0); node < end; ++node) {
        // A call's error grows with its value.
        const double factor =
            grows_ && nodes[node] > 0 ? std::exp(std::max(y, 0.0) - nodes[node]) : 1;
        error = std::max(error, errors_[regime][node] * factor);
      }
    }
    return error;
  }

  double WorkPerPoint() const override { return 80; }

  size_t Bytes() const override {
    size_t bytes = sizeof(*this) + SummaryBytes();
    for (const LegPlan& leg : plan_) bytes += sizeof leg + leg.nodes.capacity() * sizeof(double);
    for (const Profile& profile : profiles_) bytes += sizeof profile + profile.HeapBytes();
    for (const std::vector<double>& errors : errors_) bytes += errors.capacity() * sizeof(double);
    return bytes;
  }

 private:
  Plan plan_;
  std::vector<Profile> profiles_;
  std::vector<std::vector<double>> errors_;
  double power_;
  bool grows_;
  double least_error_;
};

}  // namespace
}  // namespace perpetua::stepping

namespace perpetua {

absl::StatusOr<SolutionPtr> SolveByStepping(const Problem& problem, double tolerance,
                                            const Solution* tail, const Solution* pattern,
                                            Context& context) {
  PERPETUA_ASSIGN_OR_RETURN(const auto setting,
                            stepping::Setting::Of(problem, tolerance, tail, context));
  if (setting.legs.empty()) {
    return MakeSolution(stepping::SummaryOf(problem, setting, LastSlice(setting)),
                        std::vector<Curve>(setting.regimes()));
  }
  const auto* planned = dynamic_cast<const stepping::SteppedSolution*>(pattern);
  PERPETUA_ASSIGN_OR_RETURN(stepping::Estimate estimate,
                            planned != nullptr && planned->plan().size() == setting.legs.size()
                                ? RunLevels(setting, planned->plan(), nullptr, context)
                                : Converge(setting, context));
  SolutionSummary summary = stepping::SummaryOf(problem, setting, estimate.level.slice);
  summary.absolute_error = estimate.worst;
  return std::make_shared<stepping::SteppedSolution>(std::move(summary), setting,
                                                     std::move(estimate));
}

}  // namespace perpetua
