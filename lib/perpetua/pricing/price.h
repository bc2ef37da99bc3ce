#ifndef PERPETUA_PRICING_PRICE_H_
#define PERPETUA_PRICING_PRICE_H_

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/model/contract.h"
#include "perpetua/model/market.h"
#include "perpetua/model/model.h"
#include "perpetua/model/outcome.h"

namespace perpetua {

struct PriceRequest {
  Model model;
  Contract contract;
  std::vector<double> spots;
  // A chain: one spot, and these in place of the contract's strike.
  std::vector<double> strikes{};
  // Today's regime. Required when there are several.
  std::optional<int> regime{};
  Method method = Method::kUnspecified;
  // The price error wanted, as a fraction of the strike. The default depends on the problem.
  std::optional<double> tolerance{};
  bool sensitivities = false;
  Market market{};
  // Rising times, up to the maturity, at which to report the exercise regions.
  std::vector<double> region_times{};
  // For a perpetual: where to exercise, in place of the best rule.
  std::vector<ExerciseRegion> rule{};
};

// Each column has one entry per spot, or per strike of a chain. No number is NaN or infinite.
struct PriceResult {
  std::vector<double> prices;
  std::vector<double> deltas;
  std::vector<double> gammas;
  std::vector<uint8_t> exercise_now;
  // Empty unless the request asks for sensitivities.
  std::vector<double> vegas;
  std::vector<double> rhos;
  std::vector<double> thetas;

  // In order of regime, then of spot. For a chain they are the first strike's.
  std::vector<ExerciseRegion> exercise_regions;
  Method method = Method::kUnspecified;
  // An estimate of the largest price error, in price units, that errs on the high side.
  double error_estimate = 0;
  bool cache_hit = false;
  std::vector<Warning> warnings;
  // In order of time, regime and spot. At a dividend's time they hold just before the drop, if one
  // may exercise then, and otherwise just after.
  std::vector<LaterExerciseRegion> later_exercise_regions{};
};

// Prices an option. Bad input, and a contract worth infinity, are INVALID_ARGUMENT. A
// value too large for a double is OUT_OF_RANGE, and a solver that fails is INTERNAL. Safe to call
// from many threads, each with its own context, which may share a cache.
absl::StatusOr<PriceResult> Price(const PriceRequest& request, Context& context);

// The same without a cache.
absl::StatusOr<PriceResult> Price(const PriceRequest& request);

}  // namespace perpetua

#endif  // PERPETUA_PRICING_PRICE_H_
