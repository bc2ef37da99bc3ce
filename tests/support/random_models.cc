#include "tests/support/random_models.h"

#include <algorithm>
#include <cmath>

#include "perpetua/model/process.h"
#include "tests/support/dynamics.h"

namespace perpetua {
namespace {

double LogUniform(Random& random, Interval range) {
  return random.LogUniform(range.lower, range.upper);
}

// Half of the draws come from the part of `range` that markets see.
double MostlyUsual(Random& random, Interval range, Interval usual) {
  const Interval both{std::max(range.lower, usual.lower), std::min(range.upper, usual.upper)};
  return LogUniform(random, random.Chance(0.5) && both.Width() > 0 ? both : range);
}

std::vector<double> Distribution(Random& random, int size) {
  std::vector<double> weights(size);
  double total = 0;
  for (double& weight : weights) total += weight = random.Uniform(0.05, 1);
  for (double& weight : weights) weight /= total;
  return weights;
}

double UpProbability(Random& random) {
  return random.Chance(0.25) ? random.Integer(0, 1) : random.Uniform(0.1, 0.9);
}

// The tail decays at least at `least_rate`.
PhaseTypeSide RandomSide(Random& random, double size, double least_rate, int max_phases) {
  enum Shape { kErlang, kMixed, kRedundant, kCoxian, kCyclic, kDense };
  const int n = random.Integer(1, random.Chance(0.6) ? std::min(3, max_phases) : max_phases);
  const int shape = random.Integer(kErlang, kDense);
  PhaseTypeSide side{Distribution(random, n), std::vector<double>(n * n)};
  if (shape == kErlang || shape == kCoxian) {
    std::ranges::fill(side.initial, 0);
    side.initial[0] = 1;
  }
  for (int i = 0; i < n; ++i) {
    const auto move = [&](int to, double rate) {
      side.subgenerator[i * n + to] += rate;
      side.subgenerator[i * n + i] -= rate;
    };
    if (shape == kErlang) {
      const double rate = std::max(least_rate, n / size);
      side.subgenerator[i * n + i] = -rate;
      if (i + 1 < n) side.subgenerator[i * n + i + 1] = rate;
      continue;
    }
    const double spread = shape == kRedundant ? 1 + i % 2 : random.LogUniform(0.5, 4);
    side.subgenerator[i * n + i] = -std::max(least_rate, spread / size);
    if (shape == kCoxian && i + 1 < n) move(i + 1, random.LogUniform(0.5, 5) / size);
    if (shape == kCyclic && n > 1) move((i + 1) % n, random.LogUniform(1, 10) / size);
    for (int to = 0; shape == kDense && to < n; ++to) {
      if (to != i && random.Chance(0.6)) move(to, random.Uniform() / size);
    }
  }
  return side;
}

DiscreteReturns RandomReturns(Random& random, double size, double intensity) {
  const int count = random.Integer(1, 4);
  DiscreteReturns law{{}, Distribution(random, count)};
  for (int i = 0; i < count; ++i) {
    const double magnitude = size * random.Uniform(0.3, 1);
    law.returns.push_back(random.Chance(0.5) ? magnitude : -magnitude);
  }
  if (random.Chance(0.2)) {
    const double bankruptcy = std::min(0.5, random.LogUniform(0.001, 0.2) / intensity);
    for (double& probability : law.probabilities) probability *= 1 - bankruptcy;
    law.returns.push_back(-1);
    law.probabilities.push_back(bankruptcy);
  }
  return law;
}

// Laws of infinite activity, with a yearly `variance` and tails that decay at these rates.
JumpLaw RandomActiveLaw(Random& random, LawKind kind, double variance, double up, double down) {
  if (kind == LawKind::kNormalInverseGaussian) {
    const double alpha = (up + down) / 2;
    return NormalInverseGaussian{alpha, (down - up) / 2,
                                 variance * std::pow(up * down, 1.5) / (alpha * alpha)};
  }
  double y = 0;
  if (kind == LawKind::kCgmy) {
    y = random.Chance(0.2) ? random.Pick<double>({0, 0.5, 1, 1.5}) : random.Uniform(0.05, 1.8);
  }
  const double c = variance / (std::tgamma(2 - y) * (std::pow(up, y - 2) + std::pow(down, y - 2)));
  if (kind == LawKind::kCgmy) return Cgmy{c, down, up, y};
  return VarianceGamma{std::sqrt(2 * c / (up * down)), 1 / c, c * (1 / up - 1 / down)};
}

TableDiscount RandomTable(Random& random, double typical_spot, double lowest) {
  TableDiscount table;
  const bool bumpy = random.Chance(0.5);
  double spot = typical_spot * random.LogUniform(0.05, 0.8);
  for (int i = random.Integer(2, 7); i > 0; --i) {
    table.spots.push_back(spot);
    spot *= random.LogUniform(1.05, 2.5);
    const bool high = bumpy && i % 2 == 0;
    table.rates.push_back(high ? random.LogUniform(0.1, 2)
                               : lowest + random.LogUniform(0.001, 0.1));
  }
  if (random.Chance(0.1)) table.rates.back() = random.LogUniform(10, 200);
  return table;
}

Levy RandomLevy(Random& random, const RandomOptions& options) {
  Levy levy;
  if (!random.Chance(options.zero_rate_chance)) {
    levy.rate = MostlyUsual(random, options.rate, {0.01, 0.1});
  }
  if (random.Chance(0.6)) levy.dividend_yield = random.LogUniform(0.002, 0.2);
  if (!random.Chance(options.zero_volatility_chance)) {
    levy.volatility = MostlyUsual(random, options.volatility, {0.1, 0.6});
  }
  if (const LawKind kind = random.Pick(options.laws); kind != LawKind::kNone) {
    levy.jumps = RandomJumps(random, kind, options);
  }
  if (options.negative_rates && random.Chance(0.6)) {
    levy.rate = -random.LogUniform(0.001, 0.05);
    // Only a strong drift keeps a put finite.
    if (random.Chance(0.7)) {
      const double variance =
          RegimeDynamics(levy).Exponent(2) - 2 * RegimeDynamics(levy).Exponent(1);
      levy.dividend_yield = -random.Uniform(0.01, 0.3) - std::clamp(variance, 0.0, 2.0);
    }
  }
  return levy;
}

std::vector<double> RandomGenerator(Random& random, int n, Interval rates) {
  std::vector<double> generator(n * n);
  const double density = random.Pick<double>({0.4, 0.7, 1});
  const bool mixed_scales = random.Chance(0.4);
  const double scale = MostlyUsual(random, rates, {0.1, 10});
  for (int from = 0; from < n; ++from) {
    if (random.Chance(0.08)) continue;  // Absorbing.
    for (int to = 0; to < n; ++to) {
      if (to == from || !random.Chance(density)) continue;
      const double rate = mixed_scales ? LogUniform(random, rates)
                                       : std::max(rates.lower, scale * random.Uniform(0.2, 1));
      generator[from * n + to] = rate;
      generator[from * n + from] -= rate;
    }
  }
  return generator;
}

// Raises dividends so that spot^power grows more slowly than the rate discounts it.
void TameCall(Random& random, double power, Model& model) {
  for (Levy& levy : RegimesOf(model)) {
    const double excess = RegimeDynamics(levy).Exponent(power) - levy.rate;
    if (excess > 1e-12 && excess < 20) {
      levy.dividend_yield += excess / power + random.LogUniform(0.002, 0.2);
    }
  }
}

}  // namespace

std::vector<LawKind> GeneralLaws() {
  using enum LawKind;
  return {kNormal, kDiscreteReturns, kTruncatedNormal,      kTruncatedExponential,
          kCgmy,   kVarianceGamma,   kNormalInverseGaussian};
}

std::vector<LawKind> AllLaws() {
  std::vector<LawKind> laws = RandomOptions().laws;
  for (const LawKind kind : GeneralLaws()) laws.push_back(kind);
  return laws;
}

RandomOptions QuickOptions(bool maturity) {
  return {.max_regimes = 2,
          .laws = AllLaws(),
          .max_phases = 3,
          .volatility = {0.08, 1},
          .zero_volatility_chance = 0,
          .intensity = {0.05, 20},
          .maturity = maturity};
}

Jumps RandomJumps(Random& random, LawKind kind, const RandomOptions& options) {
  const double size = MostlyUsual(random, options.jump_size, {0.03, 0.3});
  const double intensity =
      std::min(MostlyUsual(random, options.intensity, {0.1, 10}), 2 / (size * size));
  const double up_rate = std::max(1.5, random.LogUniform(0.7, 2) / size);
  const double down_rate = random.LogUniform(0.7, 2) / size;
  const double mean = size * random.Uniform(-1, 0.6);
  const double stddev = size * random.LogUniform(0.2, 1);
  const double up = UpProbability(random);
  switch (kind) {
    case LawKind::kDoubleExponential:
      return {intensity, DoubleExponential{up, up_rate, down_rate}};
    case LawKind::kPhaseType: {
      PhaseType law{up};
      if (up > 0) law.up = RandomSide(random, std::min(size, 0.6), 1.5, options.max_phases);
      if (up < 1) law.down = RandomSide(random, size, 0.5, options.max_phases);
      return {intensity, law};
    }
    case LawKind::kNormal:
      return {intensity, NormalJumps{mean, stddev}};
    case LawKind::kDiscreteReturns:
      return {intensity, RandomReturns(random, size, intensity)};
    case LawKind::kTruncatedNormal:
      return {intensity, TruncatedNormalReturns{mean, stddev}};
    case LawKind::kTruncatedExponential:
      return {intensity, TruncatedExponentialReturns{up, up_rate, down_rate}};
    default:
      return {0, RandomActiveLaw(random, kind, random.LogUniform(0.003, 0.5), up_rate, down_rate)};
  }
}

Discount RandomDiscount(Random& random, double typical_spot, bool negative_rates) {
  double shift = random.Chance(0.3) ? 0 : random.LogUniform(0.002, 0.1);
  if (negative_rates) shift = -random.LogUniform(0.001, 0.03);
  const double level = random.LogUniform(0.01, random.Chance(0.2) ? 5 : 0.3);
  const double kind = random.Uniform();
  if (kind < 0.35) {
    double exponent = random.Chance(0.3) ? 1 : random.LogUniform(0.2, 3);
    if (random.Chance(0.2)) exponent = -exponent;
    return PowerDiscount{level * std::pow(typical_spot, -exponent), exponent, shift};
  }
  if (kind < 0.5) return ArctanDiscount{level / std::atan(typical_spot), shift};
  if (kind < 0.55) return ArctanDiscount{-level, shift + 1.6 * level};
  if (kind < 0.97) return RandomTable(random, typical_spot, shift);
  return ConstantDiscount{level};
}

Model RandomModel(Random& random, const RandomOptions& options, double typical_spot) {
  const int n = random.Integer(options.min_regimes, options.max_regimes);
  const bool all_alike = random.Chance(0.05);
  std::vector<Levy> regimes;
  for (int i = 0; i < n; ++i) {
    if (i > 0 && (all_alike || random.Chance(0.12))) {
      Levy twin = random.Pick(regimes);
      if (random.Chance(0.4)) twin.volatility *= 1 + random.LogUniform(1e-12, 1e-3);
      regimes.push_back(twin);
      continue;
    }
    regimes.push_back(RandomLevy(random, options));
    if (options.discounts && (i == 0 || random.Chance(0.6))) {
      regimes.back().discount =
          RandomDiscount(random, typical_spot, options.negative_rates && random.Chance(0.6));
    }
  }
  if (n == 1) return regimes[0];
  return RegimeSwitching{regimes, RandomGenerator(random, n, options.switching)};
}

PriceRequest RandomRequest(uint64_t seed, const RandomOptions& options) {
  Random random(seed);
  PriceRequest request;
  Contract& contract = request.contract;
  contract.type = random.Chance(0.6) ? OptionType::kPut : OptionType::kCall;
  contract.strike = LogUniform(random, options.strike);
  if (options.powers_and_caps) {
    if (random.Chance(0.6)) contract.power = random.LogUniform(0.2, 5);
    if (random.Chance(0.6))
      contract.cap = *contract.strike * MostlyUsual(random, {0.01, 1.5}, {0.2, 1});
  }
  if (options.maturity) contract.maturity = MostlyUsual(random, {1.0 / 365, 30}, {0.1, 3});
  const double at_the_money = std::pow(*contract.strike, 1 / contract.power);
  request.model = RandomModel(random, options, at_the_money);
  if (contract.type == OptionType::kCall && !contract.cap && random.Chance(0.85)) {
    TameCall(random, contract.power, request.model);
  }
  for (const double moneyness : {0.3, 0.6, 0.85, 1.0, 1.15, 1.6, 3.0}) {
    const double jitter = random.Uniform(0.97, 1.03);
    request.spots.push_back(at_the_money * std::pow(moneyness * jitter, 1 / contract.power));
  }
  request.regime = random.Integer(0, static_cast<int>(RegimesOf(request.model).size()) - 1);
  return request;
}

}  // namespace perpetua
