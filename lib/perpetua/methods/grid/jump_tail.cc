#include "perpetua/methods/grid/jump_tail.h"

#include <algorithm>
#include <complex>
#include <optional>

#include "perpetua/base/status_macros.h"

namespace perpetua::grid {
namespace {

// Gauss's rule with three points on [0, 1].
constexpr double kGaussOffset = 0.3872983346207417;
constexpr std::array<double, 3> kGaussPoints = {0.5 - kGaussOffset, 0.5, 0.5 + kGaussOffset};
constexpr std::array<double, 3> kGaussWeights = {5.0 / 18, 8.0 / 18, 5.0 / 18};

// Shorter jumps count only by their variance. No cell of a mesh is this small.
constexpr double kShortest = 1e-10;
constexpr double kLongest = 1e6;
constexpr double kNegligibleIntensity = 1e-14;
constexpr int kMaxHalvings = 12;
constexpr size_t kMaxSpans = 20000;

// exp(x) - 1 - x.
double ExpRemainder(double x) {
  if (std::abs(x) > 1e-3) return std::expm1(x) - x;
  return 0.5 * x * x * (1 + x / 3 * (1 + x / 4 * (1 + x / 5)));
}

// The tail as a mixture of exponentials, if its phases never lead to one another.
std::optional<std::vector<JumpTail::ExponentialPart>> AsExponentials(const JumpMeasure& measure,
                                                                     double tilt, double stretch) {
  const PhaseSides* law = measure.AsPhaseType();
  if (law == nullptr) return std::nullopt;
  const bool up = stretch > 0;
  const PhaseSides::Side& side = up ? law->up : law->down;
  const double intensity = up ? measure.UpIntensity() : measure.DownIntensity();
  const size_t phases = side.initial.size();
  std::vector<JumpTail::ExponentialPart> parts;
  for (size_t i = 0; i < phases; ++i) {
    if (side.initial[i] == 0) continue;
    for (size_t j = 0; j < phases; ++j) {
      if (j != i && side.subgenerator[i * phases + j] != 0) return std::nullopt;
    }
    const double rate = -side.subgenerator[i * phases + i];
    const double tilted = rate - (up ? tilt : -tilt);
    parts.push_back({intensity * side.initial[i] * rate / tilted, tilted / std::abs(stretch)});
  }
  return parts;
}

}  // namespace

// Replaces the density by a parabola on each of a set of cells. The result is itself a measure, so
// Excess is exact for it, and stays smooth under the third differences that a mesh takes.
class JumpTail::Tabulator {
 public:
  Tabulator(const JumpMeasure& measure, double tilt, double stretch, double tolerance)
      : measure_(measure), tilt_(tilt), stretch_(stretch), tolerance_(tolerance) {}

  absl::StatusOr<JumpTail> Run(Context& context) {
    const PhaseSides* law = measure_.AsPhaseType();
    const double phases = law ? (stretch_ > 0 ? law->up : law->down).initial.size() : 0;
    work_per_span_ = 200 + (200 + 2 * phases) * phases * phases;
    double start = kShortest;
    for (const auto& [end, atom] : Breaks()) {
      if (end > start) {
        PERPETUA_RETURN_IF_ERROR(Refine(Sample(start, end), 0, context));
        start = end;
      }
      if (!spans_.empty()) spans_.back().atom += atom;
    }
    return Integrate();
  }

 private:
  struct Span {
    double Mass() const {
      double mean = 0;
      for (int k = 0; k < 3; ++k) mean += kGaussWeights[k] * densities[k];
      return mean * (end - start);
    }

    double start;
    double end;
    std::array<double, 3> densities;  // At Gauss's points.
    double atom = 0;                  // At the end.
  };

  double Tilted(double amount, double size) const {
    return amount > 0 && tilt_ != 0 ? std::exp(std::log(amount) + tilt_ * size) : amount;
  }

  double Density(double length) const {
    const double size = length / stretch_;
    return Tilted(measure_.Density(size), size) / std::abs(stretch_);
  }

  Span Sample(double start, double end) const {
    Span span{start, end, {}};
    for (int k = 0; k < 3; ++k)
      span.densities[k] = Density(start + kGaussPoints[k] * (end - start));
    return span;
  }

  // The ends of the first cells, each with the intensity of the atom there. They double in length
  // away from 0, and away from the mean jump, where a narrow law has all of its mass.
  std::vector<std::array<double, 2>> Breaks() const {
    std::vector<std::array<double, 2>> breaks;
    const Interval strip = measure_.Strip();
    const double decay = ((stretch_ > 0 ? strip.upper : strip.lower) - tilt_) / stretch_;
    const double longest = decay < kInfinity ? std::min(kLongest, 500 / decay) : kLongest;
    for (double length = 2 * kShortest; length < 2 * longest; length *= 2) {
      breaks.push_back({length, 0});
    }
    for (const Atom& atom : measure_.Atoms()) {
      const double length = atom.size * stretch_;
      if (length > 0)
        breaks.push_back({std::min(length, kLongest), Tilted(atom.intensity, atom.size)});
    }
    constexpr double kStep = 1e-9;
    const double intensity = measure_.UpIntensity() + measure_.DownIntensity();
    const double mean = measure_.Exponent({0, kStep}).imag() / kStep / intensity;
    if (const double peak = mean * stretch_; peak > kShortest && peak < kLongest) {
      const double width = intensity / measure_.Density(mean) * std::abs(stretch_);
      for (double offset = std::max(width / 4, 1e-15 * peak); offset < peak / 2; offset *= 2) {
        breaks.push_back({peak - offset, 0});
        breaks.push_back({peak + offset, 0});
      }
    }
    std::ranges::sort(breaks);
    return breaks;
  }

  absl::Status Refine(const Span& whole, int halvings, Context& context) {
    PERPETUA_RETURN_IF_ERROR(context.Spend(work_per_span_));
    const double middle = 0.5 * (whole.start + whole.end);
    const Span left = Sample(whole.start, middle);
    const Span right = Sample(middle, whole.end);
    const double mass = left.Mass() + right.Mass();
    const double error = std::abs(mass - whole.Mass());
    if (error <= 1e-4 * tolerance_ * mass) {
      spans_.push_back(whole);
    } else if (!(error > tolerance_ * (mass + 1e-6)) || halvings == kMaxHalvings ||
               spans_.size() > kMaxSpans) {
      spans_.push_back(left);
      spans_.push_back(right);
    } else {
      PERPETUA_RETURN_IF_ERROR(Refine(left, halvings + 1, context));
      return Refine(right, halvings + 1, context);
    }
    return absl::OkStatus();
  }

  // Integrates three times, from the longest jumps inward.
  JumpTail Integrate() {
    for (double dropped = 0; !spans_.empty(); spans_.pop_back()) {
      dropped += spans_.back().Mass() + spans_.back().atom;
      if (!(dropped <= kNegligibleIntensity)) break;
    }
    JumpTail tail;
    tail.cells_.resize(spans_.size());
    double intensity = 0;
    double slope = 0;
    double excess = 0;
    double beyond = 0;
    for (size_t i = spans_.size(); i-- > 0;) {
      const auto& [start, end, f, atom] = spans_[i];
      const double w = end - start;
      // The density is f0 + f1 t + f2 t^2 at end - t w.
      const double f2 = (f[0] - 2 * f[1] + f[2]) / (2 * kGaussOffset * kGaussOffset);
      const double f1 = (f[0] - f[2]) / (2 * kGaussOffset) - f2;
      const double f0 = f[1] - f1 / 2 - f2 / 4;
      intensity += atom;
      tail.cells_[i] = {
          end, {excess, slope, intensity / 2, f0 / 6, f1 / 24 / w, f2 / 60 / w / w}, beyond};
      beyond += w * (excess +
                     w * (slope / 2 + w * (intensity / 6 + w * (f0 / 24 + f1 / 120 + f2 / 360))));
      excess += w * (slope + w * (intensity / 2 + w * (f0 / 6 + f1 / 24 + f2 / 60)));
      slope += w * (intensity + w * (f0 / 2 + f1 / 6 + f2 / 12));
      intensity += w * (f0 + f1 / 2 + f2 / 3);
    }
    // Below the first cell the density is a power of the length.
    const double shortest = Density(kShortest) * kShortest / (2 - measure_.ActivityIndex());
    tail.half_variance_ = excess + kShortest * (slope + kShortest * (intensity + shortest) / 2);
    return tail;
  }

  const JumpMeasure& measure_;
  double tilt_;
  double stretch_;
  double tolerance_;
  double work_per_span_ = 0;
  std::vector<Span> spans_;
};

absl::StatusOr<JumpTail> JumpTail::Of(const JumpMeasure& measure, double tilt, double stretch,
                                      double tolerance, Context& context) {
  JumpTail tail;
  if ((stretch > 0 ? measure.UpIntensity() : measure.DownIntensity()) == 0) return tail;
  auto parts = AsExponentials(measure, tilt, stretch);
  if (!parts) return Tabulator(measure, tilt, stretch, tolerance).Run(context);
  tail.exponentials_ = *std::move(parts);
  size_t cursor = 0;
  tail.half_variance_ = tail.Excess(0, cursor);
  return tail;
}

std::array<double, 3> JumpTail::Overshoots(double distance) const {
  std::array<double, 3> sums = {};
  for (const auto& [intensity, rate] : exponentials_) {
    double term = intensity * std::exp(-rate * distance);
    for (double& sum : sums) sum += term /= rate;
  }
  const auto cell = std::ranges::lower_bound(cells_, distance, {}, &Cell::end);
  if (cell == cells_.end()) return sums;
  const double u = cell->end - distance;
  for (int k = 5; k >= 0; --k) {
    const double coefficient = cell->coefficients[k];
    if (k > 0) sums[0] = sums[0] * u + k * coefficient;
    sums[1] = sums[1] * u + coefficient;
    sums[2] = (sums[2] + coefficient / (k + 1)) * u;
  }
  sums[2] += cell->beyond;
  return sums;
}

double JumpTail::IntensityBeyond(double distance) const {
  const auto cell = std::ranges::lower_bound(cells_, distance, {}, &Cell::end);
  double intensity = cell == cells_.end() ? 0 : 2 * cell->coefficients[2];
  for (const ExponentialPart& part : exponentials_) {
    intensity += part.intensity * std::exp(-part.rate * distance);
  }
  return intensity;
}

double JumpTail::Reach(double intensity) const {
  const auto cell = std::ranges::find_if(
      cells_, [&](const Cell& each) { return 2 * each.coefficients[2] <= intensity; });
  double reach = cell != cells_.end() ? cell->end : cells_.empty() ? 0 : cells_.back().end;
  for (const ExponentialPart& part : exponentials_) {
    reach = std::max(reach, std::log(part.intensity / intensity) / part.rate);
  }
  return reach;
}

double JumpTail::CompensatedExponent(double s) const {
  double sum = 0;
  for (const auto& [intensity, rate] : exponentials_) sum += intensity * s / rate * s / (rate - s);
  if (!exponentials_.empty()) return sum;
  // The variance is known. The rest of the integrand vanishes fast at 0.
  const auto beyond_square = [s](double y) { return ExpRemainder(s * y) - 0.5 * s * s * y * y; };
  double start = kShortest;
  for (size_t i = 0; i < cells_.size(); ++i) {
    const auto& [end, c, beyond] = cells_[i];
    const double width = end - start;
    for (int k = 0; k < 3; ++k) {
      const double u = kGaussPoints[k] * width;
      const double density = 6 * c[3] + u * (24 * c[4] + u * 60 * c[5]);
      sum += kGaussWeights[k] * width * density * beyond_square(end - u);
    }
    if (c[3] == 0) {
      const double further = i + 1 < cells_.size() ? cells_[i + 1].coefficients[2] : 0;
      const bool is_atomic = i + 1 == cells_.size() || cells_[i + 1].coefficients[3] == 0;
      if (is_atomic) sum += 2 * (c[2] - further) * beyond_square(end);
    }
    start = end;
  }
  return sum + s * s * half_variance_;
}

}  // namespace perpetua::grid
