#include <cmath>
#include <numbers>

#include "perpetua/base/status_macros.h"
#include "perpetua/model/jumps/laws.h"
#include "perpetua/numerics/complex_functions.h"
#include "perpetua/numerics/standard_normal.h"

namespace perpetua {
namespace {

// Below, G is standard normal, and the gross return is (1 + mean) (1 + G / b) given G > -b. When b
// exceeds this, the condition has a probability under 1e-32 of mattering.
constexpr double kFarFromRuin = 12;
constexpr double kNegligibleSquared = 1e-34;

// The series converges to rounding sooner than this.
constexpr int kMostBinomialTerms = 60;
// Within this squared distance of 0 the moment cancels, and comes from a circle of this radius.
constexpr double kCancellingSquare = 1e-4;
constexpr double kCircleRadius = 0.2;
// The transform is below rounding this many spreads up the imaginary axis. The spread has this
// margin in its square.
constexpr double kSpreadsToRounding = 11;
constexpr double kSpreadMargin = 40;
// From this order the truncation no longer shows.
constexpr double kUntruncatedOrder = 200;

// E[(1 + G / b)^z] - 1 by the binomial series, for a large b and |z| < b.
Complex BinomialMoment(Complex z, double b) {
  Complex term = 1;
  Complex sum = 0;
  for (int k = 0; k < kMostBinomialTerms; ++k) {
    term *= (z - 2.0 * k) / b * ((z - (2.0 * k + 1)) / b) / (2.0 * (k + 1));
    sum += term;
    if (std::norm(term) <= kNegligibleSquared * std::norm(sum)) break;
  }
  return sum;
}

// log E[(1 + G / b)^z] for a large b, by the trapezoid rule on a line through the saddle point.
Complex SaddleLogMoment(Complex z, double b) {
  constexpr double kStep = 0.6;  // The trapezoid rule is then exact to rounding for a bell.
  constexpr int kSteps = 15;     // Nine deviations.
  const Complex saddle = 2.0 * (z / b) / (1.0 + std::sqrt(1.0 + 4.0 * (z / b) / b));
  const Complex peak = z * Log1p(saddle / b) - 0.5 * saddle * saddle;
  Complex sum = 0;
  for (int k = -kSteps; k <= kSteps; ++k) {
    const double g = k * kStep;
    sum += std::exp(z * Log1p(g / (b + saddle)) - g * (saddle + 0.5 * g));
  }
  return peak + std::log(sum * (kStep * StandardNormalDensity(0)));
}

// log E[(b + G)^z; G > -b] from the series, with a = z + 1,
//   phi(b) sum_k b^k / k! 2^((a + k) / 2 - 1) Gamma((a + k) / 2).
// Its terms are positive for a real z, so the error is small beside the moment at Re z.
Complex SeriesLogMoment(Complex z, double b) {
  const Complex a = z + 1.0;
  const Complex first = LogGamma(0.5 * a);
  Complex even = 1;
  Complex odd = b * std::numbers::sqrt2 * std::exp(LogGamma(0.5 * (a + 1.0)) - first);
  Complex sum = even + odd;
  double size = std::norm(even) + std::norm(odd);
  for (double k = 0; std::norm(even) + std::norm(odd) > kNegligibleSquared * size || k < b * b;
       k += 2) {
    even *= (a + k) * (b * b / ((k + 1) * (k + 2)));
    odd *= (a + (k + 1)) * (b * b / ((k + 2) * (k + 3)));
    sum += even + odd;
    size += std::norm(even) + std::norm(odd);
  }
  return std::log(sum) + first + (0.5 * a - 1.0) * std::numbers::ln2 +
         std::log(StandardNormalDensity(b));
}

class TruncatedNormalMeasure final : public JumpMeasure {
 public:
  TruncatedNormalMeasure(const TruncatedNormalReturns& law, double intensity)
      : law_(law),
        intensity_(intensity),
        distance_((1 + law.mean) / law.stddev),
        kept_(StandardNormalTail(-distance_)) {}

  Interval Strip() const override { return {-1, kInfinity}; }

  Complex Exponent(Complex z) const override {
    if (z == -1.0) return kInfinity;
    const bool cancels = distance_ <= kFarFromRuin && std::norm(z) < kCancellingSquare;
    const Complex value = intensity_ * (cancels ? NearZero(z) : MomentLessOne(z));
    return z.imag() == 0 ? value.real() : value;
  }

  std::optional<Bell> AsBell() const override {
    if (distance_ < 1) return Bell{std::log(law_.stddev), 1};
    return Bell{std::log1p(law_.mean), 1 / distance_};
  }

  double Density(double size) const override {
    const double normal = StandardNormalDensity((std::expm1(size) - law_.mean) / law_.stddev);
    return normal > 0 ? intensity_ * normal * std::exp(size) / (law_.stddev * kept_) : 0;
  }

  double UpIntensity() const override {
    return intensity_ * StandardNormalTail(-law_.mean / law_.stddev) / kept_;
  }
  double DownIntensity() const override {
    return intensity_ *
           (StandardNormalTail(law_.mean / law_.stddev) - StandardNormalTail(distance_)) / kept_;
  }

 private:
  Complex MomentLessOne(Complex z) const {
    const double b = distance_;
    const double location = std::log1p(law_.mean);
    if (b > kFarFromRuin && std::abs(z) < b) {
      const Complex shift = Expm1(z * location);
      return shift + (1.0 + shift) * BinomialMoment(z, b);
    }
    // So far up the imaginary axis, the moment is below rounding beside that at Re z.
    const double spread = std::sqrt(b * b + 4 * std::abs(z.real()) + kSpreadMargin);
    if (std::abs(z.imag()) > kSpreadsToRounding * spread) return -1;
    // A large order also moves the integrand's mass away from the truncation.
    if (b > kFarFromRuin || z.real() > kUntruncatedOrder)
      return Expm1(z * location + SaddleLogMoment(z, b) - std::log(kept_));
    return Expm1(z * std::log(law_.stddev) + SeriesLogMoment(z, b) - std::log(kept_));
  }

  // Cauchy's formula for MomentLessOne(z) / z, on a circle where nothing cancels.
  Complex NearZero(Complex z) const {
    constexpr int kPairs = 12;  // The circle's error falls as its radius to twice this power.
    Complex sum = 0;
    for (int k = 0; k < kPairs; ++k) {
      const Complex point = std::polar(kCircleRadius, std::numbers::pi * (k + 0.5) / kPairs);
      const Complex value = MomentLessOne(point);
      sum += value / (point - z) + std::conj(value) / (std::conj(point) - z);
    }
    return z * sum / (2.0 * kPairs);
  }

  TruncatedNormalReturns law_;
  double intensity_;
  double distance_;  // From the mean to -1, in standard deviations.
  double kept_;      // The probability that the normal return exceeds -1.
};

absl::Status Validate(const TruncatedNormalReturns& law, const Field& field,
                      bool /*needs_finite_mean*/) {
  PERPETUA_RETURN_IF_ERROR(field["mean"].RequireFinite(law.mean));
  if (law.mean <= -1) return field["mean"].Error(law.mean, "exceed -1, which is a total loss");
  return field["stddev"].RequireNonNegative(law.stddev);
}

JumpMeasurePtr Measure(const TruncatedNormalReturns& law, double intensity) {
  if (IsPointLike(std::log1p(law.mean), law.stddev / (1 + law.mean))) {
    return MakeAtomicMeasure({{std::log1p(law.mean), intensity}});
  }
  return std::make_shared<TruncatedNormalMeasure>(law, intensity);
}

std::optional<Jumps> Tilt(const TruncatedNormalReturns& law, double intensity, double tilt) {
  if (law.stddev > 0) return std::nullopt;
  return Jumps{intensity * std::exp(tilt * std::log1p(law.mean)), law};
}

}  // namespace

LawRules<TruncatedNormalReturns> RulesOf(const TruncatedNormalReturns&) {
  return {"truncated_normal_returns", true, Validate, Measure, Tilt};
}

}  // namespace perpetua
