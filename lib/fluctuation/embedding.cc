#include "perpetua/fluctuation/embedding.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace perpetua {
namespace {

// Below these, the square of a step would underflow, and the effect on any value is nil.
constexpr double kLeastVolatility = 1e-30;
constexpr double kLeastDrift = 1e-60;

constexpr double kLeastStepRate = 0.01;
constexpr double kLargestStepRate = 1e80;

}  // namespace

Embedding::Embedding(const Process& process) : process_(process), event_rates_(process.size()) {
  for (int i = 0; i < process.size(); ++i) {
    event_rates_[i] = -process.Switching(i, i);
    const JumpMeasure* jumps = process[i].jumps.get();
    if (jumps == nullptr) continue;
    for (const int direction : {kDown, kUp}) {
      const double intensity = direction == kUp ? jumps->UpIntensity() : jumps->DownIntensity();
      if (intensity == 0) continue;
      const PhaseType& law = *jumps->AsPhaseType();
      const PhaseTypeSide& given = direction == kUp ? law.up : law.down;
      const int size = static_cast<int>(given.initial.size());
      JumpSide side{i,
                    direction,
                    phases_,
                    intensity * Eigen::Map<const Vector>(given.initial.data(), size),
                    Eigen::Map<const RowMatrix>(given.subgenerator.data(), size, size),
                    Vector()};
      side.exit_rates = -side.subgenerator.rowwise().sum();
      sides_.push_back(std::move(side));
      event_rates_[i] += intensity;
      phases_ += size;
    }
  }
}

bool Embedding::Creeps(int regime, int direction) const {
  return process_[regime].volatility > kLeastVolatility ||
         direction * process_[regime].drift > kLeastDrift;
}

RegimeSet Embedding::Frozen(RegimeSet undiscounted) const {
  RegimeSet frozen = undiscounted;
  for (RegimeSet before = 0; frozen != before;) {
    before = frozen;
    for (int i = 0; i < regimes(); ++i) {
      bool moves = Creeps(i, kUp) || Creeps(i, kDown) || process_[i].jumps != nullptr;
      for (int to = 0; to < regimes(); ++to)
        moves = moves || (process_.Switching(i, to) > 0 && !Has(frozen, to));
      if (moves) frozen &= ~Only(i);
    }
  }
  return frozen;
}

// The steps are the reciprocal roots of volatility^2 z^2 / 2 + drift z = rate.
Steps Embedding::StepsAt(int regime, double discount_rate) const {
  const double events = event_rates_[regime];
  const double rate =
      std::clamp(std::max(discount_rate, 0.0) + events, kLeastStepRate, kLargestStepRate);
  const double drift = process_[regime].drift;
  const double volatility = process_[regime].volatility;
  const double variance = volatility * volatility;
  const double sum = std::abs(drift) + std::sqrt(drift * drift + 2 * variance * rate);
  const auto step = [&](int direction) {
    if (!Creeps(regime, direction)) return 0.0;
    return direction * drift > 0 ? sum / (2 * rate) : variance / sum;
  };
  return {rate, step(kDown), step(kUp)};
}

}  // namespace perpetua
