#include "perpetua/methods/finiteness.h"

#include <algorithm>
#include <map>

#include "perpetua/base/status_macros.h"
#include "perpetua/fluctuation/discount_wells.h"
#include "perpetua/fluctuation/growth.h"
#include "perpetua/problem/refusals.h"

namespace perpetua {
namespace {

bool CanMove(const Regime& regime, double side) {
  if (regime.volatility > 0 || side * regime.drift > 0) return true;
  return regime.jumps &&
         (side > 0 ? regime.jumps->UpIntensity() : regime.jumps->DownIntensity()) > 0;
}

// Whether any time at all in this regime is worth infinity.
bool ExplodesAtOnce(const Regime& regime, const Payoff& payoff) {
  if (payoff.Grows() && !HasMoment(regime, payoff.power)) {
    return true;
  }
  // A rate that falls like a power of the spot outgrows the tails of a diffusion or of jumps.
  for (const double side : {-1.0, 1.0}) {
    if (regime.discount.At(side * kInfinity) > -kInfinity) continue;
    Regime noise = regime;
    noise.drift = 0;
    if (CanMove(noise, side)) return true;
  }
  return false;
}

bool CanFail(const Regime& regime) {
  return regime.jumps && regime.jumps->BankruptcyIntensity() > 0;
}

// Bankruptcy pays a put from any height, so on the way to it the value does not vanish far up.
std::vector<bool> FiniteBeforeBankruptcy(const Process& process) {
  std::vector<double> rates = LimitingRates(process, 1);
  const auto can_fail = [&](int regime) { return CanFail(process[regime]); };
  for (int i = 0; i < process.size(); ++i) {
    if (std::ranges::none_of(process.ReachableFrom(i), can_fail)) rates[i] = kLargestRate;
  }
  return FiniteRegimes(process, rates, {.at_high = 0});
}

Growth GrowthOf(const Payoff& payoff) {
  if (payoff.type == OptionType::kPut) return {.at_low = 0};
  return {.at_high = payoff.IsCapped() ? 0 : payoff.power};
}

std::vector<bool> FiniteForever(const Process& process, const Payoff& payoff) {
  const bool is_put = payoff.type == OptionType::kPut;
  std::vector<bool> finite =
      FiniteRegimes(process, LimitingRates(process, payoff.Sign()), GrowthOf(payoff));
  if (!process.HasConstantRates()) {
    // Where the payoff is 0, a negative rate must not outgrow the chance of coming back.
    const std::vector<bool> far =
        FiniteRegimes(process, LimitingRates(process, -payoff.Sign()), {});
    for (int i = 0; i < process.size(); ++i) finite[i] = finite[i] && far[i];
  }
  if (is_put && process.HasBankruptcy()) {
    const std::vector<bool> before = FiniteBeforeBankruptcy(process);
    const std::vector<bool> after = FiniteAfterBankruptcy(process, LimitingRates(process, -1));
    for (int i = 0; i < process.size(); ++i) {
      if (!before[i] || (CanFail(process[i]) && !after[i])) finite[i] = false;
    }
  }
  return finite;
}

// Spreads infinity to the regimes that can reach it, and returns the others.
std::vector<int> SpreadInfinity(const Process& process, std::vector<bool>& finite) {
  const int size = process.size();
  const std::vector<bool> reaches = process.Reachability();
  std::vector<int> rest;
  for (int from = 0; from < size; ++from) {
    for (int to = 0; to < size; ++to) {
      if (reaches[from * size + to] && !finite[to]) finite[from] = false;
    }
    if (finite[from]) rest.push_back(from);
  }
  return rest;
}

// Finds where a discount function dips low enough, for long enough, to make the value infinite.
absl::Status MarkWells(const ConstantProblem& problem, std::vector<bool>& finite,
                       Context& context) {
  const std::vector<int> rest = SpreadInfinity(problem.process, finite);
  if (rest.empty()) return absl::OkStatus();
  PERPETUA_ASSIGN_OR_RETURN(
      const RegimeSet exploding,
      ExplodingRegimes(problem.process.RestrictedTo(rest), StoppingRule(rest.size()),
                       {.origin = problem.origin}, context));
  for (int i = 0; i < std::ssize(rest); ++i) finite[rest[i]] = !Has(exploding, i);
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<std::vector<int>> UnboundedRegimes(const ConstantProblem& problem,
                                                  Context& context) {
  const Process& process = problem.process;
  if (!problem.payoff.Grows() && !HasNegativeRate(process)) return std::vector<int>();
  const int size = process.size();
  std::vector<bool> finite =
      problem.maturity ? std::vector<bool>(size, true) : FiniteForever(process, problem.payoff);
  for (int i = 0; i < size; ++i) {
    if (ExplodesAtOnce(process[i], problem.payoff)) finite[i] = false;
  }
  if (!problem.maturity && !process.HasConstantRates() && process.HasOnlyPhaseTypeJumps() &&
      HasNegativeRate(process)) {
    PERPETUA_RETURN_IF_ERROR(MarkWells(problem, finite, context));
  }
  std::vector<int> unbounded;
  if (std::find(finite.begin(), finite.end(), false) == finite.end()) return unbounded;
  SpreadInfinity(process, finite);
  for (int i = 0; i < size; ++i) {
    if (!finite[i]) unbounded.push_back(i);
  }
  return unbounded;
}

absl::StatusOr<std::vector<int>> FiniteByTrial(const ConstantProblem& problem, Solver solver,
                                               Context& context) {
  constexpr double kRoughTolerance = 1e-3;  // Only the verdict is kept.
  const int size = problem.process.size();
  std::map<std::vector<int>, bool> is_finite;
  std::vector<int> finite;
  for (int from = 0; from < size; ++from) {
    const std::vector<int> reached = problem.process.ReachableFrom(from);
    if (std::ssize(reached) == size) continue;
    if (!is_finite.contains(reached)) {
      ConstantProblem part = problem;
      part.process = problem.process.RestrictedTo(reached);
      part.tolerance = kRoughTolerance;
      absl::Status status = solver(part, context).status();
      if (!status.ok() && !IsUnbounded(status)) return status;
      is_finite[reached] = status.ok();
    }
    if (is_finite[reached]) finite.push_back(from);
  }
  return finite;
}

std::vector<int> UnboundedAtSpotZero(const Process& process) {
  const std::vector<bool> finite = FiniteAfterBankruptcy(process, LimitingRates(process, -1));
  std::vector<int> unbounded;
  for (int i = 0; i < process.size(); ++i) {
    if (!finite[i]) unbounded.push_back(i);
  }
  return unbounded;
}

bool IsFiniteAtLowestRates(const ConstantProblem& problem) {
  std::vector<double> rates;
  rates.reserve(problem.process.size());
  for (const Regime& regime : problem.process.regimes())
    rates.push_back(regime.discount.Range().lower);
  if (std::ranges::min(rates) == -kInfinity) return false;
  const std::vector<bool> finite = FiniteRegimes(problem.process, rates, GrowthOf(problem.payoff));
  return std::find(finite.begin(), finite.end(), false) == finite.end();
}

}  // namespace perpetua
