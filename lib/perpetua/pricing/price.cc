#include "perpetua/pricing/price.h"

#include <algorithm>
#include <span>
#include <utility>

#include "perpetua/base/status_macros.h"
#include "perpetua/cache/parts.h"
#include "perpetua/methods/solve.h"
#include "perpetua/model/process.h"
#include "perpetua/pricing/barriers.h"
#include "perpetua/pricing/compile.h"
#include "perpetua/pricing/evaluation.h"
#include "perpetua/pricing/finer_problems.h"
#include "perpetua/pricing/later_regions.h"
#include "perpetua/pricing/lattice_prices.h"
#include "perpetua/pricing/price_alone.h"
#include "perpetua/pricing/request.h"
#include "perpetua/pricing/sensitivities/sensitivities.h"
#include "perpetua/pricing/strike_interpolation.h"

namespace perpetua {
namespace {

// Whether deltas and gammas are wanted, and so must be right or warned of.
enum class Wanted { kPrices, kAll };

// A plain option's delta has the sign of its payoff's slope, and without a negative yield it is no
// larger than that. An error within the tolerance must not hide this.
void BoundDeltas(const Problem& problem, std::span<double> deltas) {
  const auto may_outgrow = [](const Levy& levy) {
    return levy.dividend_yield < 0 || levy.log_drift || levy.discount;
  };
  const auto has_negative_yield = [](const Period& period) {
    return period.dividend_yield.value_or(0) < 0;
  };
  const bool is_bounded = problem.claim.payoff.power == 1 &&
                          std::ranges::none_of(RegimesOf(problem.dynamics.model), may_outgrow) &&
                          std::ranges::none_of(problem.dynamics.periods, has_negative_yield);
  const double sign = problem.claim.payoff.Sign();
  for (double& delta : deltas)
    delta = sign * std::clamp(sign * delta, 0.0, is_bounded ? 1 : kInfinity) + 0.0;
}

absl::Status AppendLiveEntries(const PriceRequest& request, Wanted wanted, const Problem& problem,
                               Traits traits, const std::shared_ptr<const Solved>& solved,
                               const Entries& entries, Context& context, PriceResult& result) {
  PERPETUA_RETURN_IF_ERROR(AppendPrices(request.contract, traits, *solved->solution,
                                        solved->tolerance, entries, context, result));
  if (wanted == Wanted::kPrices) return absl::OkStatus();
  PERPETUA_RETURN_IF_ERROR(
      SettleDeltas(request.contract, traits, problem, solved, entries, context, result));
  if (!request.sensitivities) return absl::OkStatus();
  return AppendSensitivities(problem, solved, entries, context, result);
}

// `problem` is for a unit strike, and serves all of the entries.
absl::Status AppendEntries(const PriceRequest& request, Wanted wanted, const Problem& problem,
                           Traits traits, const Entries& entries, Context& context,
                           PriceResult& result) {
  PERPETUA_ASSIGN_OR_RETURN(const auto solved, SolveCached(problem, context));
  const Solution& solution = *solved->solution;
  if (result.prices.empty()) {
    result.method = solution.summary().method;
    result.exercise_regions = ExerciseRegions(solution, request.contract, entries.strikes.front());
  }
  if (!request.contract.barrier)
    return AppendLiveEntries(request, wanted, problem, traits, solved, entries, context, result);
  const Barrier& barrier = *request.contract.barrier;
  const std::vector<double> spots = LiveSpots(barrier, entries.spots);
  PriceResult part;
  if (!spots.empty()) {
    PERPETUA_RETURN_IF_ERROR(AppendLiveEntries(request, wanted, problem, traits, solved,
                                               {spots, entries.strikes, entries.regime}, context,
                                               part));
  }
  AddRebates(barrier, entries.spots, wanted == Wanted::kAll && request.sensitivities, part);
  AppendResult(part, result);
  return absl::OkStatus();
}

// For a problem that does not scale with the strike.
absl::Status AppendEachStrike(const PriceRequest& request, Wanted wanted, const Problem& problem,
                              Traits traits, const Entries& all, Context& context,
                              PriceResult& result) {
  const auto price = [&](const Entries& entries, std::optional<double> tolerance, Context& own,
                         PriceResult& part) {
    Problem at_strike = AtStrike(problem, entries.strikes.front());
    at_strike.tolerance = tolerance;
    return AppendEntries(request, wanted, at_strike, traits, entries, own, part);
  };
  // The first strike is always solved, for its regions.
  PERPETUA_RETURN_IF_ERROR(
      price({all.spots, all.strikes.first(1), all.regime}, problem.tolerance, context, result));
  const Entries rest{all.spots, all.strikes.subspan(1), all.regime};
  if (rest.strikes.empty()) return absl::OkStatus();
  if (problem.HasCashDividend() && !problem.claim.HasStops()) {
    return AppendChain(request.contract, traits, rest,
                       problem.tolerance ? *problem.tolerance : DefaultTolerance(problem), price,
                       context, result);
  }
  return GatherParts<PriceResult>(
      rest.strikes.size(), context,
      [&](size_t i, Context& own, PriceResult& part) {
        return price({rest.spots, rest.strikes.subspan(i, 1), rest.regime}, problem.tolerance, own,
                     part);
      },
      [&](size_t, const PriceResult& part) { AppendResult(part, result); });
}

absl::Status PriceInContinuousTime(const PriceRequest& request, Wanted wanted, int regime,
                                   Context& context, PriceResult& result) {
  const Entries all{request.spots, StrikesOf(request), regime};
  for (auto* column : {&result.prices, &result.deltas, &result.gammas}) column->reserve(all.size());
  result.exercise_now.reserve(all.size());
  const Problem problem = Compile(request);
  const Traits traits = TraitsOf(problem);
  PERPETUA_RETURN_IF_ERROR(
      traits.scales_with_strike
          ? AppendEntries(request, wanted, problem, traits, all, context, result)
          : AppendEachStrike(request, wanted, problem, traits, all, context, result));
  if (traits.is_convex && problem.claim.maturity) BoundDeltas(problem, result.deltas);
  if (request.region_times.empty()) return absl::OkStatus();
  const double strike = all.strikes.front();
  return AddLaterRegions(request, AtStrike(problem, strike), strike, context, result);
}

absl::Status FillResult(const PriceRequest& request, Wanted wanted, Context& context,
                        PriceResult& result) {
  PERPETUA_ASSIGN_OR_RETURN(const int regime, ValidateRequest(request, Field()));
  const int misses_before = context.misses;
  if (std::holds_alternative<Lattice>(request.model)) {
    PERPETUA_ASSIGN_OR_RETURN(result, PriceOnLattice(request, context));
  } else if (request.contract.barrier && request.contract.barrier->knock_in) {
    const auto price = [&](const PriceRequest& part, PriceResult& own) {
      return PriceInContinuousTime(part, wanted, regime, context, own);
    };
    PERPETUA_RETURN_IF_ERROR(PriceKnockIn(request, price, result));
  } else {
    PERPETUA_RETURN_IF_ERROR(PriceInContinuousTime(request, wanted, regime, context, result));
  }
  result.cache_hit = context.misses == misses_before;
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<PriceResult> Price(const PriceRequest& request, Context& context) {
  absl::StatusOr<PriceResult> result;  // Filled in place, as its nine lists are slow to move.
  if (absl::Status status = FillResult(request, Wanted::kAll, context, result.emplace());
      !status.ok()) {
    result = std::move(status);
  }
  return result;
}

absl::StatusOr<PriceResult> PriceAlone(const PriceRequest& request, Context& context) {
  PriceResult result;
  PERPETUA_RETURN_IF_ERROR(FillResult(request, Wanted::kPrices, context, result));
  return result;
}

absl::StatusOr<PriceResult> Price(const PriceRequest& request) {
  Context context;
  return Price(request, context);
}

}  // namespace perpetua
