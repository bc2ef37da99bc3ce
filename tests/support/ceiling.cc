#include "tests/support/ceiling.h"

#include <algorithm>
#include <cmath>

#include "tests/support/chain.h"

namespace perpetua {
namespace {

// The generator with growth(regime) added to its diagonal.
std::vector<double> Tilted(const OwnDynamics& dynamics,
                           const std::function<double(const RegimeDynamics&)>& growth) {
  std::vector<double> generator = dynamics.generator;
  for (int i = 0; i < dynamics.size(); ++i) {
    const double rate = growth(dynamics.regimes[i]);
    generator[i * (dynamics.size() + 1)] +=
        std::isnan(rate) ? 1e100 : std::clamp(rate, -1e100, 1e100);
  }
  return generator;
}

}  // namespace

Reward::Reward(const Contract& contract)
    : sign(contract.type == OptionType::kCall ? 1 : -1),
      strike(contract.strike.value()),
      power(contract.power),
      cap(contract.cap.value_or(kInfinity) / strike),
      at_the_money(std::log(strike) / power),
      kink(sign * cap > -1 ? at_the_money + std::log1p(sign * cap) / power : -kInfinity) {}

Jet Reward::At(double x, double nudge) const {
  const double excess = std::expm1(power * (x - at_the_money));
  Jet jet{.value = std::clamp(sign * excess, 0.0, cap)};
  if (sign * (x + nudge - at_the_money) > 0 && sign * (x + nudge - kink) < 0) {
    jet.first = sign * power * (1 + excess);
    jet.second = power * jet.first;
  }
  return jet;
}

double Reward::Envelope(double z) const {
  if (sign * z < 0) return kInfinity;
  if (z == 0) return sign > 0 ? cap : std::min(cap, 1.0);
  double touch = kink;
  if (sign < 0 || z > power) {
    const double tangent = at_the_money + std::log(z / (z - power)) / power;
    touch = sign * std::min(sign * tangent, sign * kink);
  }
  if (std::isinf(touch)) return z == power ? 1 : kInfinity;
  return At(touch).value * std::exp(-z * (touch - at_the_money));
}

std::vector<double> BankruptValues(const OwnDynamics& dynamics, const Reward& reward) {
  const auto growth = [](const RegimeDynamics& regime) { return -regime.RateAt(-kInfinity); };
  return StopChain(Tilted(dynamics, growth),
                   std::vector<double>(dynamics.size(), reward.At(-kInfinity).value),
                   std::vector<double>(dynamics.size()));
}

Ceiling::Ceiling(const OwnDynamics& dynamics, const Reward& reward, Interval log_spots,
                 const std::function<double(double)>& outside)
    : origin_(reward.at_the_money) {
  const auto generator = [&](double z) {
    return Tilted(dynamics, [&](const RegimeDynamics& regime) {
      return regime.Exponent(z) - regime.LowestRate(log_spots);
    });
  };
  const std::vector<double> zeros(dynamics.size());
  std::vector<double> income = BankruptValues(dynamics, reward);
  for (int i = 0; i < dynamics.size(); ++i) {
    const double intensity = dynamics.regimes[i].jumps.bankruptcy;
    income[i] = intensity > 0 ? intensity * income[i] : 0;
  }
  from_bankruptcy_ = StopChain(generator(0), zeros, income);

  const double start = reward.sign > 0 && std::isinf(reward.cap) ? reward.power : 0;
  std::vector<double> exponents{start};
  for (int k = -12; k <= 12; ++k) exponents.push_back(start + reward.sign * std::exp2(k / 2.0));
  for (const double z : exponents) {
    const double envelope = std::max(reward.Envelope(z), outside ? outside(z) : 0);
    if (std::isinf(envelope)) continue;
    // The envelope is applied last, as it may be too large for the chain's arithmetic.
    std::vector<double> weights =
        StopChain(generator(z), std::vector<double>(dynamics.size(), 1), zeros);
    for (double& weight : weights) weight *= envelope;
    modes_.push_back({z, weights});
  }
}

double Ceiling::At(int regime, double x) const {
  double least = kInfinity;
  for (const Mode& mode : modes_) {
    const double weight = mode.weights[regime];
    if (weight < kInfinity)
      least = std::min(least, std::exp(std::log(weight) + mode.exponent * (x - origin_)));
  }
  return least + from_bankruptcy_[regime];
}

}  // namespace perpetua
