// docs/accuracy.md describes the sweep and its environment variables.

#include "tests/support/sweep.h"

#include <gtest/gtest.h>

#include <vector>

#include "tests/support/bermudan.h"
#include "tests/support/price_sweep.h"
#include "tests/support/request_json.h"

namespace perpetua {
namespace {

SweepRecord RunSweepCase(int seed, double budget) {
  return RunPriceCase(seed, SweepRequest(seed), budget, CheckPlainAmerican);
}

TEST(Sweep, GivesEveryCombinationARightPriceOrARightRefusal) {
  ExpectCleanSweep(40, 0.03, RunSweepCase, [](int seed) { return ToJson(SweepRequest(seed)); });
}

// Each stands for a kind of case that is hard for the grid or for its check.
TEST(Sweep, GetsTheHardCasesRight) {
  constexpr int kCliffInANegativeRate = 2056;
  constexpr int kCallOnAVanishingRate = 2354;
  constexpr int kThinLayerAtAThreshold = 2216;
  constexpr int kBoundaryThatHops = 856;
  constexpr int kSpotBesideTheKink = 2018;
  constexpr int kStepsThatPassOverTheSlope = 3648;
  constexpr int kRuinBesideANegativeRate = 101004;
  constexpr int kRegimesThatShareNoExponent = 104828;
  constexpr int kFinestMeshThatBreaksDown = 101536;
  constexpr int kValuesNearOverflow = 101342;
  for (const int seed :
       {kCliffInANegativeRate, kCallOnAVanishingRate, kThinLayerAtAThreshold, kBoundaryThatHops,
        kSpotBesideTheKink, kStepsThatPassOverTheSlope, kRuinBesideANegativeRate,
        kRegimesThatShareNoExponent, kFinestMeshThatBreaksDown, kValuesNearOverflow}) {
    const SweepRecord record = RunSweepCase(seed, Context::kDefaultBudget);
    EXPECT_EQ(record.fault, "") << seed;
    EXPECT_NE(record.outcome, "refused") << seed;
  }
}

TEST(Sweep, TabulatesWhatItLogged) {
  const SweepRecord record{7, "grid", 0.1, 1e-5, 4e-6, 2e-6, 1e-4};
  const std::string table = SweepTable(std::vector{SweepRecord::FromLine(record.ToLine())});
  EXPECT_NE(table.find("| grid | 1 | 1 | 2e-06 | 2e-06 | 2e-06 | 100.0% | 0 | 1 | 1e-04 | 0 |"),
            std::string::npos)
      << table;
}

TEST(Bermudans, AcceptAPublishedPriceAndRejectAWrongOne) {
  const Levy merton{.rate = 0.05, .volatility = 0.15, .jumps = {{0.1, NormalJumps{-0.9, 0.45}}}};
  const PriceRequest request{merton, {.strike = 100, .maturity = 0.25}, {90, 100, 110}};
  PriceResult result;
  result.prices = {10.003822, 3.241251, 1.419803};
  double resolution = 0;
  EXPECT_EQ(CheckAgainstBermudans(request, result, resolution), std::nullopt);
  result.prices[1] *= 1.01;
  EXPECT_NE(CheckAgainstBermudans(request, result, resolution), std::nullopt);
}

}  // namespace
}  // namespace perpetua
