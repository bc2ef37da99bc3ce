// The sweep of passage and exit. docs/accuracy.md describes it.

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "absl/strings/str_format.h"
#include "perpetua/fluctuation/analytics.h"
#include "perpetua/model/process.h"
#include "tests/support/random_markets.h"
#include "tests/support/random_models.h"
#include "tests/support/request_json.h"
#include "tests/support/sweep.h"

namespace perpetua {
namespace {

bool IsPassage(int seed) { return seed % 2 == 0; }

// Passage is below its `lower`. The seed's next bits choose a horizon, and the kind of jumps.
TwoSidedExitRequest RequestOf(int seed) {
  Random random(~static_cast<uint64_t>(seed));
  RandomOptions options{.max_regimes = random.Chance(0.5) ? 1 : 3, .max_phases = 4};
  if (seed / 4 % 2 == 1) options.laws = GeneralLaws();
  options.discounts = random.Chance(0.2);
  Model model = RandomModel(random, options);
  for (Levy& levy : RegimesOf(model)) levy.log_drift = Regime(levy).drift;
  const double width = random.LogUniform(0.05, 10);
  TwoSidedExitRequest request{
      model, -width / 3, 2 * width / 3, {0.001 - width / 3, 0, 0.6 * width}, 0};
  if (seed / 2 % 2 == 1) request.horizon = random.LogUniform(1.0 / 8760, 1000);
  return request;
}

struct Answer {
  std::vector<std::vector<double>> columns;  // The first is the way down.
  double error_estimate = 0;
  bool warned = false;
};

absl::StatusOr<Answer> Ask(const TwoSidedExitRequest& request, bool is_passage, double budget) {
  Context context;
  context.budget = budget;
  if (is_passage) {
    FirstPassageRequest passage{request.model, {}, request.starts, request.regime};
    passage.levels.assign(Process(request.model).size(), request.lower);
    passage.horizon = request.horizon;
    passage.tolerance = request.tolerance;
    const absl::StatusOr<FirstPassage> found = EvaluateFirstPassage(passage, context);
    if (!found.ok()) return found.status();
    return Answer{{found->values}, found->error_estimate, !found->warnings.empty()};
  }
  const absl::StatusOr<TwoSidedExit> found = EvaluateTwoSidedExit(request, context);
  if (!found.ok()) return found.status();
  Answer answer{
      {found->down, found->up, found->killed}, found->error_estimate, !found->warnings.empty()};
  if (request.horizon) answer.columns.push_back(found->inside);
  return answer;
}

// Every path ends in one of the ways, each of which is solved by itself. Only one that stands still
// for ever does not.
double MissOfTheSum(const TwoSidedExitRequest& request, const Answer& exit) {
  const bool may_stand_still =
      !request.horizon && std::ranges::any_of(Process(request.model).regimes(), [](auto& regime) {
        return regime.volatility == 0 && regime.drift == 0;
      });
  double miss = 0;
  for (size_t i = 0; i < request.starts.size(); ++i) {
    double excess = -1;
    for (const std::vector<double>& column : exit.columns) excess += column[i];
    miss = std::max(miss, may_stand_still ? excess : std::abs(excess));
  }
  return miss;
}

// A path that passes the level has left a wide interval, at that end or before at the other.
void CheckAgainstExit(const Answer& passage, const Answer& exit, SweepRecord& record) {
  const double slack = passage.error_estimate + 2 * exit.error_estimate;
  for (size_t i = 0; i < passage.columns[0].size(); ++i) {
    const double beyond = passage.columns[0][i] - exit.columns[0][i];
    record.resolution = std::max(record.resolution, exit.columns[1][i] + slack);
    if (!(beyond >= -slack && beyond <= exit.columns[1][i] + slack))
      record.fault = absl::StrFormat("it is %.3g beyond the exit's", beyond);
  }
}

SweepRecord RunCase(int seed, double budget) {
  TwoSidedExitRequest request = RequestOf(seed);
  const bool is_phase_type = Process(request.model).HasOnlyPhaseTypeJumps();
  SweepRecord record{seed,
                     absl::StrFormat("%s%s, %s", IsPassage(seed) ? "passage" : "exit",
                                     request.horizon ? " with a horizon" : "",
                                     is_phase_type ? "phase-type" : "other laws"),
                     -CpuSeconds(), request.horizon ? 1e-7 : 1e-9};
  if (!is_phase_type) record.tolerance = 1e-6;
  const absl::StatusOr<Answer> answer = Ask(request, IsPassage(seed), budget);
  record.seconds += CpuSeconds();

  // A further start moves the mesh too.
  TwoSidedExitRequest finer = request;
  finer.tolerance = record.tolerance / 100;
  finer.starts.push_back(0.1 * request.upper);
  const absl::StatusOr<Answer> tighter = Ask(finer, IsPassage(seed), budget);
  constexpr double kWide = 30;
  request.upper *= kWide;
  const absl::StatusOr<Answer> exit = IsPassage(seed) ? Ask(request, false, budget) : answer;
  for (const auto* each : {&answer, &tighter, &exit}) {
    if (each->ok()) continue;
    record.fault = each->status().ToString();
    return record;
  }

  record.estimate = answer->error_estimate;
  record.warned = answer->warned;
  record.error = 0;
  for (size_t k = 0; k < answer->columns.size(); ++k) {
    for (size_t i = 0; i < request.starts.size(); ++i)
      record.error =
          std::max(record.error, std::abs(answer->columns[k][i] - tighter->columns[k][i]));
  }
  if (IsPassage(seed)) {
    CheckAgainstExit(*answer, *exit, record);
  } else {
    record.resolution = static_cast<double>(exit->columns.size()) * exit->error_estimate;
    if (const double miss = MissOfTheSum(request, *exit); !(miss <= record.resolution))
      record.fault = absl::StrFormat("its columns miss 1 by %.3g", miss);
  }
  if (!(record.error <= 10 * record.estimate))
    record.fault = absl::StrFormat("the error, %.3g, is over ten times the estimate", record.error);
  if (!record.warned && record.estimate > 2 * record.tolerance)
    record.fault = "the estimate exceeds the tolerance without a warning";
  return record;
}

TEST(CrossingSweep, GivesRightValuesWithHonestErrors) {
  ExpectCleanSweep(16, 0, RunCase, [](int seed) {
    const TwoSidedExitRequest request = RequestOf(seed);
    return absl::StrFormat("from %.17g to %.17g within %.17g: %s", request.lower, request.upper,
                           request.horizon.value_or(kInfinity), ToJson(request.model));
  });
}

}  // namespace
}  // namespace perpetua
