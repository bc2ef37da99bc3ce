#include "perpetua/methods/phase_type/kou.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <utility>

#include "perpetua/numerics/quadratic.h"

namespace perpetua {
namespace {

// Enough for bisection alone to find a root.
constexpr int kMostRootIterations = 100;
// Outside these bounds the roots can overflow or crowd together, and the general method serves.
constexpr double kLeastTame = 1e-8;
constexpr double kMostTame = 1e8;
constexpr double kFastestTameRoot = 1e12;
// So it does when the two roots, or the slow one and the power, are this close, as the formula
// would lose digits.
constexpr double kLeastRootGap = 1e-3;
constexpr double kLeastPowerGap = 1e-6;
// What the formula loses within those bounds.
constexpr double kFormulaRounding = 1e-13;

struct ExponentialJumps {
  double intensity = 0;
  double rate = 1;
};

// The process, turned so that it rises toward the exercise region.
struct Turned {
  double half_variance;
  double drift;
  double discount_rate;
  ExponentialJumps toward;
  ExponentialJumps away;

  // The positive root of the diffusion's exponent at `rate`.
  double DiffusionRoot(double rate) const { return Quadratic(half_variance, drift, rate).Upper(); }

  // The diffusion with the same mean and variance.
  Turned Averaged() const {
    const double up = toward.intensity / toward.rate;
    const double down = away.intensity / away.rate;
    return {half_variance + up / toward.rate + down / away.rate,
            drift + up - down,
            discount_rate,
            {},
            {}};
  }

  // psi(z) - rate, cleared of its poles, with two derivatives. A polynomial needs no divisions.
  Jet Excess(double z) const {
    Jet jet{z * (half_variance * z + drift) - discount_rate, 2 * half_variance * z + drift,
            2 * half_variance};
    const auto multiply = [&jet](double factor, double slope) {
      jet = {jet.value * factor, jet.first * factor + jet.value * slope,
             jet.second * factor + 2 * jet.first * slope};
    };
    multiply(away.rate + z, 1);
    jet.value -= away.intensity * z;
    jet.first -= away.intensity;
    if (toward.intensity == 0) return jet;
    multiply(toward.rate - z, -1);
    return {jet.value + toward.intensity * z * (away.rate + z),
            jet.first + toward.intensity * (away.rate + 2 * z), jet.second + 2 * toward.intensity};
  }
};

// A guess at a root, between points where Turned::Excess is negative and positive.
struct Bracket {
  double guess;
  double negative;
  double positive;
};

// Halley's method, with bisection where it would leave the bracket. Boost's takes three times as
// long, chiefly because it cannot overlap the steps toward two roots.
template <size_t kCount>
bool FindRoots(const Turned& process, std::array<Bracket, kCount>& roots) {
  // The method triples the digits, so a step this small leaves nothing but rounding.
  constexpr double kLastStep = 0x1p-22;
  for (int iteration = 0; iteration < kMostRootIterations; ++iteration) {
    bool converged = true;
    for (auto& [z, negative, positive] : roots) {
      const auto [value, first, second] = process.Excess(z);
      (value < 0 ? negative : positive) = z;
      const double next = z - value * first / (first * first - 0.5 * value * second);
      const bool is_inside = (next - negative) * (next - positive) <= 0;
      converged &= is_inside && std::abs(value) <= kLastStep * std::abs(z * first);
      z = is_inside ? next : 0.5 * (negative + positive);
    }
    if (converged) return true;
  }
  return false;
}

std::optional<Turned> Turn(const Regime& regime, double sign) {
  const std::optional<double> rate = regime.discount.Constant();
  const auto is_tame = [](double x) { return x > kLeastTame && x < kMostTame; };
  if (!rate || !is_tame(*rate) || !is_tame(regime.volatility) ||
      std::abs(regime.drift) > kMostTame) {
    return std::nullopt;
  }
  std::array<ExponentialJumps, 2> sides;
  if (regime.jumps) {
    const PhaseSides& law = *regime.jumps->AsPhaseType();
    if (law.up.initial.size() > 1 || law.down.initial.size() > 1) return std::nullopt;
    if (!law.up.initial.empty()) sides[0] = {regime.jumps->UpIntensity(), -law.up.subgenerator[0]};
    if (!law.down.initial.empty()) {
      sides[1] = {regime.jumps->DownIntensity(), -law.down.subgenerator[0]};
    }
  }
  for (const ExponentialJumps& side : sides) {
    if (side.intensity > 0 && !(is_tame(side.intensity) && is_tame(side.rate))) return std::nullopt;
  }
  return Turned{0.5 * regime.volatility * regime.volatility, sign * regime.drift, *rate,
                sides[sign > 0 ? 0 : 1], sides[sign > 0 ? 1 : 0]};
}

// The highest value M of the turned process, before an exponential time at the discount rate, has
// P(M > y) = sum of weight exp(-rate y).
struct Supremum {
  int size = 1;
  std::array<double, 2> rates{};
  std::array<double, 2> weights{1, 0};
};

std::optional<Supremum> FindSupremum(const Turned& process) {
  const double all = process.discount_rate + process.toward.intensity + process.away.intensity;
  const double outer = process.DiffusionRoot(all);
  if (all == process.discount_rate) return Supremum{.rates = {outer}};
  if (process.toward.intensity == 0) {
    std::array root = {Bracket{outer, 0, 2 * outer}};
    if (!FindRoots(process, root)) return std::nullopt;
    return Supremum{.rates = {root[0].guess}};
  }
  const double pole = process.toward.rate;
  const double averaged = process.Averaged().DiffusionRoot(process.discount_rate);
  const double bound = 2 * std::max(pole, process.DiffusionRoot(2 * all));
  std::array roots = {Bracket{std::min(averaged, pole), 0, pole},
                      Bracket{std::min(pole + outer, bound), bound, pole}};
  if (!FindRoots(process, roots)) return std::nullopt;
  const double slow = roots[0].guess;
  const double fast = roots[1].guess;
  if (fast - slow < kLeastRootGap * pole) return std::nullopt;
  const double scale = pole * (fast - slow);
  return Supremum{2, {slow, fast}, {fast * (pole - slow) / scale, slow * (fast - pole) / scale}};
}

}  // namespace

// With s the payoff's sign, the threshold b has exp(power b) = E[exp(s power M)], and the value is
// E[(s exp(power (x + s M - b)) - s)+] (Mordecki, 2002).
SolutionPtr SolveKou(const ConstantProblem& problem) {
  if (problem.process.size() > 1 || problem.payoff.IsCapped()) return nullptr;
  const double sign = problem.payoff.Sign();
  const double power = problem.payoff.power;
  const std::optional<Turned> process = Turn(problem.process[0], sign);
  const std::optional<Supremum> supremum = process ? FindSupremum(*process) : std::nullopt;
  if (!supremum) return nullptr;
  const double margin = supremum->rates[0] - sign * power;
  if (!(margin > kLeastPowerGap * power) || supremum->rates[supremum->size - 1] > kFastestTameRoot)
    return nullptr;

  std::array<Exponential, 2> terms;
  double excess = 0;  // s (E[exp(s power M)] - 1).
  double moment = 0;
  for (int k = 0; k < supremum->size; ++k) {
    const double share = supremum->weights[k] / (supremum->rates[k] - sign * power);
    terms[k] = {power * share, sign * supremum->rates[k]};
    excess += power * share;
    moment += supremum->rates[k] * share;
  }
  const double threshold = (excess < 0.5 ? std::log1p(sign * excess) : std::log(moment)) / power;
  for (Exponential& term : terms) term.anchor = threshold;
  const Interval below{.upper = threshold};
  const Interval above{.lower = threshold};
  Curve curve;
  curve.AddExponentials(sign > 0 ? below : above, std::span(terms).first(supremum->size));
  SolutionSummary summary{.method = Method::kClosedForm,
                          .absolute_error = kFormulaRounding,
                          .relative_error = kFormulaRounding};
  summary.regions.emplace_back(1, sign > 0 ? above : below);
  return MakeSolution(std::move(summary), std::move(curve));
}

}  // namespace perpetua
