#include "perpetua/pricing/price.h"

#include <span>
#include <utility>

#include "perpetua/cache/status_macros.h"
#include "perpetua/pricing/cached_solve.h"
#include "perpetua/pricing/evaluation.h"
#include "perpetua/pricing/lattice/lattice.h"
#include "perpetua/pricing/request.h"
#include "perpetua/pricing/sensitivities/sensitivities.h"

namespace perpetua {
namespace {

absl::Status AppendEntries(const PriceRequest& request, const Entries& entries, Context& context,
                           PriceResult& result) {
  const double strike = entries.strikes.front();
  PERPETUA_ASSIGN_OR_RETURN(const auto solved, SolveCached(request, strike, context));
  const Solution& solution = *solved->solution;
  if (result.prices.empty()) {
    result.method = solution.summary().method;
    result.exercise_regions = ExerciseRegions(solution, request.contract, strike);
  }
  PERPETUA_RETURN_IF_ERROR(
      AppendPrices(request, solution, solved->tolerance, entries, context, result));
  if (!request.sensitivities) return absl::OkStatus();
  return AppendSensitivities(request, solution.summary().method, entries, context, result);
}

absl::Status PriceInContinuousTime(const PriceRequest& request, int regime, Context& context,
                                   PriceResult& result) {
  const std::span<const double> strikes = StrikesOf(request);
  const size_t size = Entries{request.spots, strikes}.size();
  for (auto* column : {&result.prices, &result.deltas, &result.gammas}) column->reserve(size);
  result.exercise_now.reserve(size);
  // A cap or a discount function ties a solution to its strike. Otherwise one serves them all.
  const bool tied =
      strikes.size() > 1 && (request.contract.cap || DiscountDependsOnSpot(request.model));
  const size_t step = tied ? 1 : strikes.size();
  for (size_t first = 0; first < strikes.size(); first += step) {
    PERPETUA_RETURN_IF_ERROR(AppendEntries(
        request, {request.spots, strikes.subspan(first, step), regime}, context, result));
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
