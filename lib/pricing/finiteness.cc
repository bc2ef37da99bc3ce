#include "perpetua/pricing/finiteness.h"

#include <algorithm>

#include "perpetua/fluctuation/growth.h"

namespace perpetua {
namespace {

bool CanMove(const Regime& regime, double side) {
  if (regime.volatility > 0 || side * regime.drift > 0) return true;
  return regime.jumps &&
         (side > 0 ? regime.jumps->UpIntensity() : regime.jumps->DownIntensity()) > 0;
}

// Whether any time at all in this regime is worth infinity.
bool ExplodesAtOnce(const Regime& regime, const Payoff& payoff) {
  if (payoff.type == OptionType::kCall && !payoff.IsCapped() && !HasMoment(regime, payoff.power)) {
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

// After bankruptcy a put pays a constant, which only the rates at spot 0 discount.
std::vector<bool> FiniteAfterBankruptcy(const Process& process) {
  RegimeSwitching still;
  still.regimes.resize(process.size());
  for (int from = 0; from < process.size(); ++from) {
    for (int to = 0; to < process.size(); ++to) {
      still.generator.push_back(process.Switching(from, to));
    }
  }
  return FiniteRegimes(Process(still), LimitingRates(process, -1), {.at_low = 0});
}

std::vector<bool> FiniteForever(const Process& process, const Payoff& payoff) {
  const bool is_put = payoff.type == OptionType::kPut;
  const Growth growth =
      is_put ? Growth{.at_low = 0} : Growth{.at_high = payoff.IsCapped() ? 0 : payoff.power};
  std::vector<bool> finite = FiniteRegimes(process, LimitingRates(process, payoff.Sign()), growth);
  if (!process.HasConstantRates()) {
    // Where the payoff is 0, a negative rate must not outgrow the chance of coming back.
    const std::vector<bool> far =
        FiniteRegimes(process, LimitingRates(process, -payoff.Sign()), {});
    for (int i = 0; i < process.size(); ++i) finite[i] = finite[i] && far[i];
  }
  const auto can_fail = [](const Regime& regime) {
    return regime.jumps && regime.jumps->BankruptcyIntensity() > 0;
  };
  if (is_put && std::ranges::any_of(process.regimes(), can_fail)) {
    const std::vector<bool> after = FiniteAfterBankruptcy(process);
    for (int i = 0; i < process.size(); ++i) {
      if (can_fail(process[i]) && !after[i]) finite[i] = false;
    }
  }
  return finite;
}

}  // namespace

std::vector<int> UnboundedRegimes(const Problem& problem) {
  const Process& process = problem.process;
  const int size = process.size();
  std::vector<bool> finite =
      problem.maturity ? std::vector<bool>(size, true) : FiniteForever(process, problem.payoff);
  for (int i = 0; i < size; ++i) {
    if (ExplodesAtOnce(process[i], problem.payoff)) finite[i] = false;
  }
  std::vector<int> unbounded;
  if (std::find(finite.begin(), finite.end(), false) == finite.end()) return unbounded;
  const std::vector<bool> reaches = process.Reachability();
  for (int from = 0; from < size; ++from) {
    for (int to = 0; to < size; ++to) {
      if (!reaches[from * size + to] || finite[to]) continue;
      unbounded.push_back(from);
      break;
    }
  }
  return unbounded;
}

}  // namespace perpetua
