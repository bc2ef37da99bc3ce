#include "perpetua/pricing/barriers.h"

#include <algorithm>
#include <iterator>
#include <utility>

#include "perpetua/base/status_macros.h"
#include "perpetua/methods/solve.h"
#include "perpetua/pricing/compile.h"
#include "perpetua/pricing/evaluation.h"
#include "perpetua/pricing/request.h"

namespace perpetua {
namespace {

bool IsLive(const Barrier& barrier, double spot) {
  return spot > barrier.lower.value_or(0) && spot < barrier.upper.value_or(kInfinity);
}

}  // namespace

std::vector<double> LiveSpots(const Barrier& barrier, std::span<const double> spots) {
  std::vector<double> live;
  std::ranges::copy_if(spots, std::back_inserter(live),
                       [&](double spot) { return IsLive(barrier, spot); });
  return live;
}

void AddRebates(const Barrier& barrier, std::span<const double> spots, bool has_sensitivities,
                PriceResult& result) {
  const auto spread = [&]<typename Entry>(std::vector<Entry>& column, double if_hit) {
    size_t next = column.size();
    column.resize(spots.size());
    for (size_t i = spots.size(); i-- > 0;)
      column[i] = IsLive(barrier, spots[i]) ? column[--next] : static_cast<Entry>(if_hit);
  };
  spread(result.prices, barrier.rebate);
  spread(result.deltas, 0);
  spread(result.gammas, 0);
  spread(result.exercise_now, 0);
  if (!has_sensitivities) return;
  for (std::vector<double>* column : {&result.vegas, &result.rhos, &result.thetas})
    spread(*column, 0);
}

absl::Status PriceKnockIn(const PriceRequest& request,
                          absl::FunctionRef<absl::Status(const PriceRequest&, PriceResult&)> price,
                          PriceResult& result) {
  PriceRequest out = request;
  out.contract.barrier->knock_in = false;
  out.region_times.clear();
  PriceRequest plain = request;
  plain.contract.barrier.reset();
  const double tolerance = request.tolerance ? *request.tolerance : DefaultTolerance(Compile(out));
  plain.tolerance = std::min(tolerance / 2, DefaultTolerance(Compile(plain)));
  out.tolerance = tolerance - *plain.tolerance;
  PERPETUA_RETURN_IF_ERROR(price(plain, result));
  PriceResult taken;
  PERPETUA_RETURN_IF_ERROR(price(out, taken));

  for (const auto column : {&PriceResult::prices, &PriceResult::deltas, &PriceResult::gammas,
                            &PriceResult::vegas, &PriceResult::rhos, &PriceResult::thetas}) {
    std::ranges::transform(result.*column, taken.*column, (result.*column).begin(), std::minus());
  }
  for (size_t i = 0; i < result.prices.size(); ++i) {
    result.prices[i] = std::max(result.prices[i], 0.0);
    if (taken.exercise_now[i] != 0) result.exercise_now[i] = 0;  // At expiry, it was never born.
  }
  result.method = taken.method;
  result.error_estimate += taken.error_estimate;
  for (const Warning& warning : taken.warnings) AddWarning(warning, result);
  const auto is_of_part = [](const Warning& warning) {
    return warning.code == WarningCode::kToleranceNotMet;
  };
  if (std::erase_if(result.warnings, is_of_part) > 0 &&
      result.error_estimate > tolerance * std::ranges::min(StrikesOf(request))) {
    WarnOfTolerance(tolerance, result);
  }
  return absl::OkStatus();
}

}  // namespace perpetua
