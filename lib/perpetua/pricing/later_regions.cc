#include "perpetua/pricing/later_regions.h"

#include <memory>
#include <vector>

#include "perpetua/base/status_macros.h"
#include "perpetua/cache/memoize.h"
#include "perpetua/cache/parts.h"
#include "perpetua/methods/solve.h"
#include "perpetua/model/field.h"
#include "perpetua/pricing/evaluation.h"
#include "perpetua/problem/variations.h"

namespace perpetua {
namespace {

struct LaterRegions final : CacheValue {
  size_t Bytes() const override {
    return sizeof(*this) + regions.capacity() * sizeof(LaterExerciseRegion);
  }

  std::vector<LaterExerciseRegion> regions;
  std::optional<double> rough_time;  // The first whose solve missed its tolerance.
};

absl::StatusOr<std::shared_ptr<const LaterRegions>> FindLaterRegions(const PriceRequest& request,
                                                                     const Problem& problem,
                                                                     double strike,
                                                                     Context& context) {
  const CacheBypass bypass(context);
  auto later = std::make_shared<LaterRegions>();
  const auto solve = [&](size_t i, Context& own, LaterRegions& part) {
    const double time = request.region_times[i];
    if (!problem.AllowsExerciseAt(time)) return absl::OkStatus();
    PERPETUA_ASSIGN_OR_RETURN(const Solved solved, Solve(SeenFrom(problem, time), own));
    for (const auto& [regime, lower, upper] :
         ExerciseRegions(*solved.solution, request.contract, strike)) {
      part.regions.push_back({time, regime, lower, upper});
    }
    if (solved.solution->summary().absolute_error > solved.tolerance) part.rough_time = time;
    return absl::OkStatus();
  };
  const auto take = [&](size_t, const LaterRegions& part) {
    later->regions.insert(later->regions.end(), part.regions.begin(), part.regions.end());
    if (!later->rough_time) later->rough_time = part.rough_time;
  };
  PERPETUA_RETURN_IF_ERROR(
      GatherParts<LaterRegions>(request.region_times.size(), context, solve, take));
  return later;
}

}  // namespace

absl::Status AddLaterRegions(const PriceRequest& request, const Problem& problem, double strike,
                             Context& context, PriceResult& result) {
  Key key("later regions");
  key.AddAll(problem, request.region_times, request.contract.cap, strike);
  const auto find = [&] { return FindLaterRegions(request, problem, strike, context); };
  PERPETUA_ASSIGN_OR_RETURN(const auto later, Memoize<LaterRegions>(key, context, find));
  result.later_exercise_regions = later->regions;
  if (later->rough_time) {
    result.warnings.push_back({WarningCode::kApproximation,
                               "the exercise regions at time " + NumberText(*later->rough_time) +
                                   " are rough: their solve missed the tolerance"});
  }
  return absl::OkStatus();
}

}  // namespace perpetua
