#include "tests/support/sweep.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdlib>
#include <ctime>
#include <fstream>
#include <iostream>
#include <map>
#include <vector>

#include "absl/strings/match.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_split.h"
#include "perpetua/methods/solve_constant.h"
#include "perpetua/model/process.h"
#include "tests/support/bermudan.h"
#include "tests/support/ceiling.h"
#include "tests/support/checker.h"
#include "tests/support/random_models.h"

namespace perpetua {
namespace {

// A solve that is only a little tighter often does the same steps, but the grid can do no better.
double Tightening(Method method) { return method == Method::kGrid ? 10 : 1000; }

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

// With a maturity, only a call without a cap can be worth too much: when spot^power has no mean, or
// one that a double cannot hold, in a regime within reach.
bool IsRightRefusalWithMaturity(const PriceRequest& request, const absl::Status& status) {
  if (request.contract.type == OptionType::kPut || request.contract.cap) return false;
  const OwnDynamics dynamics(request.model);
  const std::vector<bool> reaches = Process(request.model).Reachability();
  double growth = 0;
  for (int i = 0; i < dynamics.size(); ++i) {
    if (!reaches[*request.regime * dynamics.size() + i]) continue;
    growth = std::max(growth, dynamics.regimes[i].Exponent(request.contract.power));
  }
  if (absl::IsOutOfRange(status)) return growth * *request.contract.maturity > 600;
  return std::isinf(growth) && absl::StrContains(status.message(), "unbounded");
}

Complaint CheckRefusal(const PriceRequest& request, const absl::Status& status) {
  if (request.contract.maturity) {
    if (IsRightRefusalWithMaturity(request, status)) return std::nullopt;
  } else if (absl::IsInvalidArgument(status) && absl::StrContains(status.message(), "unbounded")) {
    const Reward reward(request.contract);
    const Ceiling ceiling(OwnDynamics(request.model), reward);
    if (std::isinf(ceiling.At(*request.regime, reward.at_the_money))) return std::nullopt;
  }
  return "wrong refusal: " + status.ToString();
}

Complaint CheckAgainstTighter(PriceRequest request, const PriceResult& result, double scale,
                              Context& context, SweepRecord& record) {
  request.tolerance = record.tolerance / Tightening(result.method);
  const absl::StatusOr<PriceResult> tighter = Price(request, context);
  if (absl::IsResourceExhausted(tighter.status())) return std::nullopt;
  if (!tighter.ok()) return "the tighter solve fails: " + tighter.status().ToString();
  record.error = 0;
  for (size_t i = 0; i < result.prices.size(); ++i) {
    record.error = std::max(record.error, std::abs(result.prices[i] - tighter->prices[i]) / scale);
  }
  if (record.error <= 10 * record.estimate) return std::nullopt;
  return absl::StrFormat("the error, %.3g, is over ten times the estimate, %.3g", record.error,
                         record.estimate);
}

Complaint CheckIndependently(const PriceRequest& request, const PriceResult& result, Cache& cache,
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

// The value that a share of the numbers does not exceed.
double Quantile(std::vector<double> numbers, double share) {
  if (numbers.empty()) return 0;
  std::ranges::sort(numbers);
  return numbers[static_cast<size_t>(std::ceil(share * static_cast<double>(numbers.size()))) - 1];
}

std::string TableRow(const std::string& name, std::span<const SweepRecord> records) {
  std::vector<double> errors;
  std::vector<double> resolutions;
  for (const SweepRecord& record : records) {
    if (record.error < 0) continue;
    errors.push_back(record.error);
    resolutions.push_back(record.resolution);
  }
  const auto faults = std::ranges::count_if(records, [](auto& r) { return !r.fault.empty(); });
  if (errors.empty())
    return absl::StrFormat("| %s | %d | | | | | | | | %d |\n", name, records.size(), faults);
  return absl::StrFormat("| %s | %d | %d | %.0e | %.0e | %.0e | %.1f%% | %d | %.0e | %d |\n", name,
                         records.size(), errors.size(), Quantile(errors, 0.5),
                         Quantile(errors, 0.99), Quantile(errors, 1), 100 * Coverage(records),
                         std::ranges::count(records, true, &SweepRecord::warned),
                         Quantile(resolutions, 0.5), faults);
}

}  // namespace

std::string SweepRecord::ToLine() const {
  return absl::StrFormat("%d\t%s\t%.4f\t%.4g\t%.4g\t%.4g\t%.4g\t%d\t%s", seed, outcome, seconds,
                         tolerance, estimate, error, resolution, warned, fault);
}

SweepRecord SweepRecord::FromLine(const std::string& line) {
  const std::vector<std::string> fields = absl::StrSplit(line, '\t');
  const auto number = [&](int i) { return std::strtod(fields.at(i).c_str(), nullptr); };
  return {
      std::stoi(fields.at(0)), fields.at(1), number(2), number(3), number(4), number(5), number(6),
      number(7) != 0,          fields.at(8)};
}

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

SweepRecord RunSweepCase(int seed, double budget) {
  const PriceRequest request = SweepRequest(seed);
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
  record.outcome = MethodName(request, result->method);
  record.tolerance =
      DefaultTolerance(Process(request.model), request.contract.maturity.has_value());
  record.estimate = result->error_estimate / scale;
  record.warned =
      std::ranges::count(result->warnings, WarningCode::kToleranceNotMet, &Warning::code) > 0;
  const Complaint independent = CheckIndependently(request, *result, cache, record);
  context.budget = budget;
  const Complaint tighter = CheckAgainstTighter(request, *result, scale, context, record);
  record.fault = tighter.value_or(independent.value_or(""));
  if (record.fault.empty() && !record.warned && record.estimate > 2 * record.tolerance) {
    record.fault = "the estimate exceeds the tolerance without a warning";
  }
  return record;
}

double CpuSeconds() { return static_cast<double>(std::clock()) / CLOCKS_PER_SEC; }

double Coverage(std::span<const SweepRecord> records) {
  double priced = 0;
  double covered = 0;
  for (const SweepRecord& record : records) {
    if (record.error < 0) continue;
    ++priced;
    if (record.error <= record.estimate) ++covered;
  }
  return covered / priced;
}

std::string SweepTable(std::span<const SweepRecord> records) {
  std::map<std::string, std::vector<SweepRecord>> by_outcome;
  for (const SweepRecord& record : records) by_outcome[record.outcome].push_back(record);
  std::string table =
      "| method | cases | solved tighter | median error | 99th percentile | largest | within "
      "estimate | warned "
      "| checked to | faults |\n| --- | --- | --- | --- | --- | --- | --- | --- | --- | --- |\n";
  for (const auto& [outcome, group] : by_outcome) table += TableRow(outcome, group);
  return table + TableRow("all", records);
}

void ExpectCleanSweep(int default_cases, const std::function<SweepRecord(int, double)>& run_case,
                      const std::function<std::string(int)>& describe) {
  std::map<int, SweepRecord> known;
  std::ofstream log;
  if (const char* path = std::getenv("PERPETUA_SWEEP_LOG")) {
    std::ifstream earlier(path);
    for (std::string line; std::getline(earlier, line);) {
      const SweepRecord record = SweepRecord::FromLine(line);
      known[record.seed] = record;
    }
    log.open(path, std::ios::app);
  }
  const int first = CountFromEnvironment("PERPETUA_SWEEP_FIRST", 0);
  const double budget =
      Context::kDefaultBudget * CountFromEnvironment("PERPETUA_SWEEP_BUDGET", 100) / 100;
  const int step = CountFromEnvironment("PERPETUA_SWEEP_STEP", 1);
  const int cases = CountFromEnvironment("PERPETUA_SWEEP_CASES", default_cases);
  for (int seed = first; seed < first + step * cases; seed += step) {
    if (!known.contains(seed)) {
      known[seed] = run_case(seed, budget);
      log << known[seed].ToLine() << '\t' << describe(seed) << std::endl;
    }
    EXPECT_EQ(known[seed].fault, "") << "seed " << seed << ": " << describe(seed);
  }
  std::vector<SweepRecord> records;
  records.reserve(known.size());
  for (const auto& [seed, record] : known) records.push_back(record);
  std::cout << SweepTable(records);
  // A short run can't measure 99%, so one miss is always allowed.
  EXPECT_GE(Coverage(records), std::min(0.99, 1 - 1.5 / static_cast<double>(records.size())));
}

}  // namespace perpetua
