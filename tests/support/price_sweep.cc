#include "tests/support/price_sweep.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <vector>

#include "absl/strings/match.h"
#include "absl/strings/str_format.h"
#include "perpetua/methods/solve.h"
#include "perpetua/model/process.h"
#include "perpetua/pricing/compile.h"
#include "tests/support/bermudan.h"
#include "tests/support/ceiling.h"
#include "tests/support/fourier_steps.h"
#include "tests/support/random_models.h"

namespace perpetua {
namespace {

// A solve that is only a little tighter often does the same steps, but a mesh can do no better.
double Tightening(const PriceRequest& request, Method method) {
  return method == Method::kGrid ? 10 : request.contract.barrier ? 100 : 1000;
}

std::string MethodName(const PriceRequest& request, Method method) {
  static const std::map<Method, std::string> kNames{
      {Method::kClosedForm, "closed form"},
      {Method::kWienerHopf, "Wiener-Hopf"},
      {Method::kCollocation, "collocation"},
      {Method::kFourier, "Fourier"},
      {Method::kIntegralEquation, "integral equation"},
      {Method::kGrid, "grid"}};
  return kNames.at(method) + (request.contract.maturity ? ", maturity" : ", perpetual");
}

// The fastest growth of the mean of spot^power, or of 1 for a bounded payoff, in a regime within
// reach. For an everlasting option it is discounted.
double FastestGrowth(const PriceRequest& request, const Model& model) {
  const Contract& contract = request.contract;
  const bool is_bounded =
      contract.type == OptionType::kPut || contract.cap ||
      (contract.barrier && contract.barrier->upper && !contract.barrier->knock_in);
  const OwnDynamics dynamics(model);
  const std::vector<bool> reaches = Process(model).Reachability();
  double growth = 0;
  for (int i = 0; i < dynamics.size(); ++i) {
    if (!reaches[*request.regime * dynamics.size() + i]) continue;
    const RegimeDynamics& regime = dynamics.regimes[i];
    growth = std::max(growth, (is_bounded ? 0 : regime.Exponent(contract.power)) -
                                  (contract.funding_period ? regime.LowestRate({}) : 0));
  }
  return growth;
}

bool IsWorthInfinity(const PriceRequest& request, const Model& model) {
  const Contract& contract = request.contract;
  if (contract.maturity) return std::isinf(FastestGrowth(request, model));
  if (contract.funding_period) return FastestGrowth(request, model) * *contract.funding_period >= 1;
  const OwnDynamics dynamics(model);
  const Reward reward(contract);
  const auto has_negative_rate = [](const auto& regime) { return regime.LowestRate({}) < 0; };
  // A barrier can bound a call's payoff, and a dividend can leave a put at a spot of 0 for ever.
  if (contract.barrier && contract.barrier->upper &&
      std::ranges::none_of(dynamics.regimes, has_negative_rate))
    return false;
  if (contract.type == OptionType::kPut &&
      std::ranges::any_of(request.market.dividends, &Dividend::amount) &&
      std::isinf(BankruptValues(dynamics, reward)[*request.regime]))
    return true;
  return std::isinf(Ceiling(dynamics, reward).At(*request.regime, reward.at_the_money));
}

Complaint CheckAgainstTighter(PriceRequest request, const PriceResult& result, double scale,
                              Context& context, SweepRecord& record) {
  request.tolerance = record.tolerance / Tightening(request, result.method);
  const absl::StatusOr<PriceResult> tighter = Price(request, context);
  if (!tighter.ok() && !absl::IsResourceExhausted(tighter.status()))
    return "the tighter solve fails: " + tighter.status().ToString();
  for (size_t i = 0; i < result.prices.size() && tighter.ok(); ++i) {
    record.error = std::max(record.error, std::abs(result.prices[i] - tighter->prices[i]) / scale);
  }
  if (record.error <= 10 * record.estimate) return std::nullopt;
  return absl::StrFormat("the error, %.3g, is over ten times the estimate, %.3g", record.error,
                         record.estimate);
}

}  // namespace

PriceRequest SweepRequest(int seed) {
  // The digits are the law, and then the bits for regimes, a discount function and a maturity. 37
  // has no factor in common with 80, and makes a short run of seeds varied.
  constexpr std::array kWithoutGrid{0,  1,  2,  3,  4,  5,  6,  7,  8,  9, 10,
                                    11, 12, 20, 21, 22, 30, 31, 32, 40, 40};
  const int combination =
      seed % 2 == 0 ? seed / 2 % 80 * 37 % 80 : kWithoutGrid[seed / 2 % kWithoutGrid.size()];
  Random random(~static_cast<uint64_t>(seed));
  RandomOptions options;
  options.laws = {AllLaws()[combination % 10]};
  options.max_regimes = 1;
  if (combination / 10 % 2 == 1) {
    options.min_regimes = 2;
    options.max_regimes = random.Chance(0.8) ? 2 : 4;
    if (seed % 2 == 0 && random.Chance(0.5)) options.laws.push_back(random.Pick(AllLaws()));
  }
  options.discounts = combination / 20 % 2 == 1;
  options.maturity = combination / 40 == 1;
  options.max_phases = 4;
  options.powers_and_caps = true;
  options.negative_rates = random.Chance(0.3);
  return RandomRequest(seed, options);
}

Complaint CheckPlainAmerican(const PriceRequest& request, const PriceResult& result, Cache& cache,
                             SweepRecord& record) {
  if (request.contract.maturity) return CheckAgainstBermudans(request, result, record.resolution);
  record.resolution = std::max(record.tolerance, record.estimate);
  Accuracy accuracy{record.resolution};
  if (result.method == Method::kGrid) {
    // Only its prices are promised to the tolerance.
    accuracy.threshold = std::sqrt(accuracy.value);
    accuracy.first = std::max(accuracy.first, accuracy.threshold);
    accuracy.second = std::max(accuracy.second, 10 * accuracy.first);
  }
  const Complaint complaint = CheckPrice(request, accuracy, cache);
  if (!complaint) return std::nullopt;
  return complaint->substr(0, complaint->find('\n'));
}

// A value is worth infinity, or with a maturity is too large for a double.
Complaint CheckRefusal(const PriceRequest& request, const absl::Status& status) {
  constexpr double kAfterAllDates = 1e3;
  constexpr double kLargestLog = 600;
  const Model model = ModelBetween(request, kAfterAllDates, kAfterAllDates + 1);
  const bool is_right =
      absl::IsOutOfRange(status)
          ? FastestGrowth(request, model) * request.contract.maturity.value_or(0) > kLargestLog
          : absl::IsInvalidArgument(status) && absl::StrContains(status.message(), "unbounded") &&
                IsWorthInfinity(request, model);
  if (is_right) return std::nullopt;
  return "wrong refusal: " + status.ToString();
}

SweepRecord RunPriceCase(int seed, const PriceRequest& request, double budget,
                         const IndependentCheck& check, const std::string& kind) {
  Cache cache(size_t{1} << 30);
  Context context;
  context.cache = &cache;
  context.budget = budget;
  const double start = CpuSeconds();
  const absl::StatusOr<PriceResult> result = Price(request, context);
  SweepRecord record{seed, "refused", CpuSeconds() - start};
  if (!result.ok()) {
    record.fault = CheckRefusal(request, result.status()).value_or("");
    return record;
  }
  const double scale = std::max(*request.contract.strike, std::ranges::max(result->prices));
  record.outcome = !kind.empty() ? kind : MethodName(request, result->method);
  record.tolerance = DefaultTolerance(Compile(request));
  record.estimate = result->error_estimate / scale;
  record.warned =
      std::ranges::count(result->warnings, WarningCode::kToleranceNotMet, &Warning::code) > 0;
  const Complaint independent = check(request, *result, cache, record);
  context.budget = budget;
  const Complaint tighter = CheckAgainstTighter(request, *result, scale, context, record);
  record.fault = tighter.value_or(independent.value_or(""));
  if (record.fault.empty() && !record.warned && record.estimate > 2 * record.tolerance) {
    record.fault = "the estimate exceeds the tolerance without a warning";
  }
  return record;
}

}  // namespace perpetua
