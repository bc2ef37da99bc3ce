#include "perpetua/fluctuation/embedding.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "perpetua/numerics/quadratic.h"

namespace perpetua {
namespace {

// Below these, the square of a step would underflow, and the effect on any value is nil.
constexpr double kLeastVolatility = 1e-30;
constexpr double kLeastDrift = 1e-60;

constexpr double kLeastStepRate = 0.01;    // Keeps steps finite where nothing is discounted.
constexpr double kLargestStepRate = 1e80;  // Keeps their squares in range.

}  // namespace

Embedding::Embedding(const Process& process) : process_(process), motions_(process.size()) {
  for (int i = 0; i < process.size(); ++i) {
    motions_[i].event_rate = -process.Switching(i, i);
    const bool diffuses = process[i].volatility > kLeastVolatility;
    motions_[i].creeps_down = diffuses || -process[i].drift > kLeastDrift;
    motions_[i].creeps_up = diffuses || process[i].drift > kLeastDrift;
    const JumpMeasure* jumps = process[i].jumps.get();
    if (jumps == nullptr) continue;
    for (const int direction : {kDown, kUp}) {
      const double intensity = direction == kUp ? jumps->UpIntensity() : jumps->DownIntensity();
      if (intensity == 0) continue;
      const PhaseSides& law = *jumps->AsPhaseType();
      const PhaseSides::Side& given = direction == kUp ? law.up : law.down;
      const int size = static_cast<int>(given.initial.size());
      JumpSide side{i,
                    direction,
                    phases_,
                    intensity * Eigen::Map<const Vector>(given.initial.data(), size),
                    Eigen::Map<const RowMatrix>(given.subgenerator.data(), size, size),
                    Vector()};
      side.exit_rates = -side.subgenerator.rowwise().sum();
      sides_.push_back(std::move(side));
      motions_[i].event_rate += intensity;
      phases_ += size;
    }
  }
  for (int i = 0; i < process.size(); ++i) {
    motions_[i].usual_rate = process[i].discount.At(0);
    motions_[i].usual_steps = FindSteps(i, motions_[i].usual_rate);
  }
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

Steps Embedding::StepsAt(int regime, double discount_rate) const {
  const Motion& motion = motions_[regime];
  return discount_rate == motion.usual_rate ? motion.usual_steps : FindSteps(regime, discount_rate);
}

// The steps are the reciprocal roots of volatility^2 z^2 / 2 + drift z = rate.
Steps Embedding::FindSteps(int regime, double discount_rate) const {
  const double rate = std::clamp(std::max(discount_rate, 0.0) + EventRate(regime), kLeastStepRate,
                                 kLargestStepRate);
  const double volatility = process_[regime].volatility;
  const Quadratic exponent(volatility * volatility / 2, process_[regime].drift, rate);
  return {rate, Creeps(regime, kDown) ? -1 / exponent.Lower() : 0,
          Creeps(regime, kUp) ? 1 / exponent.Upper() : 0};
}

}  // namespace perpetua
