#include "perpetua/model/jump_spans.h"

#include <algorithm>
#include <cmath>
#include <complex>
#include <utility>

#include "perpetua/base/status_macros.h"

namespace perpetua {
namespace {

// Work, for a span and for each pair of its phases.
constexpr double kWorkPerSpanOrPair = 200;
// Spans end after this many e-folds of the tail, before it underflows.
constexpr double kTailFolds = 500;
// A narrower peak is lost in the rounding of its place.
constexpr double kNarrowestPeak = 1e-15;
// A span this far inside the tolerance needs no halves.
constexpr double kWholeSpanShare = 1e-4;
// Jumps that are rarer than this have an absolute error.
constexpr double kRareMass = 1e-6;

class SpanFinder {
 public:
  SpanFinder(const JumpMeasure& measure, double tilt, double stretch, double tolerance)
      : measure_(measure), tilt_(tilt), stretch_(stretch), tolerance_(tolerance) {}

  absl::StatusOr<JumpSpans> Run(Context& context) {
    const PhaseSides* law = measure_.AsPhaseType();
    const double phases = law ? (stretch_ > 0 ? law->up : law->down).initial.size() : 0;
    work_per_span_ = kWorkPerSpanOrPair + (kWorkPerSpanOrPair + 2 * phases) * phases * phases;
    double start = kShortest;
    for (const auto& [end, atom] : Breaks()) {
      if (end > start) {
        PERPETUA_RETURN_IF_ERROR(Refine(Sample(start, end), 0, context));
        start = end;
      }
      if (!spans_.empty()) spans_.back().atom += atom;
    }
    for (double dropped = 0; !spans_.empty(); spans_.pop_back()) {
      dropped += spans_.back().Mass() + spans_.back().atom;
      if (!(dropped <= kNegligibleIntensity)) break;
    }
    // Below the first span the density is a power of the length.
    return JumpSpans{std::move(spans_),
                     Density(kShortest) * std::pow(kShortest, 3) / (2 - measure_.ActivityIndex())};
  }

 private:
  static constexpr double kShortest = JumpSpans::kShortest;
  static constexpr double kLongest = 1e6;  // Any longer jump leaves every mesh.
  static constexpr double kNegligibleIntensity = 1e-14;
  static constexpr int kMaxHalvings = 12;  // More, or more spans, would only chase rounding.
  static constexpr size_t kMaxSpans = 20000;

  double Tilted(double amount, double size) const {
    return amount > 0 && tilt_ != 0 ? std::exp(std::log(amount) + tilt_ * size) : amount;
  }

  double Density(double length) const {
    const double size = length / stretch_;
    return Tilted(measure_.Density(size), size) / std::abs(stretch_);
  }

  JumpSpan Sample(double start, double end) const {
    JumpSpan span{start, end, {}};
    for (int k = 0; k < 3; ++k)
      span.densities[k] = Density(start + JumpSpan::kPoints[k] * (end - start));
    return span;
  }

  // The ends of the first cells, each with the intensity of the atom there. They double in length
  // away from 0, and away from the mean jump, where a narrow law has all of its mass.
  std::vector<std::array<double, 2>> Breaks() const {
    std::vector<std::array<double, 2>> breaks;
    const Interval strip = measure_.Strip();
    const double decay = ((stretch_ > 0 ? strip.upper : strip.lower) - tilt_) / stretch_;
    const double longest = decay < kInfinity ? std::min(kLongest, kTailFolds / decay) : kLongest;
    for (double length = 2 * kShortest; length < 2 * longest; length *= 2) {
      breaks.push_back({length, 0});
    }
    for (const Atom& atom : measure_.Atoms()) {
      const double length = atom.size * stretch_;
      if (length > 0)
        breaks.push_back({std::min(length, kLongest), Tilted(atom.intensity, atom.size)});
    }
    constexpr double kStep = 1e-9;  // A complex step, whose square is lost in rounding.
    const double intensity = measure_.UpIntensity() + measure_.DownIntensity();
    const double mean = measure_.Exponent({0, kStep}).imag() / kStep / intensity;
    if (const double peak = mean * stretch_; peak > kShortest && peak < kLongest) {
      const double width = intensity / measure_.Density(mean) * std::abs(stretch_);
      for (double offset = std::max(width / 4, kNarrowestPeak * peak); offset < peak / 2;
           offset *= 2) {
        breaks.push_back({peak - offset, 0});
        breaks.push_back({peak + offset, 0});
      }
    }
    std::ranges::sort(breaks);
    return breaks;
  }

  absl::Status Refine(const JumpSpan& whole, int halvings, Context& context) {
    PERPETUA_RETURN_IF_ERROR(context.Spend(work_per_span_));
    const double middle = 0.5 * (whole.start + whole.end);
    const JumpSpan left = Sample(whole.start, middle);
    const JumpSpan right = Sample(middle, whole.end);
    const double mass = left.Mass() + right.Mass();
    const double error = std::abs(mass - whole.Mass());
    if (error <= kWholeSpanShare * tolerance_ * mass) {
      spans_.push_back(whole);
    } else if (!(error > tolerance_ * (mass + kRareMass)) || halvings == kMaxHalvings ||
               spans_.size() > kMaxSpans) {
      spans_.push_back(left);
      spans_.push_back(right);
    } else {
      PERPETUA_RETURN_IF_ERROR(Refine(left, halvings + 1, context));
      return Refine(right, halvings + 1, context);
    }
    return absl::OkStatus();
  }

  const JumpMeasure& measure_;
  double tilt_;
  double stretch_;
  double tolerance_;
  double work_per_span_ = 0;
  std::vector<JumpSpan> spans_;
};

}  // namespace

double JumpSpan::Mass() const {
  double mean = 0;
  for (int k = 0; k < 3; ++k) mean += kWeights[k] * densities[k];
  return mean * (end - start);
}

absl::StatusOr<JumpSpans> JumpSpans::Of(const JumpMeasure& measure, double tilt, double stretch,
                                        double tolerance, Context& context) {
  return SpanFinder(measure, tilt, stretch, tolerance).Run(context);
}

}  // namespace perpetua
