#include "perpetua/pricing/finer_problems.h"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "perpetua/base/status_macros.h"
#include "perpetua/cache/memoize.h"

namespace perpetua {
namespace {

// A spot that a user took from the reported regions. Gamma jumps there, so either side's will do.
bool IsAtThreshold(const Solution& solution, const Entries& entries, size_t entry, double power) {
  constexpr double kNear = 1e-6;  // A threshold is often no surer than this.
  const double point = entries.LogMoneyness(entry, power);
  return std::ranges::any_of(solution.Regions(entries.regime), [&](Interval region) {
    return std::min(std::abs(point - region.lower), std::abs(point - region.upper)) < kNear;
  });
}

}  // namespace

absl::StatusOr<std::optional<Attempt>> Finer(const Attempt& attempt, Context& context) {
  // Each halving takes four times the work, and gains about this factor.
  constexpr int kMostHalvings = 2;
  constexpr double kGain = 16;
  const Solved& solved = *attempt.solved;
  if (solved.solution->summary().method != Method::kGrid || attempt.halvings == kMostHalvings)
    return std::nullopt;
  Attempt finer = attempt;
  finer.problem.tolerance = solved.tolerance / kGain;
  const auto solve = [&]() -> absl::StatusOr<std::shared_ptr<const Solved>> {
    PERPETUA_ASSIGN_OR_RETURN(Solved own, Solve(finer.problem, context, solved.solution.get()));
    return std::make_shared<const Solved>(std::move(own.solution), own.tolerance);
  };
  Key key("halved solution");
  key.AddAll(finer.problem, ++finer.halvings);
  auto halved = Memoize<Solved>(key, context, solve);
  if (absl::IsFailedPrecondition(halved.status()) || absl::IsOutOfRange(halved.status()))
    return std::nullopt;
  PERPETUA_ASSIGN_OR_RETURN(finer.solved, std::move(halved));
  return finer;
}

absl::Status SettleDeltas(const Contract& contract, Traits traits, const Problem& problem,
                          const std::shared_ptr<const Solved>& solved, const Entries& entries,
                          Context& context, PriceResult& result) {
  const auto is_sure = [&](const Solved& own, size_t entry) {
    return !Holds(own.solution->Doubts(entries.regime),
                  entries.LogMoneyness(entry, contract.power));
  };
  if (solved->solution->Doubts(entries.regime).empty()) return absl::OkStatus();
  const size_t offset = result.prices.size() - entries.size();
  std::vector<size_t> pending;
  for (size_t i = 0; i < entries.size(); ++i) {
    if (!is_sure(*solved, i)) pending.push_back(i);
  }
  if (pending.empty()) return absl::OkStatus();
  const auto waits = [&](size_t i) { return result.exercise_now[offset + i] == 0; };
  bool is_contradicted = false;
  std::optional<Attempt> attempt = Attempt{problem, solved};
  while (!pending.empty()) {
    PERPETUA_ASSIGN_OR_RETURN(attempt, Finer(*attempt, context));
    if (!attempt) break;
    for (const size_t i : std::exchange(pending, {})) {
      PriceResult own;
      PERPETUA_RETURN_IF_ERROR(AppendPrices(contract, traits, *attempt->solved->solution,
                                            solved->tolerance, entries.Only(i), context, own));
      // The Greeks must go with exercise_now.
      if (waits(i) != (own.exercise_now[0] == 0)) {
        is_contradicted |= !IsAtThreshold(*solved->solution, entries, i, contract.power);
        continue;
      }
      result.deltas[offset + i] = own.deltas[0];
      result.gammas[offset + i] = own.gammas[0];
      if (!is_sure(*attempt->solved, i)) pending.push_back(i);
    }
  }
  if (is_contradicted || std::ranges::any_of(pending, waits)) {
    AddWarning({WarningCode::kApproximation,
                "the Greeks are rough at some spot, which is beside a threshold or a kink"},
               result);
  }
  return absl::OkStatus();
}

}  // namespace perpetua
