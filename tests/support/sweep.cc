#include "tests/support/sweep.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <ctime>
#include <fstream>
#include <iostream>
#include <map>
#include <vector>

#include "absl/strings/str_format.h"
#include "absl/strings/str_split.h"
#include "perpetua/cache/context.h"
#include "tests/support/random.h"

namespace perpetua {
namespace {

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
    if (record.IsChecked()) resolutions.push_back(record.resolution);
  }
  const auto faults = std::ranges::count_if(records, [](auto& r) { return !r.fault.empty(); });
  if (errors.empty())
    return absl::StrFormat("| %s | %d | | | | | | | | | %d |\n", name, records.size(), faults);
  return absl::StrFormat(
      "| %s | %d | %d | %.0e | %.0e | %.0e | %.1f%% | %d | %d | %s | %d |\n", name, records.size(),
      errors.size(), Quantile(errors, 0.5), Quantile(errors, 0.99), Quantile(errors, 1),
      100 * Coverage(records), std::ranges::count(records, true, &SweepRecord::warned),
      resolutions.size(),
      resolutions.empty() ? "" : absl::StrFormat("%.0e", Quantile(resolutions, 0.5)), faults);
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
      "| kind | cases | solved tighter | median error | 99th percentile | largest | within "
      "estimate | "
      "warned | checked | checked to | faults |\n"
      "| --- | --- | --- | --- | --- | --- | --- | --- | --- | --- | --- |\n";
  for (const auto& [outcome, group] : by_outcome) table += TableRow(outcome, group);
  return table + TableRow("all", records);
}

void ExpectCleanSweep(int default_cases, double most_unchecked,
                      const std::function<SweepRecord(int, double)>& run_case,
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
      log << known[seed].ToLine() << '\t' << describe(seed) << '\n' << std::flush;
    }
    EXPECT_EQ(known[seed].fault, "") << "seed " << seed << ": " << describe(seed);
  }
  std::vector<SweepRecord> records;
  records.reserve(known.size());
  for (const auto& [seed, record] : known) records.push_back(record);
  std::cout << SweepTable(records);
  const auto unchecked = std::ranges::count_if(records, [](auto& r) { return !r.IsChecked(); });
  EXPECT_LE(unchecked, 1 + most_unchecked * static_cast<double>(records.size()));
  // A short run can't measure 99%, so one miss is always allowed.
  EXPECT_GE(Coverage(records), std::min(0.99, 1 - 1.5 / static_cast<double>(records.size())));
}

}  // namespace perpetua
