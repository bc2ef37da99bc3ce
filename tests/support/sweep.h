#ifndef PERPETUA_TESTS_SUPPORT_SWEEP_H_
#define PERPETUA_TESTS_SUPPORT_SWEEP_H_

#include <cmath>
#include <functional>
#include <span>
#include <string>

// What the sweeps share. docs/accuracy.md describes them.

namespace perpetua {

struct SweepRecord {
  // Fields separated by tabs.
  std::string ToLine() const;
  static SweepRecord FromLine(const std::string& line);
  bool IsChecked() const { return std::isfinite(resolution); }

  int seed = 0;
  std::string outcome{};  // The method, or "refused".
  double seconds = 0;     // Of CPU time, for the default solve.
  // As fractions of the strike, or of the largest price if that is more.
  double tolerance = 0;
  double estimate = 0;
  double error = -1;  // The distance from a tighter solve, or -1 if there is none.
  // The accuracy to which the independent check held the price. Infinite if it was too rough.
  double resolution = 0;
  bool warned = false;
  std::string fault{};  // Empty if the answer is right.
};

double CpuSeconds();

// The share of prices whose distance from the tighter solve is within their error estimate.
double Coverage(std::span<const SweepRecord> records);

// A Markdown table with a row for each method.
std::string SweepTable(std::span<const SweepRecord> records);

// Runs the seeds that the environment names, expects no fault in them, and prints their table.
// The independent check may fail to resolve the share `most_unchecked` of them.
void ExpectCleanSweep(int default_cases, double most_unchecked,
                      const std::function<SweepRecord(int, double)>& run_case,
                      const std::function<std::string(int)>& describe);

}  // namespace perpetua

#endif  // PERPETUA_TESTS_SUPPORT_SWEEP_H_
