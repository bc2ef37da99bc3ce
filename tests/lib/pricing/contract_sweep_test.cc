// The sweeps of markets, exercise styles, barriers and Greeks. docs/accuracy.md describes them.

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "absl/strings/str_format.h"
#include "perpetua/model/process.h"
#include "tests/support/dynamics.h"
#include "tests/support/fourier_steps.h"
#include "tests/support/price_sweep.h"
#include "tests/support/random_markets.h"
#include "tests/support/request_json.h"

namespace perpetua {
namespace {

bool IsMarketLike(int seed) { return seed % 2 == 0; }

double AtTheMoney(const Contract& contract) {
  return std::pow(*contract.strike, 1 / contract.power);
}

void AddRandomBarrier(Random& random, Contract& contract) {
  Barrier& barrier = contract.barrier.emplace();
  const auto level = [&](int side) {
    return AtTheMoney(contract) * std::exp(side * random.LogUniform(0.03, 1) / contract.power);
  };
  const int sides = random.Integer(1, 3);
  if (sides % 2 == 1) barrier.lower = level(-1);
  if (sides >= 2) barrier.upper = level(1);
  barrier.knock_in = contract.exercise == ExerciseStyle::kEuropean && random.Chance(0.3);
  if (!barrier.knock_in && random.Chance(0.4))
    barrier.rebate = *contract.strike * random.LogUniform(0.005, 0.2);
}

// Even seeds are like a desk's options, and odd ones span the ranges of the sweep of models.
PriceRequest RequestOf(int seed) {
  Random random(~static_cast<uint64_t>(seed));
  const LawKind law = AllLaws()[seed / 2 % 10];
  const bool has_barrier = seed / 2 % 3 == 2;
  PriceRequest request;
  if (IsMarketLike(seed)) {
    const int regimes = random.Chance(0.25) ? 2 : 1;
    request = MarketLikeRequest(random, random.Chance(0.2) ? LawKind::kNone : law, regimes);
    if (random.Chance(0.3))
      request = {ModelBetween(request, 0, 1), request.contract, request.spots, {}, request.regime};
  } else {
    request = RandomRequest(seed, {.max_regimes = random.Chance(0.6) ? 1 : 3,
                                   .laws = {law},
                                   .max_phases = 4,
                                   .powers_and_caps = random.Chance(0.4),
                                   .negative_rates = random.Chance(0.2),
                                   .discounts = random.Chance(0.2),
                                   .maturity = random.Chance(0.75)});
  }
  Contract& contract = request.contract;
  const double horizon = contract.maturity.value_or(random.LogUniform(0.1, 3));
  if (!IsMarketLike(seed) && random.Chance(has_barrier ? 0.5 : 0.8))
    AddRandomMarket(random, horizon, request);
  if (!contract.maturity && random.Chance(0.3)) {
    contract.exercise = ExerciseStyle::kEuropean;
    contract.funding_period = random.LogUniform(0.001, 1);
  } else {
    AddRandomExercise(random, horizon, request);
  }
  if (has_barrier) AddRandomBarrier(random, contract);
  return request;
}

std::string Describe(int seed) { return ToJson(RequestOf(seed)); }

std::string KindOf(int seed, const Contract& contract) {
  const char* style = contract.barrier                                ? "barrier"
                      : !contract.maturity                            ? "no maturity"
                      : contract.exercise == ExerciseStyle::kAmerican ? "American"
                      : contract.exercise == ExerciseStyle::kEuropean ? "European"
                                                                      : "Bermudan";
  return absl::StrFormat("%s, %s", IsMarketLike(seed) ? "market-like" : "wide", style);
}

// What the check's periodic grid adds, in strikes, when a fall leaves it, or wraps around to a
// call's top.
double WrapError(const PriceRequest& request, int widths) {
  constexpr int kTenthsToLeave = static_cast<int>(10 * kFourierFarthestRead);
  constexpr int kTenthsPerWidth = static_cast<int>(20 * kFourierHalfWidth);
  constexpr int kTenthsOfTail = 105;
  constexpr double kTopPayoff = 70;
  const bool is_call = request.contract.type == OptionType::kCall;
  const int first = kTenthsToLeave + (is_call ? kTenthsPerWidth * (widths - 1) : 0);
  double intensity = 0;
  for (const RegimeDynamics& regime : OwnDynamics(request.model).regimes) {
    for (int k = first; k < first + kTenthsOfTail && regime.jumps.density; ++k)
      intensity += 0.1 * regime.jumps.density(-0.1 * k);
  }
  return intensity * *request.contract.maturity * (is_call ? kTopPayoff : 1);
}

// Within a deviation of its longest steps from a threshold, the check cannot judge its own error.
bool IsBesideThreshold(const PriceRequest& request, const PriceResult& result, double spot) {
  constexpr double kDeviation = 0.04;
  const auto is_near = [&](std::optional<double> end) {
    return end &&
           std::abs(std::log(spot / *end)) < kDeviation * std::sqrt(*request.contract.maturity);
  };
  return std::ranges::any_of(result.exercise_regions, [&](const ExerciseRegion& region) {
    return is_near(region.lower) || is_near(region.upper);
  });
}

// The check must itself be good to the tolerance of the time engine, at every spot. An error
// that it proves counts as the tighter solve's does.
Complaint CheckByFourierSteps(const PriceRequest& request, const PriceResult& result,
                              Cache& /*cache*/, SweepRecord& record) {
  constexpr double kRoughest = 1e-5;
  const double strike = *request.contract.strike;
  const int widths = WrapError(request, 1) > kRoughest / 2 ? 2 : 1;
  IndependentPrices truth;
  for (const int parts : {8, 32, 128}) {
    truth = PriceByFourierSteps(request, parts, widths);
    record.resolution = std::ranges::max(truth.errors) / strike + WrapError(request, widths);
    if (record.resolution <= kRoughest) break;
  }
  if (!(record.resolution <= kRoughest)) return "steps in Fourier space do not resolve it";
  for (size_t i = 0; i < request.spots.size(); ++i) {
    const double distance = std::abs(result.prices[i] - truth.prices[i]) / strike;
    const bool is_sure = !IsBesideThreshold(request, result, request.spots[i]);
    record.error = std::max(record.error, distance - (is_sure ? record.resolution : kRoughest));
  }
  return std::nullopt;
}

// `other` is worth at least (side 1), at most (-1) or the same as (0) `result`. An error that this
// proves counts as the tighter solve's does.
Complaint Compare(const PriceResult& result, int side, const PriceRequest& other,
                  SweepRecord& record) {
  const absl::StatusOr<PriceResult> found = Price(other);
  if (!found.ok())
    return side > 0 ? CheckRefusal(other, found.status()) : found.status().ToString();
  const double scale = std::max(*other.contract.strike, std::ranges::max(result.prices));
  if (side == 0) record.resolution = found->error_estimate / scale;
  for (size_t i = 0; i < result.prices.size(); ++i) {
    const double excess = result.prices[i] - found->prices[i];
    const double proven = (side == 0 ? std::abs(excess) : side * excess) - found->error_estimate;
    record.error = std::max(record.error, proven / scale);
  }
  return std::nullopt;
}

// Where no independent solver reaches. A request that has a method of its own must agree with the
// time engine, and the others must keep their order among related contracts, which is no measure.
Complaint CheckAgainstKin(const PriceRequest& request, const PriceResult& result, Cache& /*cache*/,
                          SweepRecord& record) {
  const Contract& contract = request.contract;
  PriceRequest other = request;
  record.resolution = kInfinity;
  if (result.method != Method::kGrid) {
    other.market.dividends.push_back(
        {0.51 * contract.maturity.value_or(1), 1e-15 * AtTheMoney(contract)});
    // A cash dividend can leave a put at a spot of 0 for ever.
    if (!contract.maturity) other.market.dividends.back() = {0.51, 0, 1e-15};
    return Compare(result, 0, other, record);
  }
  if (contract.barrier && contract.barrier->rebate == 0) {
    other.contract.barrier.reset();
    return Compare(result, 1, other, record);
  }
  if (contract.funding_period) return std::nullopt;
  const bool is_european = contract.exercise == ExerciseStyle::kEuropean;
  other.contract.exercise_times.clear();
  other.contract.first_exercise = 0;
  if (is_european || !contract.maturity) {
    other.contract.exercise = ExerciseStyle::kAmerican;
    return Compare(result, 1, other, record);
  }
  other.contract.exercise = ExerciseStyle::kEuropean;
  return Compare(result, -1, other, record);
}

SweepRecord RunContractCase(int seed, double budget) {
  const PriceRequest request = RequestOf(seed);
  const bool is_in_reach = IsMarketLike(seed) && !request.contract.barrier;
  return RunPriceCase(seed, request, budget, is_in_reach ? CheckByFourierSteps : CheckAgainstKin,
                      KindOf(seed, request.contract));
}

TEST(ContractSweep, GivesARightPriceOrARightRefusal) {
  ExpectCleanSweep(8, 0.7, RunContractCase, Describe);
}

// The bounds of docs/sensitivities.md.
struct Bounds {
  double delta;
  double gamma;  // Of its peak.
  double others;
};

Bounds BoundsOf(const PriceRequest& request, Method method) {
  if (method == Method::kGrid && !request.contract.maturity) return {1e-3, 1e-2, 1e-2};
  if (method == Method::kGrid && Process(request.model).IsBlackScholes()) return {1e-4, 1e-2, 1e-4};
  if (method == Method::kGrid || request.contract.barrier) return {1e-3, 1e-2, 5e-4};
  return {1e-4, 1e-2, method == Method::kIntegralEquation ? 1e-4 : 1e-5};
}

bool Warns(const PriceResult& result) { return !result.warnings.empty(); }

// The largest distance of a Greek from a tighter solve's, as a share of its bound.
double WorstGreek(const PriceRequest& request, const PriceResult& result,
                  const PriceResult& tighter, double peak, std::string& where) {
  const Bounds bounds = BoundsOf(request, result.method);
  const double strike = *request.contract.strike;
  double worst = 0;
  for (size_t i = 0; i < request.spots.size(); ++i) {
    // Gamma jumps at a threshold.
    if (result.exercise_now[i] != tighter.exercise_now[i]) continue;
    const auto add = [&](const char* name, auto column, double bound, double size) {
      const double truth = (tighter.*column)[i];
      const double share =
          std::abs((result.*column)[i] - truth) / (bound * std::max(size, std::abs(truth)));
      if (share <= worst) return;
      worst = share;
      where = absl::StrFormat("at spot %.12g %s is %.9g, not %.9g", request.spots[i], name,
                              (result.*column)[i], truth);
    };
    const double value = std::max(strike, tighter.prices[i]);
    const double per_spot = request.contract.power * value / request.spots[i];
    add("delta", &PriceResult::deltas, bounds.delta, per_spot);
    add("gamma", &PriceResult::gammas, bounds.gamma, std::max(peak, per_spot / request.spots[i]));
    add("vega", &PriceResult::vegas, bounds.others, value);
    add("rho", &PriceResult::rhos, bounds.others, value);
    add("theta", &PriceResult::thetas, bounds.others, value);
  }
  return worst;
}

SweepRecord RunGreeksCase(int seed, double budget) {
  PriceRequest request = RequestOf(seed);
  request.spots = {request.spots[1 + seed % 3], request.spots[4 + seed % 2]};
  request.sensitivities = true;
  Cache cache(size_t{1} << 30);
  const auto price = [&] {
    Context context;
    context.cache = &cache;
    context.budget = budget;
    return Price(request, context);
  };
  SweepRecord record{seed, "refused", -CpuSeconds(), 1, 1};
  const absl::StatusOr<PriceResult> result = price();
  record.seconds += CpuSeconds();
  if (!result.ok()) {
    // A perpetual's rho or vega can be infinite where its price is not.
    if (request.contract.maturity || !absl::IsOutOfRange(result.status()))
      record.fault = CheckRefusal(request, result.status()).value_or("");
    return record;
  }
  record.outcome = KindOf(seed, request.contract);
  record.warned = Warns(*result);
  if (record.warned) return record;
  const double scale = std::max(*request.contract.strike, std::ranges::max(result->prices));
  request.tolerance = std::max(result->error_estimate / scale / 10, 1e-10);
  const absl::StatusOr<PriceResult> tighter = price();
  if (!tighter.ok() || Warns(*tighter)) return record;
  std::string where;
  const auto size = [](double gamma) { return std::abs(gamma); };
  record.error = WorstGreek(request, *result, *tighter,
                            size(std::ranges::max(tighter->gammas, {}, size)), where);
  if (!(record.error <= 10)) record.fault = where;
  return record;
}

TEST(GreeksSweep, MeetsTheirBoundsOrWarns) { ExpectCleanSweep(4, 0, RunGreeksCase, Describe); }

// 20 years of CGMY beside a barrier, where no plan meets a tenth of the default.
TEST(HardSeeds, ATighterToleranceThatIsMissedStillGivesAsGoodAPrice) {
  const SweepRecord record = RunContractCase(300035, Context::kDefaultBudget);
  EXPECT_GE(record.error, 0);
  EXPECT_LE(record.error, record.estimate);
}

TEST(HardSeeds, TheCheckResolvesACallWhoseFallsHaveALongTail) {
  EXPECT_EQ(RunContractCase(800192, Context::kDefaultBudget).fault, "");
}

void ExpectRightGreeksOrAWarning(int seed) {
  const SweepRecord record = RunGreeksCase(seed, Context::kDefaultBudget);
  EXPECT_TRUE(record.warned || (record.error >= 0 && record.error <= 1)) << record.error;
}

// The spot is one jump from a barrier at which the value has a step.
TEST(HardSeeds, GammaIsRightOrWarnedOfWhereItJumps) { ExpectRightGreeksOrAWarning(600149); }

// The error wavers as the rate moves a threshold across the mesh.
TEST(HardSeeds, RhoIsRightOrWarnedOfWhereTheLevelsAgreeByChance) {
  for (const int seed : {620166, 820068}) ExpectRightGreeksOrAWarning(seed);
}

// The drift leads away from the barrier, and nothing smooths the step there.
TEST(HardSeeds, TheEngineAgreesWithWienerHopfWithoutADiffusion) {
  const SweepRecord record = RunContractCase(810125, Context::kDefaultBudget);
  EXPECT_LE(record.resolution, 1e-5);
  EXPECT_EQ(record.fault, "");
}

TEST(HardSeeds, ASharpKinkExcusesNoGammaElsewhere) { ExpectRightGreeksOrAWarning(400165); }

}  // namespace
}  // namespace perpetua
