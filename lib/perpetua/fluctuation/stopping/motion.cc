#include "perpetua/fluctuation/stopping/motion.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "perpetua/fluctuation/growth.h"

namespace perpetua::stopping {
namespace {

// exp(tilt * size) times a measure.
class TiltedMeasure final : public JumpMeasure {
 public:
  TiltedMeasure(std::shared_ptr<const JumpMeasure> plain, double tilt)
      : plain_(std::move(plain)), tilt_(tilt) {
    for (const auto& [size, intensity] : plain_->Atoms())
      atoms_.push_back({size, intensity * std::exp(tilt * size)});
  }

  Interval Strip() const override {
    return {plain_->Strip().lower - tilt_, plain_->Strip().upper - tilt_};
  }
  std::complex<double> Exponent(std::complex<double> z) const override {
    return plain_->Exponent(z + tilt_) - plain_->Exponent(tilt_);
  }
  double Density(double size) const override {
    const double density = plain_->Density(size);
    return density > 0 ? std::exp(std::log(density) + tilt_ * size) : 0;
  }
  std::optional<Bell> AsBell() const override { return plain_->AsBell(); }
  std::span<const Atom> Atoms() const override { return atoms_; }
  double ActivityIndex() const override { return plain_->ActivityIndex(); }

  // Only whether these are 0 or infinite is right, and no more is asked of them.
  double UpIntensity() const override { return plain_->UpIntensity(); }
  double DownIntensity() const override { return plain_->DownIntensity(); }

 private:
  std::shared_ptr<const JumpMeasure> plain_;
  double tilt_;
  std::vector<Atom> atoms_;
};

}  // namespace

Motion::Motion(const Regime& regime, double tilt, Interval exponents)
    : added_rate(-regime.Exponent(tilt)),
      jumps_(regime.jumps && tilt != 0 ? std::make_shared<TiltedMeasure>(regime.jumps, tilt)
                                       : regime.jumps,
             {exponents.lower - tilt, exponents.upper - tilt}) {
  const double variance = regime.volatility * regime.volatility;
  diffusion = variance / 2 + jumps_.diffusion();
  drift = regime.drift + tilt * variance + jumps_.drift();
  if (!regime.jumps) return;
  ruin = regime.jumps->BankruptcyIntensity();
  is_singular = regime.jumps->ActivityIndex() > -1;
  double second = 0;
  double third = 0;
  for (const auto& [size, intensity] : jumps_.kernel().Nodes({})) {
    second += intensity * size * size;
    third += intensity * size * size * std::abs(size);
  }
  if (second > 0) jump_length = third / second;
}

const std::optional<ModeMatrix>& Motion::JumpBlock(Interval from, Interval to, double& work) {
  const auto [entry, is_new] = blocks_.try_emplace({from.lower, from.upper, to.lower, to.upper});
  if (is_new) entry->second = jumps_.Block(from, to, work);
  return entry->second;
}

double Motion::Layer(double rate) const {
  const double leaving = std::abs(rate) + (is_singular ? 0 : jumps_.kernel().Intensity());
  const double sum = std::abs(drift) + std::hypot(drift, 2 * std::sqrt(diffusion * leaving));
  // The diffusion that stands for the shortest jumps makes no layer of its own.
  const double between_jumps = sum == 0                         ? kInfinity
                               : diffusion > jumps_.diffusion() ? 2 * diffusion / sum
                               : is_singular                    ? kInfinity
                                                                : sum / (2 * leaving);
  return jump_length > 0 ? std::min(between_jumps, jump_length) : between_jumps;
}

Reach Reach::Of(const Process& process, const Claim& claim) {
  // A fixed expiry counts as a discount rate of this over it, at the cost of its exponential.
  constexpr double kDiscountToExpiry = 3;
  Reach reach{claim.growth};
  double added_rate = claim.ExpiryRate();
  if (claim.HasFixedExpiry()) {
    added_rate = claim.GrowthInTime(process) + kDiscountToExpiry / *claim.expiry;
    reach.log_factor = added_rate * *claim.expiry;
  }
  std::vector<double> rates(process.size());
  for (int i = 0; i < process.size(); ++i) rates[i] = claim.LowestRate(process, i) + added_rate;
  std::vector<int> all(process.size());
  std::iota(all.begin(), all.end(), 0);
  const auto [harmless, excess] = FindHarmlessExponents(process, all, rates, claim.growth);
  if (excess > 0) return reach;
  if (!harmless.Contains(reach.tilt)) {
    // Well inside, the tilted rate is positive.
    const double end = std::clamp(reach.tilt, harmless.lower, harmless.upper);
    const double margin = std::min(harmless.Width() / 4, std::abs(end - reach.tilt));
    reach.tilt = end + std::copysign(margin, end - reach.tilt);
  }
  reach.decays = {reach.tilt - harmless.lower, harmless.upper - reach.tilt};
  return reach;
}

double Reach::Chance(double distance) const {
  return std::exp(std::min(log_factor - decays[distance > 0] * std::abs(distance), 0.0));
}

}  // namespace perpetua::stopping
