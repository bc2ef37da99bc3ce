#ifndef PERPETUA_TESTS_SUPPORT_SWEEP_H_
#define PERPETUA_TESTS_SUPPORT_SWEEP_H_

#include <cstdint>
#include <functional>
#include <span>
#include <string>

#include "perpetua/pricing/price.h"

// The sweep over every combination of jump law, number of regimes, discount, contract, sign of the
// rate and maturity. docs/accuracy.md describes it.

namespace perpetua {

struct SweepRecord {
  // Fields separated by tabs.
  std::string ToLine() const;
  static SweepRecord FromLine(const std::string& line);

  int seed = 0;
  std::string outcome{};  // The method, or "refused".
  double seconds = 0;     // Of CPU time, for the default solve.
  // As fractions of the strike, or of the largest price if that is more.
  double tolerance = 0;
  double estimate = 0;
  double error = -1;      // The distance from a tighter solve, or -1 if there is none.
  double resolution = 0;  // The accuracy to which the independent check held the price.
  bool warned = false;
  std::string fault{};  // Empty if the answer is right.
};

// Any 80 even seeds in a row cover each law, with one regime and with several, with and without a
// discount function and a maturity. Most of those go to the grid, so odd seeds take the rest.
PriceRequest SweepRequest(int seed);

// `budget` is the work allowed for each solve.
SweepRecord RunSweepCase(int seed, double budget);

double CpuSeconds();

// The share of prices whose distance from the tighter solve is within their error estimate.
double Coverage(std::span<const SweepRecord> records);

// A Markdown table with a row for each method.
std::string SweepTable(std::span<const SweepRecord> records);

// Runs the seeds that the environment names, expects no fault in them, and prints their table.
void ExpectCleanSweep(int default_cases, const std::function<SweepRecord(int, double)>& run_case,
                      const std::function<std::string(int)>& describe);

}  // namespace perpetua

#endif  // PERPETUA_TESTS_SUPPORT_SWEEP_H_
