#include "perpetua/pricing/phase_type/kou.h"

#include <algorithm>
#include <array>
#include <boost/math/tools/roots.hpp>
#include <cmath>
#include <cstdint>
#include <optional>
#include <tuple>
#include <utility>

#include "perpetua/numerics/quadratic.h"

namespace perpetua {
namespace {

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
  std::tuple<double, double, double> operator()(double z) const {
    Jet jet{z * (half_variance * z + drift) - discount_rate, 2 * half_variance * z + drift,
            2 * half_variance};
    const auto multiply = [&jet](double factor, double slope) {
      jet = {jet.value * factor, jet.first * factor + jet.value * slope,
             jet.second * factor + 2 * jet.first * slope};
    };
    multiply(away.rate + z, 1);
    jet.value -= away.intensity * z;
    jet.first -= away.intensity;
    if (toward.intensity == 0) return {jet.value, jet.first, jet.second};
    multiply(toward.rate - z, -1);
    return {jet.value + toward.intensity * z * (away.rate + z),
            jet.first + toward.intensity * (away.rate + 2 * z), jet.second + 2 * toward.intensity};
  }

  // Halley's method triples the digits, so a step of 22 bits leaves nothing but rounding.
  std::optional<double> Root(double guess, double lower, double upper) const {
    constexpr std::uintmax_t kLimit = 100;
    std::uintmax_t iterations = kLimit;
    try {
      const double root = boost::math::tools::halley_iterate(*this, std::clamp(guess, lower, upper),
                                                             lower, upper, 22, iterations);
      if (iterations < kLimit) return root;
    } catch (const boost::math::evaluation_error&) {
      // The general method takes over.
    }
    return std::nullopt;
  }
};

std::optional<Turned> Turn(const Regime& regime, double sign) {
  const std::optional<double> rate = regime.discount.Constant();
  // Outside these bounds the roots can overflow or crowd together.
  const auto is_tame = [](double x) { return x > 1e-8 && x < 1e8; };
  if (!rate || !is_tame(*rate) || !is_tame(regime.volatility) || std::abs(regime.drift) > 1e8) {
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
    const std::optional<double> root = process.Root(outer, 0, 2 * outer);
    return root ? std::optional(Supremum{.rates = {*root}}) : std::nullopt;
  }
  const double pole = process.toward.rate;
  const double bound = 2 * std::max(pole, process.DiffusionRoot(2 * all));
  const std::optional<double> slow =
      process.Root(process.Averaged().DiffusionRoot(process.discount_rate), 0, pole);
  const std::optional<double> fast = process.Root(pole + outer, pole, bound);
  if (!slow || !fast || *fast - *slow < 1e-3 * pole) return std::nullopt;
  const double weight = *slow * (*fast - pole) / (pole * (*fast - *slow));
  return Supremum{2, {*slow, *fast}, {*fast * (pole - *slow) / (pole * (*fast - *slow)), weight}};
}

}  // namespace

// With s the payoff's sign, the threshold b has exp(power b) = E[exp(s power M)], and the value is
// E[(s exp(power (x + s M - b)) - s)+] (Mordecki, 2002).
SolutionPtr SolveKou(const Problem& problem) {
  if (problem.process.size() > 1 || problem.payoff.IsCapped()) return nullptr;
  const double sign = problem.payoff.Sign();
  const double power = problem.payoff.power;
  const std::optional<Turned> process = Turn(problem.process[0], sign);
  const std::optional<Supremum> supremum = process ? FindSupremum(*process) : std::nullopt;
  if (!supremum) return nullptr;
  const double margin = supremum->rates[0] - sign * power;
  if (!(margin > 1e-6 * power) || supremum->rates[supremum->size - 1] > 1e12) return nullptr;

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
  SolutionSummary summary{
      .method = Method::kClosedForm, .absolute_error = 1e-13, .relative_error = 1e-13};
  summary.regions.emplace_back(1, sign > 0 ? above : below);
  return MakeSolution(std::move(summary), std::move(curve));
}

}  // namespace perpetua
