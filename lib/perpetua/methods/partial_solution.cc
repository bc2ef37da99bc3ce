#include "perpetua/methods/partial_solution.h"

#include <algorithm>
#include <memory>
#include <optional>
#include <utility>

#include "perpetua/base/status_macros.h"
#include "perpetua/problem/refusals.h"

namespace perpetua {
namespace {

// Where a regime of the whole problem was solved. There is no solution if it is worth infinity.
struct Place {
  const Solution* solution = nullptr;
  int regime = 0;
};

SolutionSummary Combine(std::span<const SolutionPtr> parts, std::span<const Place> places) {
  SolutionSummary whole;
  for (const SolutionPtr& part : parts) {
    const SolutionSummary& summary = part->summary();
    // The more general methods come later in the list.
    whole.method = std::max(whole.method, summary.method);
    whole.absolute_error = std::max(whole.absolute_error, summary.absolute_error);
    whole.relative_error = std::max(whole.relative_error, summary.relative_error);
    whole.warnings.insert(whole.warnings.end(), summary.warnings.begin(), summary.warnings.end());
  }
  for (const auto [solution, own] : places) {
    if (solution == nullptr ||
        std::ranges::binary_search(solution->summary().unbounded_regimes, own)) {
      whole.unbounded_regimes.push_back(static_cast<int>(whole.regions.size()));
    }
    whole.regions.push_back(solution != nullptr ? solution->summary().regions[own] : RegionList());
  }
  return whole;
}

class PartialSolution final : public Solution {
 public:
  PartialSolution(std::vector<SolutionPtr> parts, std::vector<Place> places)
      : Solution(Combine(parts, places)), parts_(std::move(parts)), places_(std::move(places)) {}

  void EvaluateWaiting(int regime, std::span<const double> points, JetColumns out) const override {
    places_[regime].solution->EvaluateWaiting(places_[regime].regime, points, out);
  }

  // One part's error says nothing of another's.
  std::optional<double> LocalError(int regime, std::span<const double> points,
                                   std::span<const double> values) const override {
    const auto [solution, own] = places_[regime];
    const std::optional<double> local = solution->LocalError(own, points, values);
    if (local || parts_.size() == 1) return local;
    double largest = 0;
    for (size_t i = 0; i < points.size(); ++i) {
      if (!Holds(Regions(regime), points[i])) largest = std::max(largest, values[i]);
    }
    return solution->summary().absolute_error + solution->summary().relative_error * largest;
  }

  std::span<const Interval> Doubts(int regime) const override {
    return places_[regime].solution->Doubts(places_[regime].regime);
  }

  double WorkPerPoint() const override {
    double work = 0;
    for (const SolutionPtr& part : parts_) work = std::max(work, part->WorkPerPoint());
    return work;
  }

  size_t Bytes() const override {
    size_t bytes = sizeof(*this) + SummaryBytes() + places_.size() * sizeof(Place);
    for (const SolutionPtr& part : parts_) bytes += part->Bytes();
    return bytes;
  }

 private:
  std::vector<SolutionPtr> parts_;
  std::vector<Place> places_;
};

}  // namespace

std::vector<std::vector<int>> UnlinkedParts(const Process& process) {
  std::vector<std::vector<int>> parts;
  std::vector<bool> is_placed(process.size());
  for (int first = 0; first < process.size(); ++first) {
    if (is_placed[first]) continue;
    std::vector<int>& part = parts.emplace_back(1, first);
    for (size_t k = 0; k < part.size(); ++k) {
      for (int other = first + 1; other < process.size(); ++other) {
        if (is_placed[other] ||
            process.Switching(part[k], other) + process.Switching(other, part[k]) == 0) {
          continue;
        }
        is_placed[other] = true;
        part.push_back(other);
      }
    }
    std::ranges::sort(part);
  }
  return parts;
}

std::vector<int> RegimesOtherThan(std::span<const int> excluded, int size) {
  std::vector<int> others;
  for (int regime = 0; regime < size; ++regime) {
    if (std::ranges::count(excluded, regime) == 0) others.push_back(regime);
  }
  return others;
}

absl::StatusOr<SolutionPtr> SolveInParts(const ConstantProblem& problem,
                                         std::vector<std::vector<int>> parts, Solver solver,
                                         Context& context) {
  ConstantProblem restricted = problem;
  return SolveInParts(problem.process.size(), std::move(parts), [&](std::span<const int> regimes) {
    restricted.process = problem.process.RestrictedTo(regimes);
    return solver(restricted, context);
  });
}

absl::StatusOr<SolutionPtr> SolveInParts(
    int size, std::vector<std::vector<int>> parts,
    absl::FunctionRef<absl::StatusOr<SolutionPtr>(std::span<const int>)> solve) {
  std::erase(parts, std::vector<int>());
  std::vector<SolutionPtr> solutions;
  std::vector<Place> places(size);
  for (const std::vector<int>& regimes : parts) {
    absl::StatusOr<SolutionPtr> attempt = solve(regimes);
    if (IsUnbounded(attempt.status())) continue;
    PERPETUA_ASSIGN_OR_RETURN(solutions.emplace_back(), std::move(attempt));
    for (int own = 0; own < std::ssize(regimes); ++own) {
      places[regimes[own]] = {solutions.back().get(), own};
    }
  }
  if (solutions.empty()) return UnboundedError();
  return std::make_shared<PartialSolution>(std::move(solutions), std::move(places));
}

}  // namespace perpetua
