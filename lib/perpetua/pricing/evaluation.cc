#include "perpetua/pricing/evaluation.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <string>

#include "absl/container/inlined_vector.h"
#include "perpetua/base/status_macros.h"
#include "perpetua/model/field.h"
#include "perpetua/model/payoff.h"
#include "perpetua/pricing/evaluation_kernel.h"
#include "perpetua/problem/refusals.h"

namespace perpetua {
namespace {

using Intervals = absl::InlinedVector<Interval, 2>;

constexpr double kWorkPerEntry = 1;

// The spot at log moneyness `x`.
double SpotAt(double x, const Contract& contract, double strike) {
  if (std::isinf(x)) return x > 0 ? kInfinity : 0;
  if (const Payoff payoff = Payoff::Of(contract, strike); payoff.IsCapped()) {
    // Users know the kink exactly, and expect a spot that is on it to exercise.
    if (std::abs(x - payoff.Kink()) <= 4 * std::numeric_limits<double>::epsilon() * std::abs(x)) {
      return SpotOfLevel(strike + payoff.Sign() * *contract.cap, contract.power);
    }
  }
  const double scale = SpotOfLevel(strike, contract.power);
  if (contract.barrier) {
    for (const std::optional<double> level : {contract.barrier->lower, contract.barrier->upper}) {
      if (level && x == std::log(*level / scale)) return *level;
    }
  }
  const double factor = std::exp(x);
  if (std::isnormal(scale) && std::isnormal(factor)) return scale * factor;
  return x == 0 ? scale : std::exp(x + std::log(strike) / contract.power);
}

// Whether SpotAt is the product of a scale and a factor for every strike and every end of a region.
bool RegionsScale(std::span<const Interval> regions, const Contract& contract,
                  std::span<const double> strikes) {
  const auto has_factor = [](double x) { return std::isinf(x) || std::isnormal(std::exp(x)); };
  const auto [lowest, highest] = std::ranges::minmax(strikes);
  return !contract.cap && std::isnormal(SpotOfLevel(lowest, contract.power)) &&
         std::isnormal(SpotOfLevel(highest, contract.power)) &&
         std::ranges::all_of(regions, [&](Interval region) {
           return has_factor(region.lower) && has_factor(region.upper);
         });
}

// The block's part of `numbers`, or their only one.
std::span<const double> PartOf(std::span<const double> numbers, size_t first, size_t count) {
  return numbers.size() == 1 ? numbers : numbers.subspan(first, count);
}

absl::Status NotFiniteError(const Block& block) {
  for (size_t i = 0; i < block.size; ++i) {
    const char* name = std::isinf(block.values[i])    ? "price"
                       : std::isinf(block.firsts[i])  ? "delta"
                       : std::isinf(block.seconds[i]) ? "gamma"
                       : std::isinf(block.points[i])  ? "log moneyness"
                                                      : nullptr;
    if (name == nullptr) continue;
    return absl::OutOfRangeError(
        std::string("the ") + name + " at spot " + NumberText(block.spots[i]) + " and strike " +
        NumberText(block.strikes[i & block.strike_mask]) + " is too large for a double");
  }
  return absl::InternalError("the solver gave a value that is not a number");
}

absl::Status AppendBlocks(const Solution& solution, const PriceRule& rule, const Entries& entries,
                          Context& context, PriceResult& result) {
  Block block;
  PriceQuality quality;
  for (size_t first = 0; first < entries.size(); first += Block::kCapacity) {
    const size_t size = block.size = std::min(Block::kCapacity, entries.size() - first);
    PERPETUA_RETURN_IF_ERROR(context.Spend((kWorkPerEntry + solution.WorkPerPoint()) * size));
    if (first == 0 || entries.strikes.size() > 1) {
      SetStrikes(PartOf(entries.strikes, first, size), rule.power, entries.strikes.size() > 1,
                 block);
    }
    SetSpots(PartOf(entries.spots, first, size), block);
    const size_t points = solution.PrefersWholeVectors() ? PadToLanes(size) : size;
    solution.EvaluateWaiting(
        entries.regime, {block.points, points},
        {{block.values, points}, {block.firsts, points}, {block.seconds, points}});
    if (points != PadToLanes(size)) PadWaitingValues(block);
    PriceRule own_rule = rule;
    if (const std::optional<double> error =
            solution.LocalError(entries.regime, {block.points, size}, {block.values, size})) {
      own_rule.absolute_error = *error;
      own_rule.relative_error = 0;
    }
    ComputePrices(own_rule, block, quality);
    if (!quality.finite) return NotFiniteError(block);
    result.prices.insert(result.prices.end(), block.values, block.values + size);
    result.deltas.insert(result.deltas.end(), block.firsts, block.firsts + size);
    result.gammas.insert(result.gammas.end(), block.seconds, block.seconds + size);
    result.exercise_now.insert(result.exercise_now.end(), block.exercise_now,
                               block.exercise_now + size);
  }
  result.error_estimate =
      std::max(result.error_estimate, std::min(quality.error, std::numeric_limits<double>::max()));
  if (!quality.tolerance_met) WarnOfTolerance(rule.tolerance, result);
  return absl::OkStatus();
}

absl::Status CheckUsable(const SolutionSummary& summary, int regime) {
  if (std::ranges::binary_search(summary.unbounded_regimes, regime)) return UnboundedError();
  bool is_nan = std::isnan(summary.absolute_error + summary.relative_error);
  for (const auto& regions : summary.regions) {
    for (const Interval region : regions) is_nan |= std::isunordered(region.lower, region.upper);
  }
  if (!is_nan) return absl::OkStatus();
  return absl::InternalError("the solver gave a threshold or an error that is not a number");
}

absl::Status AppendOwnPrices(const Contract& contract, Traits traits, const Solution& solution,
                             double tolerance, const Entries& entries, Context& context,
                             PriceResult& result) {
  const SolutionSummary& summary = solution.summary();
  PERPETUA_RETURN_IF_ERROR(CheckUsable(summary, entries.regime));
  for (const Warning& warning : summary.warnings) AddWarning(warning, result);

  const std::span<const Interval> regions = solution.Regions(entries.regime);
  Intervals ends(regions.begin(), regions.end());

  // A spot within rounding of a threshold may be taken for the wrong side, where a high power has a
  // very different payoff.
  const double blur = std::min(1.0, contract.power * std::numeric_limits<double>::epsilon());
  const PriceRule rule{contract.type,
                       contract.power,
                       contract.cap.value_or(kInfinity),
                       {ends.data(), ends.size()},
                       traits.is_floored,
                       traits.is_convex,
                       summary.absolute_error + blur,
                       summary.relative_error,
                       tolerance};
  const auto set_ends = [&](auto convert) {
    for (size_t i = 0; i < ends.size(); ++i) {
      ends[i] = {convert(regions[i].lower), convert(regions[i].upper)};
    }
  };
  if (entries.strikes.size() > 1 && RegionsScale(regions, contract, entries.strikes)) {
    set_ends([](double x) { return std::exp(x); });
    return AppendBlocks(solution, rule, entries, context, result);
  }
  for (const double& strike : entries.strikes) {
    set_ends([&](double x) { return SpotAt(x, contract, strike); });
    // Those are a rule's ends, and a spot that is on one must exercise in spite of their rounding.
    for (size_t i = 0; i < ends.size() && !traits.is_floored; ++i) {
      const auto slack = [](double x) {
        return 4 * std::numeric_limits<double>::epsilon() * (2 + std::abs(x));
      };
      if (ends[i].lower > 0) ends[i].lower *= 1 - slack(regions[i].lower);
      ends[i].upper *= 1 + slack(regions[i].upper);
    }
    PERPETUA_RETURN_IF_ERROR(AppendBlocks(
        solution, rule, {entries.spots, {&strike, 1}, entries.regime}, context, result));
  }
  return absl::OkStatus();
}

}  // namespace

void AddWarning(const Warning& warning, PriceResult& result) {
  if (std::ranges::count(result.warnings, warning.code, &Warning::code) == 0) {
    result.warnings.push_back(warning);
  }
}

void WarnOfTolerance(double tolerance, PriceResult& result) {
  AddWarning({WarningCode::kToleranceNotMet, "the error may exceed the tolerance, " +
                                                 NumberText(tolerance) +
                                                 " of the strike; see error_estimate"},
             result);
}

void AppendResult(const PriceResult& part, PriceResult& result) {
  const auto append = [&](auto... columns) {
    ((result.*columns)
         .insert((result.*columns).end(), (part.*columns).begin(), (part.*columns).end()),
     ...);
  };
  append(&PriceResult::prices, &PriceResult::deltas, &PriceResult::gammas, &PriceResult::vegas,
         &PriceResult::rhos, &PriceResult::thetas, &PriceResult::exercise_now);
  result.error_estimate = std::max(result.error_estimate, part.error_estimate);
  for (const Warning& warning : part.warnings) AddWarning(warning, result);
}

absl::Status AppendPrices(const Contract& contract, Traits traits, const Solution& solution,
                          double tolerance, const Entries& entries, Context& context,
                          PriceResult& result) {
  const size_t first = result.prices.size();
  PERPETUA_RETURN_IF_ERROR(
      AppendOwnPrices(contract, traits, solution, tolerance, entries, context, result));
  if (solution.Exact() == nullptr) return absl::OkStatus();
  PriceResult exact;
  PERPETUA_RETURN_IF_ERROR(
      AppendPrices(contract, traits, *solution.Exact(), tolerance, entries, context, exact));
  for (size_t i = 0; i < entries.size(); ++i) {
    const double error =
        std::abs(result.prices[first + i] - exact.prices[i]) + exact.error_estimate;
    result.error_estimate = std::max(result.error_estimate, error);
    if (error > tolerance * entries.Strike(i)) WarnOfTolerance(tolerance, result);
  }
  return absl::OkStatus();
}

std::vector<ExerciseRegion> ExerciseRegions(const Solution& solution, const Contract& contract,
                                            double strike) {
  std::vector<ExerciseRegion> reported;
  const SolutionSummary& summary = solution.summary();
  const Barrier barrier = contract.barrier.value_or(Barrier{});
  reported.reserve(summary.regions.size());
  for (int regime = 0; regime < std::ssize(summary.regions); ++regime) {
    for (const Interval region : summary.regions[regime]) {
      const double lower =
          std::max(SpotAt(region.lower, contract, strike), barrier.lower.value_or(0));
      const double upper =
          std::min(SpotAt(region.upper, contract, strike), barrier.upper.value_or(kInfinity));
      if (lower == kInfinity || upper == 0 || lower > upper) continue;  // It holds no double.
      reported.push_back({regime, lower > 0 ? std::optional(lower) : std::nullopt,
                          upper < kInfinity ? std::optional(upper) : std::nullopt});
    }
  }
  return reported;
}

}  // namespace perpetua
