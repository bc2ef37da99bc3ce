#include "tests/support/simulation.h"

#include <algorithm>
#include <cmath>

#include "perpetua/model/process.h"
#include "tests/support/ceiling.h"
#include "tests/support/interpolant.h"

namespace perpetua {
namespace {

// Of an infinitely active law, this many jumps a year are simulated one by one.
constexpr double kLargeJumps = 100;

// An index from [0, count), where index i has the chance weight(i) / total.
template <typename Weight>
int Draw(Random& random, int count, double total, Weight weight) {
  double left = random.Uniform() * total;
  for (int i = 0; i < count; ++i) {
    left -= weight(i);
    if (left < 0) return i;
  }
  return count;
}

double DrawPhaseType(Random& random, const PhaseTypeSide& side) {
  const int n = static_cast<int>(side.initial.size());
  double size = 0;
  for (int phase = Draw(random, n, 1, [&](int i) { return side.initial[i]; }); phase < n;) {
    const double* row = &side.subgenerator[phase * n];
    size -= random.Exponential() / row[phase];
    phase = Draw(random, n, -row[phase], [&](int i) { return i == phase ? 0 : row[i]; });
  }
  return size;
}

// A jump in log spot of a law with finitely many.
double DrawJump(Random& random, const JumpLaw& any) {
  if (const auto* law = std::get_if<DoubleExponential>(&any)) {
    const bool up = random.Chance(law->up_probability);
    return random.Exponential() / (up ? law->up_rate : -law->down_rate);
  }
  if (const auto* law = std::get_if<PhaseType>(&any)) {
    return random.Chance(law->up_probability) ? DrawPhaseType(random, law->up)
                                              : -DrawPhaseType(random, law->down);
  }
  if (const auto* law = std::get_if<NormalJumps>(&any)) {
    return law->mean + law->stddev * random.Normal();
  }
  if (const auto* law = std::get_if<DiscreteReturns>(&any)) {
    const int last = static_cast<int>(law->returns.size()) - 1;
    return std::log1p(
        law->returns[Draw(random, last, 1, [&](int i) { return law->probabilities[i]; })]);
  }
  if (const auto* law = std::get_if<DiscreteJumps>(&any)) {
    const int last = static_cast<int>(law->sizes.size()) - 1;
    return law->sizes[Draw(random, last, 1, [&](int i) { return law->probabilities[i]; })];
  }
  if (const auto* law = std::get_if<TruncatedNormalReturns>(&any)) {
    double result = -1;
    while (result <= -1) result = law->mean + law->stddev * random.Normal();
    return std::log1p(result);
  }
  const auto& law = std::get<TruncatedExponentialReturns>(any);
  if (random.Chance(law.up_probability)) return std::log1p(random.Exponential() / law.up_rate);
  return std::log1p(std::log1p(random.Uniform() * std::expm1(-law.down_rate)) / law.down_rate);
}

// Michael, Schucany and Haas (1976).
double DrawInverseGaussian(Random& random, double mean, double shape) {
  const double half = mean * std::pow(random.Normal(), 2) / (2 * shape);
  const double root = 1 + half + std::sqrt(half * (2 + half));
  return random.Chance(root / (1 + root)) ? mean / root : mean * root;
}

// The stretch around x in which a path goes on, or nothing if it stops at x.
std::optional<Interval> GapAround(double x, const std::vector<Interval>& stops) {
  Interval gap;
  for (const Interval& stop : stops) {
    if (stop.Contains(x)) return std::nullopt;
    if (stop.upper < x) gap.lower = std::max(gap.lower, stop.upper);
    if (stop.lower > x) gap.upper = std::min(gap.upper, stop.lower);
  }
  return gap;
}

}  // namespace

Simulator::Simulator(const Model& model, uint64_t seed) : dynamics_(model), random_(seed) {
  for (int i = 0; i < dynamics_.size(); ++i) {
    motions_.push_back(MotionOf(RegimesOf(model)[i], dynamics_.regimes[i]));
  }
}

// For infinite activity, sizes fall in narrow cells. A large jump is uniform within its cell, and
// the rest keep their mean and variance (Asmussen and Rosinski, 2001).
Simulator::Motion Simulator::MotionOf(const Levy& levy, const RegimeDynamics& dynamics) {
  Motion motion{dynamics.drift, dynamics.volatility};
  if (!levy.jumps) return motion;
  if (!dynamics.jumps.singularity) {
    motion.intensity = levy.jumps->intensity;
    motion.jump = [law = levy.jumps->law](Random& random) { return DrawJump(random, law); };
    return motion;
  }
  constexpr double kRatio = 1.02;
  JumpDensity::Moments small = dynamics.jumps.TinyMoments();
  std::vector<double> means;
  std::vector<double> cumulative;
  for (int cell = 800; cell-- > 0;) {
    const double lower = JumpDensity::kTiny * std::pow(kRatio, cell);
    const GaussRule rule({lower, lower * kRatio});
    const bool large = motion.intensity < kLargeJumps;
    for (const double side : {-1, 1}) {
      double mass = 0;
      double first = 0;
      for (int i = 0; i < kNodes; ++i) {
        const double weight = rule.weights[i] * dynamics.jumps.density(side * rule.points[i]);
        mass += weight;
        first += weight * side * rule.points[i];
        if (!large) small.second += weight * rule.points[i] * rule.points[i];
      }
      if (!large) {
        small.first += first;
      } else if (mass > 1e-14) {
        means.push_back(first / mass);
        cumulative.push_back(motion.intensity += mass);
      }
    }
  }
  motion.drift += small.first;
  motion.volatility = std::sqrt(motion.volatility * motion.volatility + small.second);
  motion.jump = [=](Random& random) {
    const auto cell = std::ranges::lower_bound(cumulative, random.Uniform() * cumulative.back());
    return means[cell - cumulative.begin()] * (1 + (kRatio - 1) * random.Uniform(-0.5, 0.5));
  };
  return motion;
}

// Short enough that only the nearer end can be hit, and that the discount rate changes little.
double Simulator::LongestStep(const PathEnd& path, Interval gap) const {
  const Motion& motion = motions_[path.regime];
  const auto time_to_move = [&](double distance) {
    return std::min(
        {1e6, std::pow(distance / motion.volatility, 2), distance / std::abs(motion.drift)});
  };
  const double step = time_to_move(std::max(path.x - gap.lower, gap.upper - path.x) / 7);
  const RegimeDynamics& dynamics = dynamics_.regimes[path.regime];
  if (dynamics.HasConstantRate()) return step;
  const double rate = dynamics.RateAt(path.x);
  double distance = 0.25;
  while (distance > 1e-3) {
    const double change = std::max(std::abs(dynamics.RateAt(path.x + 2 * distance) - rate),
                                   std::abs(dynamics.RateAt(path.x - 2 * distance) - rate));
    if (change * time_to_move(distance) < 0.005) break;
    distance /= 2;
  }
  return std::min(step, time_to_move(distance));
}

bool Simulator::Diffuse(PathEnd& path, Interval gap, double step) {
  const Motion& motion = motions_[path.regime];
  const double variance = motion.volatility * motion.volatility * step;
  const double end = path.x + motion.drift * step + std::sqrt(variance) * random_.Normal();
  for (const double side : {-1, 1}) {
    const double level = side < 0 ? gap.lower : gap.upper;
    if (std::isinf(level)) continue;
    const double before = side * (level - path.x);
    const double after = side * (level - end);
    if (after > 0 && !random_.Chance(std::exp(-2 * before * after / variance))) continue;
    // Given a crossing, (time before it) / (time after it) is inverse Gaussian.
    double odds = before / std::max(std::abs(after), 1e-100);
    if (variance > 0) odds = DrawInverseGaussian(random_, odds, before * before / variance);
    path.time += step * odds / (1 + odds);
    path.x = level;
    return true;
  }
  path.time += step;
  path.x = end;
  return false;
}

void Simulator::SwitchOrJump(PathEnd& path) {
  const int from = path.regime;
  const Motion& motion = motions_[from];
  const int to = Draw(random_, dynamics_.size(), motion.intensity - dynamics_.Switching(from, from),
                      [&](int i) { return i == from ? 0 : dynamics_.Switching(from, i); });
  if (to < dynamics_.size()) {
    path.regime = to;
  } else if (motion.intensity > 0) {
    path.x += motion.jump(random_);
  }
}

PathEnd Simulator::Run(double x, int regime, const StopSets& stops, double horizon) {
  PathEnd path{.x = x, .regime = regime};
  const auto end = [&](PathEnd::Reason reason) {
    path.reason = reason;
    return path;
  };
  while (path.x > -kInfinity) {
    const std::optional<Interval> gap = GapAround(path.x, stops[path.regime]);
    if (!gap) return end(PathEnd::kStopped);
    const RegimeDynamics& dynamics = dynamics_.regimes[path.regime];
    const double rate = std::min(dynamics.RateAt(path.x), 1e100);
    const double killing = std::max(rate, 0.0);
    const double events =
        killing + motions_[path.regime].intensity - dynamics_.Switching(path.regime, path.regime);
    const double wait = events > 0 ? random_.Exponential() / events : kInfinity;
    const double start = path.time;
    const double step = std::min({wait, horizon - start, LongestStep(path, *gap)});
    const bool left = Diffuse(path, *gap, step);
    const double new_rate = std::min(dynamics.RateAt(path.x), 1e100);
    path.weight *= std::exp((killing - (rate + new_rate) / 2) * (path.time - start));
    if (left) return end(PathEnd::kStopped);
    if (step == horizon - start) return end(PathEnd::kExpired);
    if (step < wait) continue;
    if (random_.Chance(killing / events)) {
      path.weight *= new_rate / killing;
      return end(PathEnd::kKilled);
    }
    SwitchOrJump(path);
  }
  return end(PathEnd::kBankrupt);
}

Estimate Average(int paths, const std::function<double()>& sample) {
  double mean = 0;
  double squares = 0;
  for (int count = 1; count <= paths; ++count) {
    const double value = sample();
    const double change = value - mean;
    mean += change / count;
    squares += change * (value - mean);
  }
  return {mean, std::sqrt(squares / (paths - 1) / paths)};
}

Estimate SimulateRule(const PriceRequest& request, double spot,
                      const std::vector<ExerciseRegion>& regions, int paths, uint64_t seed,
                      double horizon) {
  Simulator simulator(request.model, seed);
  const Reward reward(request.contract);
  StopSets stops(RegimesOf(request.model).size());
  for (const ExerciseRegion& region : regions) {
    stops[region.regime].push_back(
        {std::log(region.lower.value_or(0)), std::log(region.upper.value_or(kInfinity))});
  }
  std::vector<double> bankrupt(stops.size(), reward.At(-kInfinity).value);
  if (!request.contract.maturity) bankrupt = BankruptValues(OwnDynamics(request.model), reward);
  horizon = std::min(horizon, request.contract.maturity.value_or(kInfinity));
  return Average(paths, [&] {
    const PathEnd end = simulator.Run(std::log(spot), request.regime.value_or(0), stops, horizon);
    if (end.reason == PathEnd::kKilled) return 0.0;
    const bool is_bankrupt = end.reason == PathEnd::kBankrupt;
    return end.weight * reward.strike *
           (is_bankrupt ? bankrupt[end.regime] : reward.At(end.x).value);
  });
}

}  // namespace perpetua
