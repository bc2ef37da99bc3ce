#include "perpetua/methods/grid/search.h"

#include <algorithm>
#include <cmath>
#include <list>
#include <utility>

#include "perpetua/base/status_macros.h"
#include "perpetua/methods/finiteness.h"
#include "perpetua/problem/refusals.h"

namespace perpetua::grid {
namespace {

// A level is begun only if the solve would stay within this. The first three, which measure
// the error, may take more. Both grow in proportion beyond kRegimesOfFixedWork regimes.
constexpr double kWorkAllowed = 2e9;
constexpr double kWorkToMeasure = 8e9;
constexpr double kRegimesOfFixedWork = 8;

constexpr size_t kMaxSeries = 5;     // More would leave each too little work to be measured.
constexpr int kLevelsToMeasure = 3;  // Two give a change, and a third its rate.
// A coarse mesh can make a finite value infinite, so that is believed only from this level on, and
// once this much work has found no mesh that says otherwise.
constexpr int kLevelOfInfinity = 3;
constexpr double kWorkOfInfinity = 1e8;

// The share of the tolerance for the mesh. The tails take the rest.
constexpr double kMeshShare = 0.95;
// A refitted series takes about this multiple of its parent's work to catch up.
constexpr double kRefitWork = 1.5;
// A series whose error is this many times the best one's is dropped.
constexpr double kRivalErrors = 10;
// With less than this share of the work left, a series that gains less than this a level will not
// close a gap of this many tolerances.
constexpr double kHopelessWorkLeft = 0.75;
constexpr double kHopelessGain = 2.5;
constexpr double kHopelessGap = 30;
// A level may overrun by this share of the work, as abandoning it wastes more.
constexpr double kOverrun = 0.3;
// The next level is expected to gain this share of what the last one did.
constexpr double kExpectedGain = 0.7;

bool MeetsTolerance(const Refinement& refinement, double tolerance) {
  return refinement.error().typical <= kMeshShare * tolerance;
}

// Spends the work allowed on whichever series of meshes has the least error so far.
class Search {
 public:
  Search(const StandardForm& form, const Domain& domain, Context& context)
      : form_(form),
        domain_(domain),
        context_(context),
        tolerance_(form.problem().tolerance),
        work_allowed_(kWorkAllowed * std::max(1.0, form.regimes() / kRegimesOfFixedWork)),
        work_to_measure_(work_allowed_ * (kWorkToMeasure / kWorkAllowed)) {}

  absl::StatusOr<Refinement> Run() && {
    Refinement& first = series_.emplace_back(form_, domain_, context_);
    PERPETUA_RETURN_IF_ERROR(first.Start(work_to_measure_));
    PERPETUA_RETURN_IF_ERROR(Measure(first));
    while (Best().finite_levels() > 1 && !MeetsTolerance(Best(), tolerance_) && !IsHopeless()) {
      Refinement* next = MostPromising();
      if (next == nullptr) break;
      PERPETUA_RETURN_IF_ERROR(Refine(*next));
      if (!IsSlow(*next) || kRefitWork * next->work() > WorkLeft() || series_.size() >= kMaxSeries)
        continue;
      PERPETUA_RETURN_IF_ERROR(Add(next->Refitted()));
    }
    return std::move(Best());
  }

 private:
  // Refines until the error is small, or has been measured, or the value has proved infinite.
  absl::Status Measure(Refinement& refinement) const {
    while (!refinement.is_exhausted() && refinement.finite_levels() < kLevelsToMeasure &&
           !MeetsTolerance(refinement, tolerance_)) {
      const bool is_extra = refinement.level() + 1 >= kLevelsToMeasure;
      if (is_extra && refinement.finite_levels() != 1 && !refinement.CanRefine(work_allowed_))
        break;
      if (refinement.finite_levels() == 0 && refinement.level() >= kLevelOfInfinity &&
          !refinement.CanRefine(kWorkOfInfinity))
        break;
      PERPETUA_RETURN_IF_ERROR(refinement.Refine(work_to_measure_));
    }
    return absl::OkStatus();
  }

  absl::Status Add(Refinement series) {
    Refinement& added = series_.emplace_back(std::move(series));
    while (added.level() + 1 < kLevelsToMeasure && CanRefine(added)) {
      PERPETUA_RETURN_IF_ERROR(Refine(added));
    }
    return absl::OkStatus();
  }

  Refinement& Best() {
    return *std::ranges::min_element(series_, {},
                                     [](const Refinement& each) { return each.error().typical; });
  }

  // Weighs a series' error against the work that it took, so that none is dropped too early.
  Refinement* MostPromising() {
    Refinement* best = nullptr;
    double least = kInfinity;
    for (Refinement& each : series_) {
      const double merit = each.error().typical * std::sqrt(each.work());
      if (merit < least && CanRefine(each) &&
          each.error().typical < kRivalErrors * Best().error().typical) {
        least = merit;
        best = &each;
      }
    }
    return best;
  }

  // Whether the rest of the work would hardly help.
  bool IsHopeless() {
    const Refinement& best = Best();
    return WorkLeft() < kHopelessWorkLeft * work_allowed_ &&
           best.finite_levels() > kLevelsToMeasure && best.gain() < kHopelessGain &&
           best.error().typical > kHopelessGap * tolerance_;
  }

  absl::Status Refine(Refinement& each) const {
    return each.Refine(WorkLeft() + each.work() + kOverrun * work_allowed_);
  }

  double WorkLeft() const {
    double left = work_allowed_;
    for (const Refinement& each : series_) left -= each.work();
    return left;
  }

  bool CanRefine(const Refinement& each) const { return each.CanRefine(WorkLeft() + each.work()); }

  // Whether the mesh is missing a feature, so that one more level would not be enough.
  bool IsSlow(const Refinement& refinement) const {
    return refinement.finite_levels() > kLevelsToMeasure && refinement.gain() < 5 &&
           refinement.error().typical > kExpectedGain * refinement.gain() * tolerance_ &&
           !MeetsTolerance(refinement, tolerance_);
  }

  const StandardForm& form_;
  const Domain& domain_;
  Context& context_;
  double tolerance_;
  double work_allowed_;
  double work_to_measure_;
  std::list<Refinement> series_;
};

absl::Status NoSolutionError(const StandardForm& form, const Refinement& refinement) {
  if (refinement.is_exhausted()) {
    return absl::OutOfRangeError("the model varies on scales too far apart for a mesh to resolve");
  }
  if (form.LowestRate() < 0) {
    if (!form.HasConstantRates() && !IsFiniteAtLowestRates(form.problem())) return UnboundedError();
    return absl::InternalError("the contract is too close to an unbounded one for the grid");
  }
  return TooExtremeError();
}

}  // namespace

absl::StatusOr<Refinement> FindBestSeries(const StandardForm& form, const Domain& domain,
                                          Context& context) {
  PERPETUA_ASSIGN_OR_RETURN(Refinement best, Search(form, domain, context).Run());
  if (best.finite_levels() < 2) return NoSolutionError(form, best);
  return best;
}

}  // namespace perpetua::grid
