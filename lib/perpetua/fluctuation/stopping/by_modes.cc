#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>
#include <vector>

#include "perpetua/base/status_macros.h"
#include "perpetua/fluctuation/stopping/transform.h"
#include "perpetua/fluctuation/stopping/value.h"
#include "perpetua/numerics/interval_sets.h"
#include "perpetua/numerics/laplace_inversion.h"

namespace perpetua::stopping {
namespace {

// The first order of the inversion is checked against the least. Without a diffusion the value has
// kinks in time, and the last order resolves it to within about 1% of the expiry from one.
constexpr int kFirstOrder = 18;
constexpr int kLastOrder = 1152;
constexpr double kMostWorkToDouble = 1e9;

// The conditions are solved as one dense system.
constexpr size_t kMostConditions = 300;

// The error of a wave's amplitude, in units of rounding.
constexpr double kRoundingsOfAWave = 16;

// Probes lie on an edge's front, this many deviations to each side and further out, and this far
// along its way.
constexpr double kInnerProbe = 0.7;
constexpr double kProbeOnTheWay = 0.6;
// Work, for one complex exponential.
constexpr double kWorkPerWave = 16;

std::optional<std::vector<RationalRegime>> RegimesIfSuited(const Process& process,
                                                           const Claim& claim) {
  // A source this near a pole has a solution that is no plain exponential.
  constexpr double kNearPole = 1e-6;
  if (!claim.expiry) return std::nullopt;
  std::vector<RationalRegime> regimes;
  bool is_suited = true;
  for (int i = 0; i < process.size(); ++i) {
    std::optional<RationalRegime> regime = RationalRegime::Of(process[i]);
    if (!regime) return std::nullopt;
    const Interval waiting = claim.Waiting(i);
    const bool has_links = std::ranges::any_of(
        regime->phases, [](const RationalRegime::Phase& phase) { return !phase.links.empty(); });
    for (const auto& [where, terms] : claim.regimes[i].stops) {
      is_suited &= where.upper <= waiting.lower || where.lower >= waiting.upper;
      is_suited &= !has_links || terms.empty() || where == Ray(waiting.lower, -1) ||
                   where == Ray(waiting.upper, 1);
    }
    claim.ForEachPayment([&](const Payment& payment) {
      for (const Term& term : payment.terms) {
        is_suited &= term.power == 0;
        for (const RationalRegime::Phase& phase : regime->phases)
          is_suited &= std::abs(term.rate / phase.pole - 1) > kNearPole;
      }
    });
    regimes.push_back(*std::move(regime));
  }
  // An exponential expiry gives no room to keep the roots off the imaginary axis.
  is_suited &= !claim.is_exponential || claim.GrowthInTime(process) < claim.ExpiryRate() / 2;
  return is_suited ? std::optional(std::move(regimes)) : std::nullopt;
}

// Where to check the inversion: at some of the points, or on the way of each edge.
std::vector<double> ProbesOf(std::span<const RationalRegime> regimes, const Claim& claim,
                             const Accuracy& accuracy) {
  constexpr size_t kMostProbes = 128;  // Each costs a sum over all the waves.
  std::vector<double> probes;
  const size_t count = std::min(accuracy.points.size(), kMostProbes);
  probes.reserve(count);
  for (size_t i = 0; i < count; ++i)
    probes.push_back(
        accuracy.points[i * (accuracy.points.size() - 1) / std::max<size_t>(count - 1, 1)]);
  if (count > 0) return probes;
  for (const double edge : claim.Edges()) {
    for (const RationalRegime& regime : regimes) {
      const double spread = std::sqrt(2 * regime.diffusion * *claim.expiry);
      const double travel = -regime.drift * *claim.expiry;
      for (const double deviations : {-2.0, -kInnerProbe, 0.0, kInnerProbe, 2.0})
        probes.push_back(edge + travel + deviations * spread);
      probes.push_back(edge + kProbeOnTheWay * travel);
    }
  }
  return probes;
}

// The transform at each rate so far, and the curves that sums of them make.
class Samples {
 public:
  Samples(const Claim& claim, std::span<const Transform::Stretch> stretches)
      : claim_(claim), stretches_(stretches) {}

  int size() const { return static_cast<int>(samples_.size()); }
  void Add(Transform::Waves waves) { samples_.push_back(std::move(waves)); }

  // The real part of `turn` times the weighted sum.
  Curve Sum(int regime, std::span<const double> weights, Complex turn) const {
    return Build(regime, [&](size_t k, size_t j, std::vector<Exponential>& terms, size_t place) {
      const auto& [stretch, rate, anchor] = samples_[k].waves[j];
      const Complex weight = turn * weights[k] * samples_[k].amplitudes(regime, j);
      if (k > 0 && place < stretches_[stretch].sources.size()) {
        terms[place].weight += weight;
      } else {
        terms.push_back({weight, rate, anchor});
      }
    });
  }

  // `scale` times the sum of the sizes of the first sample's waves, plus `constant`. No later wave
  // fades more slowly.
  Curve Envelope(int regime, double scale, double constant) const {
    return Build(regime, [&](size_t k, size_t j, std::vector<Exponential>& terms, size_t) {
      if (k > 0) return;
      const auto& [stretch, rate, anchor] = samples_[k].waves[j];
      if (terms.empty()) terms.push_back({constant, 0});
      terms.push_back({scale * std::abs(samples_[k].amplitudes(regime, j)), rate.real(), anchor});
    });
  }

 private:
  // Calls `add` with each sample and wave, the terms so far, and the wave's place in its stretch.
  // Every sample has as many waves on a stretch.
  template <typename AddTerm>
  Curve Build(int regime, AddTerm add) const {
    Curve curve;
    std::vector<Exponential> terms;
    const std::vector<Transform::Wave>& first = samples_[0].waves;
    size_t start = 0;
    for (int stretch = 0; stretch < std::ssize(stretches_); ++stretch) {
      size_t end = start;
      while (end < first.size() && first[end].stretch == stretch) ++end;
      const Interval domain = stretches_[stretch].domain;
      if (PaymentOn(claim_.regimes[regime].stops, domain) == nullptr) {
        terms.clear();
        for (size_t k = 0; k < samples_.size(); ++k) {
          for (size_t j = start; j < end; ++j) add(k, j, terms, j - start);
        }
        curve.AddExponentials(domain, terms);
      }
      start = end;
    }
    return curve;
  }

  const Claim& claim_;
  std::span<const Transform::Stretch> stretches_;
  std::vector<Transform::Waves> samples_;
};

// The largest errors at the probes, over what is allowed there: those that a higher order would
// lower, and the others.
struct Excess {
  double of_order = 0;
  double of_rounding = 0;
};

Excess ExcessOf(const Value& value, const Claim& claim, const Accuracy& accuracy,
                std::span<const double> all_probes) {
  Excess excess;
  for (int i = 0; i < std::ssize(value.regimes); ++i) {
    std::vector<double> probes(all_probes.begin(), all_probes.end());
    std::erase_if(probes, [waiting = claim.Waiting(i)](double x) { return !waiting.Contains(x); });
    std::vector<double> numbers(3 * probes.size());
    const std::span<double> all = numbers;
    const auto largest = [&](const Curve& curve) {
      const std::span<double> values = all.first(probes.size());
      curve.Evaluate(probes,
                     {values, all.subspan(probes.size(), probes.size()), all.last(probes.size())});
      double most = 0;
      for (const double own : values)
        most = std::isnan(own) ? kInfinity : std::max(most, std::abs(own));
      return most;
    };
    const std::vector<Curve>& errors = value.regimes[i].errors;
    const double scale = std::max(1.0, largest(value.regimes[i].value) /
                                           (accuracy.points.empty() ? Accuracy::kLargeValue : 1));
    const double allowed = accuracy.tolerance * scale;
    if (scale == kInfinity) return {kInfinity, kInfinity};
    excess.of_rounding = std::max(excess.of_rounding, largest(errors[0]) / allowed);
    if (errors.size() > 1)
      excess.of_order =
          std::max(excess.of_order, (largest(errors[1]) + largest(errors[2])) / allowed);
  }
  return excess;
}

}  // namespace

absl::StatusOr<std::optional<Value>> ValueByModes(const Process& process, const Claim& claim,
                                                  const Accuracy& accuracy, Context& context) {
  // Elements lose as much to rounding, so they are no help at a tolerance below this.
  constexpr double kRoundingOfElements = 1e-8;
  const auto regimes = RegimesIfSuited(process, claim);
  if (!regimes) return std::nullopt;
  Transform transform(process, *regimes, claim);
  if (transform.conditions() > kMostConditions) return std::nullopt;
  const LaplaceInversion inversion(*claim.expiry, claim.GrowthInTime(process), accuracy.tolerance);
  const double first_rate = claim.is_exponential ? claim.ExpiryRate() : inversion.Rate(0).real();
  // The switching rates' rounding acts as a discount rate.
  double roundings = kRoundingsOfAWave;
  for (int i = 0; i < process.size(); ++i)
    roundings = std::max(roundings, kRoundingsOfAWave - process.Switching(i, i) / first_rate);
  const double floor = claim.is_exponential
                           ? roundings * std::numeric_limits<double>::epsilon()
                           : inversion.Aliasing() + roundings * inversion.Rounding();
  const std::vector<double> probes = ProbesOf(*regimes, claim, accuracy);
  const double spent_before = context.spent;

  Samples samples(claim, transform.stretches());
  for (int order = kFirstOrder;; order *= 2) {
    const std::vector<double> weights =
        claim.is_exponential ? std::vector{first_rate} : inversion.Weights(order);
    while (samples.size() < std::ssize(weights)) {
      std::optional<Transform::Waves> waves =
          transform.At(claim.is_exponential ? first_rate : inversion.Rate(samples.size()));
      PERPETUA_RETURN_IF_ERROR(context.Spend(transform.TakeWork()));
      if (!waves) return std::nullopt;
      samples.Add(*std::move(waves));
    }
    std::vector<double> changes = weights;
    if (!claim.is_exponential) {
      const std::vector<double> coarser = inversion.Weights(2 * order / 3);
      for (size_t k = 0; k < coarser.size(); ++k) changes[k] -= coarser[k];
    }
    Value value{Method::kWienerHopf, std::vector<Value::InRegime>(process.size())};
    value.work_per_point =
        kWorkPerWave * static_cast<double>(weights.size() * transform.conditions());
    for (int i = 0; i < process.size(); ++i) {
      value.regimes[i] = {samples.Sum(i, weights, 1),
                          {samples.Envelope(i, floor * first_rate, floor)}};
      // The change in the real part alone passes through 0 where the error does not.
      for (const Complex turn : {Complex(1, 0), Complex(0, 1)}) {
        if (!claim.is_exponential) value.regimes[i].errors.push_back(samples.Sum(i, changes, turn));
      }
    }
    PERPETUA_RETURN_IF_ERROR(context.Spend(value.work_per_point * std::ssize(probes)));
    const Excess excess = ExcessOf(value, claim, accuracy, probes);
    if (excess.of_rounding > std::max(0.5, kRoundingOfElements / accuracy.tolerance))
      return std::nullopt;
    if (excess.of_order <= std::max(0.25, excess.of_rounding)) return value;
    if (order < kLastOrder && context.spent - spent_before < kMostWorkToDouble) continue;
    for (Value::InRegime& own : value.regimes) own.doubts = {Interval{}};
    return value;
  }
}

}  // namespace perpetua::stopping
