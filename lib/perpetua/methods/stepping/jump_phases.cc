// The rates are chosen by the kind of law, and the weights by least squares on the line Re z = 1/2,
// where a payoff has a transform. Each frequency counts by what it adds to a price.

#include "perpetua/methods/stepping/jump_phases.h"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <numbers>
#include <vector>

#include "perpetua/numerics/dense.h"
#include "perpetua/numerics/row_kernels.h"
#include "perpetua/numerics/safe_range.h"

namespace perpetua::stepping {
namespace {

using Complex = std::complex<double>;

// Of the tolerance. Every mesh shares the fit's error, so no comparison of meshes would show it.
constexpr double kFitShare = 0.25;

// The misfit changes its sign from phase to phase, so prices feel at most this much of its size.
constexpr double kShareOfBound = 0.4;

// A ladder's first step, and how each grows: short jumps matter less. They gave the best fits to
// variance gamma, NIG and CGMY from a week to a year.
constexpr double kFirstRung = 1.35;
constexpr double kLadderGrowth = 0.65;

struct Sample {
  double frequency;
  Complex transform;
  double weight;  // What an error of 1 there adds to a price.
};

// They are `spacing` apart in the log of the frequency, and evenly spread where neither the law,
// whose detail starts at `detail`, nor a price has any.
std::vector<Sample> SamplesOf(const JumpMeasure& measure, const Exposure& exposure, double detail,
                              double spacing) {
  constexpr double kThresholdShare = 0.25;  // It moves, and so feels less than one that stands.
  constexpr double kHighest = 1e9;
  constexpr double kLeastRange = 30;
  constexpr double kNegligible = 1e-3;  // Of the tolerance.
  // Even a frequency that no price feels must be damped about as it should.
  constexpr double kLeastExposure = 0.003;
  const double growth = measure.Exponent(exposure.power).real();
  const double variance =
      exposure.variance +
      2 * KernelTransform(0.5, measure.Exponent(exposure.power / 2), growth).real();
  const double lowest = std::min(detail, std::max(2 / std::sqrt(variance * exposure.horizon), 0.5));
  const double ratio = std::exp(spacing);
  std::vector<Sample> samples;
  for (double grown = std::sqrt(ratio); lowest * grown < kHighest; grown *= ratio) {
    const double frequency = lowest * (grown - 1 / grown) / 2;
    const Complex z(0.5, frequency);
    const Complex exponent = measure.Exponent(exposure.power * z);
    const Complex transform = KernelTransform(z, exponent, growth);
    const double damping = std::max(
        (frequency * frequency + 0.25) * (exposure.variance / 2 + transform.real()), kNearZero);
    // The time for which a kink is exposed, and then a threshold.
    const double worst_time = std::clamp(1 / damping, exposure.first_date, exposure.horizon);
    const double fading = 1 / exposure.horizon + damping;
    const double turning = exponent.imag() + exposure.drift * frequency;
    const double time =
        (exposure.keeps_making_kinks ? 1 / fading : worst_time * std::exp(-worst_time * damping)) +
        kThresholdShare * exposure.carry * frequency / (fading * fading + turning * turning);
    const double weight = (time + kLeastExposure / fading) * lowest * (grown + 1 / grown) / 2 *
                          spacing / std::numbers::pi;
    samples.push_back({frequency, transform, weight});
    if (lowest * grown > kLeastRange * detail &&
        weight * std::sqrt(std::norm(transform)) < kNegligible * spacing * exposure.tolerance)
      break;
  }
  return samples;
}

// Sets the weights and the error. `drift` is what the phases must add to that of y, if that is
// fixed.
void FitWeights(std::span<const Sample> samples, std::optional<double> drift, JumpPhases& phases) {
  // Keeps the equations solvable where two phases are all but alike.
  constexpr double kRidge = 1e-14;
  constexpr double kMostCancelling = 300;
  const int parts = phases.is_complex ? 2 : 1;
  const int unknowns = parts * static_cast<int>(phases.sides[0].size() + phases.sides[1].size());
  const auto rows = 2 * std::ssize(samples);
  Matrix columns(rows, unknowns + 1);
  Vector drifts = Vector::Zero(unknowns);
  const auto fill = [&](int column, auto function) {
    for (ptrdiff_t i = 0; i < std::ssize(samples); ++i) {
      const Complex entry = samples[i].weight * function(samples[i]);
      columns(2 * i, column) = entry.real();
      columns(2 * i + 1, column) = entry.imag();
    }
  };
  fill(unknowns, [](const Sample& sample) { return sample.transform; });
  int column = 0;
  for (const int side : {-1, 1}) {
    for (const JumpPhases::Phase& phase : phases.sides[side > 0]) {
      // The transform of exp(-real d) cos(imag d) is shifted / square, and imag / square with sin.
      const double imag = phase.rate.imag();
      for (int part = 0; part < parts; ++part) {
        drifts[column] = part == 0 ? side : 0;
        fill(column++, [&](const Sample& sample) {
          const Complex shifted(phase.rate.real() - side * 0.5, -side * sample.frequency);
          const Complex square = shifted * shifted + imag * imag;
          return (part == 0 ? shifted : Complex(imag)) * std::conj(square) / std::norm(square);
        });
      }
    }
  }
  Matrix normal(unknowns, unknowns);
  Matrix targets(unknowns, 2);
  for (int i = 0; i < unknowns; ++i) {
    for (int j = 0; j <= i; ++j)
      normal(i, j) = Dot(&columns(0, i), &columns(0, j), static_cast<int>(rows));
    normal(i, i) *= 1 + kRidge;
    targets(i, 0) = Dot(&columns(0, i), &columns(0, unknowns), static_cast<int>(rows));
  }
  const Eigen::LLT<Eigen::Ref<Matrix>> cholesky(normal);
  Vector weights = cholesky.solve(targets.col(0));
  if (drift) {
    const Vector response = cholesky.solve(drifts);
    weights += response * ((*drift - drifts.dot(weights)) / drifts.dot(response));
  }

  column = 0;
  for (JumpPhases::Side& side : phases.sides) {
    for (JumpPhases::Phase& phase : side) {
      phase.weight = {weights[column], phases.is_complex ? weights[column + 1] : 0};
      column += parts;
    }
  }
  double* misfits = &columns(0, unknowns);
  for (int i = 0; i < unknowns; ++i)
    AddMultiple(-weights[i], &columns(0, i), misfits, static_cast<int>(rows));
  phases.error = cholesky.info() == Eigen::Success ? 0 : kInfinity;
  for (ptrdiff_t row = 0; row < rows; row += 2)
    phases.error += std::sqrt(misfits[row] * misfits[row] + misfits[row + 1] * misfits[row + 1]);
  phases.error *= kShareOfBound;
  // Weights that all but cancel would magnify the mesh's errors in each phase.
  double gross = 0;
  for (const JumpPhases::Side& side : phases.sides) {
    for (const auto& [rate, weight] : side) gross += std::sqrt(std::norm(weight) / std::norm(rate));
  }
  if (!(gross <= kMostCancelling * std::abs(samples[0].transform))) phases.error = kInfinity;
}

// The law's own rates of decay, which are exact if they are real and distinct.
std::optional<JumpPhases> OwnRates(const PhaseSides& law, double power) {
  JumpPhases phases;
  for (const int up : {0, 1}) {
    const auto& [initial, subgenerator] = up ? law.up : law.down;
    const auto size = std::ssize(initial);
    Matrix rates = Eigen::Map<const Matrix>(subgenerator.data(), size, size);
    if (!rates.isLowerTriangular(0) && !rates.isUpperTriangular(0)) {
      std::optional<SchurForm> schur =
          size <= JumpPhases::kMostReal ? BalancedSchur(std::move(rates)) : std::nullopt;
      if (!schur) return std::nullopt;
      rates = std::move(schur->triangular);
    }
    JumpPhases::Side& side = phases.sides[up];
    for (ptrdiff_t i = 0; i < size; ++i) {
      const Complex rate = -rates(i, i) / power;
      if (rate.real() > up && std::ranges::count(side, rate, &JumpPhases::Phase::rate) == 0)
        side.push_back({rate, 0});
    }
    if (side.size() > JumpPhases::kMostReal) return std::nullopt;
  }
  return phases;
}

// Rates that rise from the slowest decay of each side, as the midpoint rule's do for a mixture of
// exponentials after a substitution of cosh.
JumpPhases Ladder(Interval strip, int count, double highest_frequency) {
  const double spacing = kFirstRung / std::sqrt(count);
  const double growth = kLadderGrowth / count;
  JumpPhases phases;
  for (const int up : {0, 1}) {
    const double slowest = up ? strip.upper : -strip.lower;
    double rate = 0;
    // The samples cannot tell rates apart that are far above them.
    for (int k = 0; k < count && slowest < kInfinity && rate < highest_frequency; ++k) {
      rate = slowest * std::cosh((k + 0.5) * (spacing + growth * k));
      phases.sides[up].push_back({rate, 0});
    }
    phases.highest_rate = std::max(phases.highest_rate, rate);
  }
  return phases;
}

// A ladder can fit a law that is no mixture of exponentials, by huge weights of both signs on its
// shortest phases. No mesh resolves those, and the levels would converge slowly and erratically.
bool IsTame(const JumpPhases& ladder, std::span<const Sample> samples) {
  constexpr double kMostOverHeight = 100;  // Laws that are such mixtures need about 10.
  double height = 0;                       // About the most that the true weight reaches.
  for (const Sample& sample : samples)
    height = std::max(height, sample.frequency * std::sqrt(std::norm(sample.transform)));
  double gross = 0;
  for (const JumpPhases::Side& side : ladder.sides) {
    for (const JumpPhases::Phase& phase : side) gross += std::abs(phase.weight.real());
  }
  return gross <= kMostOverHeight * height;
}

// The length, in log spot, beyond which a side's jumps add next to nothing. It is 0 without any.
double ReachOf(const JumpMeasure& measure, double side) {
  constexpr Interval kLengths = {1e-4, 30};
  constexpr double kRatio = 1.15;
  constexpr double kFaint = 1e-3;  // Of the most that one length adds.
  constexpr double kBeyondAtom = 1.3;
  double reach = 0;
  for (const Atom& atom : measure.Atoms()) reach = std::max(reach, kBeyondAtom * side * atom.size);
  if (!measure.Atoms().empty()) return reach;
  double most = 0;
  for (double length = kLengths.lower; length < kLengths.upper; length *= kRatio) {
    const double added = length * length * measure.Density(side * length);
    most = std::max(most, added);
    if (added > kFaint * most) reach = length;
  }
  return reach;
}

// A damped Fourier series over each side's reach in y.
JumpPhases Waves(std::array<double, 2> reaches, int count) {
  // Over the reach. They gave the best fits to Merton's law.
  constexpr double kDamping = 7;
  constexpr double kLowestFrequency = 1.4;
  JumpPhases phases{.is_complex = true};
  for (const int up : {0, 1}) {
    for (int k = 0; k < count && reaches[up] > 0; ++k) {
      const Complex rate(kDamping, kLowestFrequency * (2 * k + 1));
      phases.sides[up].push_back({rate / reaches[up] + 1.0 * up, 0});
    }
  }
  return phases;
}

}  // namespace

std::optional<JumpPhases> JumpPhases::Fit(const JumpMeasure& measure, const Exposure& exposure) {
  // Between samples, in the log of the frequency. Waves have more detail.
  constexpr double kLadderSpacing = 0.3;
  constexpr double kWaveSpacing = 0.12;
  constexpr double kWaveDetail = 3;  // The frequency at which it starts, times the reach.
  constexpr int kMorePhases = 4;     // A vector of them.
  const double power = exposure.power;
  // Without a diffusion, a kink moves with the drift between jumps.
  const std::optional<double> drift = measure.HasFiniteVariation() && exposure.variance == 0
                                          ? std::optional(measure.Exponent(power).real())
                                          : std::nullopt;
  std::vector<Sample> samples;
  const auto fits = [&](JumpPhases& phases) {
    // With few samples, a fit could pass through them all and be wrong between.
    const size_t unknowns =
        (phases.is_complex ? 2 : 1) * (phases.sides[0].size() + phases.sides[1].size());
    if (unknowns == 0 || 4 * samples.size() < 3 * unknowns) return false;
    FitWeights(samples, drift, phases);
    return phases.error <= kFitShare * exposure.tolerance;
  };

  const Interval strip{measure.Strip().lower / power, measure.Strip().upper / power};
  const PhaseSides* law = measure.AsPhaseType();
  if (const double slowest = std::min(0.5 - strip.lower, strip.upper - 0.5);
      slowest < kInfinity && (law != nullptr || measure.IsCompletelyMonotone())) {
    samples = SamplesOf(measure, exposure, slowest, kLadderSpacing);
    if (auto own = law != nullptr ? OwnRates(*law, power) : std::nullopt; own && fits(*own))
      return own;
    // So few never fit a law with ever shorter jumps.
    for (int count = 2 * kMorePhases; count <= kMostReal && !samples.empty();
         count += kMorePhases) {
      JumpPhases phases = Ladder(strip, count, samples.back().frequency);
      if (fits(phases) && IsTame(phases, samples)) return phases;
    }
  }
  const std::array reaches = {power * ReachOf(measure, -1), power * ReachOf(measure, 1)};
  const double longest = std::max(reaches[0], reaches[1]);
  if (longest == 0) return std::nullopt;
  samples = SamplesOf(measure, exposure, kWaveDetail / longest, kWaveSpacing);
  for (int count = kMorePhases; count <= kMostComplex; count += kMorePhases) {
    if (JumpPhases phases = Waves(reaches, count); fits(phases)) return phases;
  }
  return std::nullopt;
}

}  // namespace perpetua::stepping
