#include "tests/support/random_markets.h"

#include <cmath>

#include "perpetua/model/process.h"

namespace perpetua {
namespace {

constexpr int kSlots = 24;

double SlotTime(int slot, double horizon) {
  return slot == kSlots ? horizon : horizon * slot / kSlots;
}

// Each slot up to `last` with this chance.
std::vector<double> RandomTimes(Random& random, double horizon, double chance, int last) {
  std::vector<double> times;
  for (int slot = 1; slot <= last; ++slot) {
    if (random.Chance(chance)) times.push_back(SlotTime(slot, horizon));
  }
  return times;
}

// A curve whose forward values, or their squares, are drawn by `forward`.
template <typename Forward>
TermCurve RandomCurve(Random& random, double horizon, int power, Forward forward) {
  TermCurve curve{RandomTimes(random, horizon, 0.08, kSlots), {}};
  curve.times.push_back(1.5 * horizon);
  double start = 0;
  double integral = 0;
  for (const double time : curve.times) {
    integral += std::pow(forward(), power) * (time - start);
    curve.values.push_back(power == 2 ? std::sqrt(integral / time) : integral / time);
    start = time;
  }
  return curve;
}

Jumps MarketLikeJumps(Random& random, LawKind law) {
  const double up = random.Uniform(10, 40);
  const double down = random.Uniform(7, 25);
  switch (law) {
    case LawKind::kCgmy:
      return {0, Cgmy{random.Uniform(0.05, 0.3), down, up, random.Uniform(-0.5, 1.2)}};
    case LawKind::kVarianceGamma:
      return {0, VarianceGamma{random.Uniform(0.1, 0.2), random.Uniform(0.05, 0.3),
                               random.Uniform(-0.2, 0)}};
    case LawKind::kNormalInverseGaussian:
      return {0, NormalInverseGaussian{(up + down) / 2, (down - up) / 2, random.Uniform(0.1, 0.5)}};
    case LawKind::kDiscreteReturns:
      return {random.Uniform(0.2, 4),
              DiscreteReturns{{-1 / down, 1 / up, -3 / down}, {0.6, 0.3, 0.1}}};
    default:
      return RandomJumps(random, law,
                         {.max_phases = 3, .intensity = {0.2, 8}, .jump_size = {0.02, 0.06}});
  }
}

}  // namespace

void AddRandomMarket(Random& random, double horizon, PriceRequest& request) {
  Market& market = request.market;
  const std::span<Levy> regimes = RegimesOf(request.model);
  const Levy& first = regimes[0];  // Each field is read before it is cleared.
  if (random.Chance(0.4)) {
    market.rates =
        RandomCurve(random, horizon, 1, [&] { return first.rate + random.Uniform(-0.03, 0.03); });
    for (Levy& levy : regimes) levy.rate = 0;
  }
  if (random.Chance(0.3)) {
    market.yields = RandomCurve(random, horizon, 1,
                                [&] { return first.dividend_yield + random.Uniform(-0.01, 0.03); });
    for (Levy& levy : regimes) levy.dividend_yield = 0;
  }
  if (random.Chance(0.4) && regimes.size() == 1) {
    market.volatilities = RandomCurve(random, horizon, 2,
                                      [&] { return first.volatility * random.Uniform(0.8, 1.2); });
    regimes[0].volatility = 0;
  }
  const double spot = std::pow(*request.contract.strike, 1 / request.contract.power);
  const bool is_cash = random.Chance(0.75);
  for (const double time : RandomTimes(random, horizon, random.Uniform(0.03, 0.25), kSlots + 2)) {
    market.dividends.push_back(
        {time, is_cash ? spot * random.LogUniform(0.002, 0.03) : 0,
         !is_cash || random.Chance(0.2) ? random.LogUniform(0.002, 0.03) : 0});
  }
}

void AddRandomExercise(Random& random, double horizon, PriceRequest& request) {
  Contract& contract = request.contract;
  const int style = random.Integer(0, contract.maturity ? 5 : 3);
  if (style == 3) contract.first_exercise = SlotTime(random.Integer(1, kSlots), horizon);
  if (style == 4) contract.exercise = ExerciseStyle::kEuropean;
  if (style != 5) return;
  contract.exercise = ExerciseStyle::kBermudan;
  contract.exercise_times = RandomTimes(random, horizon, random.Uniform(0.1, 0.6), kSlots);
  if (random.Chance(0.2)) contract.exercise_times.insert(contract.exercise_times.begin(), 0);
}

PriceRequest MarketLikeRequest(Random& random, LawKind law, int regimes) {
  RegimeSwitching model;
  for (int i = 0; i < regimes; ++i) {
    Levy& levy = model.regimes.emplace_back(Levy{random.Uniform(0, 0.08),
                                                 random.Chance(0.5) ? 0 : random.Uniform(0, 0.05),
                                                 random.Uniform(0.13, 0.35)});
    if (law != LawKind::kNone) levy.jumps = MarketLikeJumps(random, law);
    const double leaving = regimes > 1 ? random.LogUniform(0.3, 10) : 0;
    for (int to = 0; to < regimes; ++to)
      model.generator.push_back(to == i ? -leaving : leaving / (regimes - 1));
  }
  const double strike = random.LogUniform(1, 5000);
  const double maturity = random.LogUniform(0.2, 1.5);
  PriceRequest request{regimes == 1 ? Model(model.regimes[0]) : Model(model),
                       {.type = random.Chance(0.6) ? OptionType::kPut : OptionType::kCall,
                        .strike = strike,
                        .maturity = maturity},
                       {}};
  for (const double moneyness : {0.75, 0.88, 0.95, 1.0, 1.05, 1.13, 1.3}) {
    request.spots.push_back(strike * moneyness * random.Uniform(0.98, 1.02));
  }
  request.regime = random.Integer(0, regimes - 1);
  AddRandomMarket(random, maturity, request);
  return request;
}

}  // namespace perpetua
