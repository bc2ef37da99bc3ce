#include "perpetua/model/process.h"

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>

#include "perpetua/model/keys.h"

namespace perpetua {

Regime::Regime(const Levy& levy)
    : Regime(levy, levy.jumps ? MakeJumpMeasure(*levy.jumps) : nullptr) {}

Regime::Regime(const Levy& levy, std::shared_ptr<const JumpMeasure> measure)
    : source(levy),
      drift(0),
      volatility(levy.volatility),
      jumps(std::move(measure)),
      discount(levy.discount.value_or(ConstantDiscount{levy.rate})) {
  drift = levy.log_drift ? *levy.log_drift : levy.rate - levy.dividend_yield - Exponent(1.0);
}

std::complex<double> Regime::Exponent(std::complex<double> z) const {
  const std::complex<double> diffusion = z * (drift + 0.5 * volatility * volatility * z);
  return jumps ? diffusion + jumps->Exponent(z) - jumps->BankruptcyIntensity() : diffusion;
}

Process::Process(const Model& model) : generator_(1, 0.0) {
  const std::span<const Levy> levies = RegimesOf(model);
  regimes_.reserve(levies.size());
  for (const Levy& levy : levies) regimes_.emplace_back(levy);
  const auto* switching = std::get_if<RegimeSwitching>(&model);
  if (switching == nullptr) return;
  generator_.assign(switching->generator.begin(), switching->generator.end());
  for (int from = 0; from < size(); ++from) {
    double leaving = 0;
    for (int to = 0; to < size(); ++to) leaving += to == from ? 0 : Switching(from, to);
    generator_[from * size() + from] = -leaving;
  }
}

std::vector<bool> Process::Reachability() const {
  const int n = size();
  std::vector<bool> reaches(n * n);
  for (int i = 0; i < n * n; ++i) reaches[i] = i % (n + 1) == 0 || generator_[i] > 0;
  for (int via = 0; via < n; ++via) {
    for (int from = 0; from < n; ++from) {
      if (!reaches[from * n + via]) continue;
      for (int to = 0; to < n; ++to) {
        if (reaches[via * n + to]) reaches[from * n + to] = true;
      }
    }
  }
  return reaches;
}

std::vector<int> Process::ReachableFrom(int regime) const {
  const std::vector<bool> reaches = Reachability();
  std::vector<int> reached;
  for (int to = 0; to < size(); ++to) {
    if (reaches[regime * size() + to]) reached.push_back(to);
  }
  return reached;
}

std::vector<std::vector<int>> Process::CommunicatingClasses() const {
  const int n = size();
  const std::vector<bool> reaches = Reachability();
  std::vector<std::vector<int>> classes;
  std::vector<int> reached(n);
  for (int i = 0; i < n; ++i) {
    std::vector<int> members;
    for (int j = 0; j < n; ++j) {
      reached[i] += reaches[i * n + j] ? 1 : 0;
      if (reaches[i * n + j] && reaches[j * n + i]) members.push_back(j);
    }
    if (members.front() == i) classes.push_back(std::move(members));
  }
  std::ranges::stable_sort(classes, {}, [&](const auto& members) { return reached[members[0]]; });
  return classes;
}

Process Process::RestrictedTo(std::span<const int> regimes) const {
  Process restricted;
  for (const int from : regimes) {
    restricted.regimes_.push_back(regimes_[from]);
    for (const int to : regimes) restricted.generator_.push_back(Switching(from, to));
  }
  return restricted;
}

Process Process::WithSameJumps(const Model& model) const {
  Process changed;
  changed.generator_ = generator_;
  for (int i = 0; i < size(); ++i)
    changed.regimes_.emplace_back(RegimesOf(model)[i], regimes_[i].jumps);
  return changed;
}

Process Process::InUnitsOf(double length, double time) const {
  if (length == 1 && time == 1) return *this;
  const auto scaled = [length](const PhaseSides::Side& side) {
    PhaseTypeSide copy{{side.initial.begin(), side.initial.end()},
                       {side.subgenerator.begin(), side.subgenerator.end()}};
    for (double& rate : copy.subgenerator) rate *= length;
    return copy;
  };
  Process result;
  for (const double rate : generator_) result.generator_.push_back(rate * time);
  for (const Regime& regime : regimes_) {
    Levy levy{.rate = regime.discount.At(0) * time,
              .volatility = regime.volatility * std::sqrt(time) / length,
              .log_drift = regime.drift * time / length};
    if (const JumpMeasure* jumps = regime.jumps.get()) {
      const double intensity = jumps->UpIntensity() + jumps->DownIntensity();
      const PhaseSides& sides = *jumps->AsPhaseType();
      levy.jumps = {intensity * time, PhaseType{jumps->UpIntensity() / intensity, scaled(sides.up),
                                                scaled(sides.down)}};
    }
    result.regimes_.emplace_back(levy);
  }
  return result;
}

absl::Status Process::RequireInRange() const {
  constexpr double kLargest = 1e70;  // Its fourth power is a double.
  for (int i = 0; i < size(); ++i) {
    const Regime& regime = regimes_[i];
    const double events =
        (regime.source.jumps ? regime.source.jumps->intensity : 0) - Switching(i, i);
    if (!(std::abs(regime.drift) + regime.volatility * regime.volatility + events < kLargest)) {
      return absl::OutOfRangeError("the drift, volatility, intensity or switching rate of regime " +
                                   std::to_string(i) + " is too large for a double to work with");
    }
  }
  return absl::OkStatus();
}

bool Process::HasJumps() const {
  return std::ranges::any_of(regimes_, [](const Regime& r) { return r.jumps != nullptr; });
}

bool Process::HasBankruptcy() const {
  return std::ranges::any_of(
      regimes_, [](const Regime& r) { return r.jumps && r.jumps->BankruptcyIntensity() > 0; });
}

bool Process::HasOnlyPhaseTypeJumps() const {
  return std::ranges::all_of(
      regimes_, [](const Regime& r) { return !r.jumps || r.jumps->AsPhaseType() != nullptr; });
}

bool Process::HasConstantRates() const {
  return std::ranges::all_of(regimes_,
                             [](const Regime& r) { return r.discount.Constant().has_value(); });
}

void Process::AddToKey(Key& key) const {
  key.Add(generator_);
  for (const Regime& regime : regimes_) {
    key.AddAll(regime.drift, regime.volatility, regime.jumps != nullptr,
               regime.discount.discount());
    if (regime.jumps) key.Add(*regime.source.jumps);
  }
}

std::span<const Levy> RegimesOf(const Model& model) {
  if (const auto* levy = std::get_if<Levy>(&model)) return {levy, 1};
  if (const auto* switching = std::get_if<RegimeSwitching>(&model)) return switching->regimes;
  return {};
}

std::span<Levy> RegimesOf(Model& model) {
  if (auto* levy = std::get_if<Levy>(&model)) return {levy, 1};
  if (auto* switching = std::get_if<RegimeSwitching>(&model)) return switching->regimes;
  return {};
}

}  // namespace perpetua
