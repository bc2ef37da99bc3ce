#include "perpetua/pricing/price.h"

#include <span>
#include <utility>

#include "perpetua/base/status_macros.h"
#include "perpetua/methods/solve.h"
#include "perpetua/pricing/compile.h"
#include "perpetua/pricing/evaluation.h"
#include "perpetua/pricing/later_regions.h"
#include "perpetua/pricing/lattice_prices.h"
#include "perpetua/pricing/request.h"
#include "perpetua/pricing/sensitivities/sensitivities.h"

namespace perpetua {
namespace {

// `problem` is for a unit strike, and serves all of the entries.
absl::Status AppendEntries(const PriceRequest& request, const Problem& problem, Traits traits,
                           const Entries& entries, Context& context, PriceResult& result) {
  PERPETUA_ASSIGN_OR_RETURN(const auto solved, SolveCached(problem, context));
  const Solution& solution = *solved->solution;
  const bool is_first = result.prices.empty();
  PERPETUA_RETURN_IF_ERROR(AppendPrices(request.contract, traits, solution, solved->tolerance,
                                        entries, context, result));
  if (is_first) {
    const double strike = entries.strikes.front();
    result.method = solution.summary().method;
    result.exercise_regions = ExerciseRegions(solution, request.contract, strike);
    if (!request.region_times.empty()) {
      PERPETUA_RETURN_IF_ERROR(AddLaterRegions(request, problem, strike, context, result));
    }
  }
  if (!request.sensitivities) return absl::OkStatus();
  return AppendSensitivities(problem, solution.summary().method, entries, context, result);
}

absl::Status PriceInContinuousTime(const PriceRequest& request, int regime, Context& context,
                                   PriceResult& result) {
  const std::span<const double> strikes = StrikesOf(request);
  const Entries all{request.spots, strikes, regime};
  for (auto* column : {&result.prices, &result.deltas, &result.gammas}) column->reserve(all.size());
  result.exercise_now.reserve(all.size());
  const Problem problem = Compile(request);
  const Traits traits = TraitsOf(problem);
  if (traits.scales_with_strike)
    return AppendEntries(request, problem, traits, all, context, result);
  for (const double& strike : strikes) {
    PERPETUA_RETURN_IF_ERROR(AppendEntries(request, AtStrike(problem, strike), traits,
                                           {request.spots, {&strike, 1}, regime}, context, result));
  }
  return absl::OkStatus();
}

absl::Status FillResult(const PriceRequest& request, Context& context, PriceResult& result) {
  PERPETUA_ASSIGN_OR_RETURN(const int regime, ValidateRequest(request, Field()));
  const int misses_before = context.misses;
  if (std::holds_alternative<Lattice>(request.model)) {
    PERPETUA_ASSIGN_OR_RETURN(result, PriceOnLattice(request, context));
  } else {
    PERPETUA_RETURN_IF_ERROR(PriceInContinuousTime(request, regime, context, result));
  }
  result.cache_hit = context.misses == misses_before;
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<PriceResult> Price(const PriceRequest& request, Context& context) {
  absl::StatusOr<PriceResult> result(absl::in_place);  // Its nine lists are slow to move.
  if (absl::Status status = FillResult(request, context, *result); !status.ok()) {
    result = std::move(status);
  }
  return result;
}

absl::StatusOr<PriceResult> Price(const PriceRequest& request) {
  Context context;
  return Price(request, context);
}

}  // namespace perpetua
