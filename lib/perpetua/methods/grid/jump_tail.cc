#include "perpetua/methods/grid/jump_tail.h"

#include <algorithm>
#include <complex>
#include <optional>

#include "perpetua/base/status_macros.h"
#include "perpetua/numerics/exp_remainder.h"

namespace perpetua::grid {
namespace {

constexpr double kShortest = JumpSpans::kShortest;
constexpr double kGaussOffset = JumpSpan::kGaussOffset;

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

// Integrates three times, from the longest jumps inward. The spans' parabolas are themselves a
// measure, so Excess is exact for it, and stays smooth under the third differences that a mesh
// takes.
JumpTail JumpTail::FromSpans(const JumpSpans& jumps) {
  const std::vector<JumpSpan>& spans = jumps.spans;
  JumpTail tail;
  tail.cells_.resize(spans.size());
  double intensity = 0;
  double slope = 0;
  double excess = 0;
  double beyond = 0;
  for (size_t i = spans.size(); i-- > 0;) {
    const auto& [start, end, f, atom] = spans[i];
    const double w = end - start;
    // The density is f0 + f1 t + f2 t^2 at end - t w.
    const double f2 = (f[0] - 2 * f[1] + f[2]) / (2 * kGaussOffset * kGaussOffset);
    const double f1 = (f[0] - f[2]) / (2 * kGaussOffset) - f2;
    const double f0 = f[1] - f1 / 2 - f2 / 4;
    intensity += atom;
    tail.cells_[i] = {
        end, {excess, slope, intensity / 2, f0 / 6, f1 / 24 / w, f2 / 60 / w / w}, beyond};
    beyond +=
        w * (excess + w * (slope / 2 + w * (intensity / 6 + w * (f0 / 24 + f1 / 120 + f2 / 360))));
    excess += w * (slope + w * (intensity / 2 + w * (f0 / 6 + f1 / 24 + f2 / 60)));
    slope += w * (intensity + w * (f0 / 2 + f1 / 6 + f2 / 12));
    intensity += w * (f0 + f1 / 2 + f2 / 3);
  }
  tail.half_variance_ =
      excess + kShortest * (slope + kShortest * intensity / 2) + jumps.shortest_variance / 2;
  return tail;
}

absl::StatusOr<JumpTail> JumpTail::Of(const JumpMeasure& measure, double tilt, double stretch,
                                      double tolerance, Context& context) {
  JumpTail tail;
  if ((stretch > 0 ? measure.UpIntensity() : measure.DownIntensity()) == 0) return tail;
  auto parts = AsExponentials(measure, tilt, stretch);
  if (!parts) {
    PERPETUA_ASSIGN_OR_RETURN(const JumpSpans spans,
                              JumpSpans::Of(measure, tilt, stretch, tolerance, context));
    return FromSpans(spans);
  }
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
      const double u = JumpSpan::kPoints[k] * width;
      const double density = 6 * c[3] + u * (24 * c[4] + u * 60 * c[5]);
      sum += JumpSpan::kWeights[k] * width * density * beyond_square(end - u);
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
