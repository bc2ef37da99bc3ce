#include <cmath>

#include "perpetua/model/jumps/laws.h"
#include "perpetua/numerics/complex_functions.h"

namespace perpetua {
namespace {

// Above this mean the sum is long, and the fraction short. Its depth falls with the mean, and is
// least above the last.
constexpr double kFractionFrom = 80;
constexpr double kDepthTimesMean = 2000;
constexpr double kShallowFrom = 1e5;
// A lighter term is lost in rounding.
constexpr double kLastTermShare = 1e-18;

// E[1 / (z + K); K >= 1] for a Poisson variable K, and Re z > -1.
Complex PoissonResolvent(Complex z, double mean) {
  if (mean > kFractionFrom) {
    // The continued fraction of the Charlier polynomials. Small K have no weight left.
    const int depth = 4 + static_cast<int>(kDepthTimesMean / mean) + (mean < kShallowFrom ? 6 : 0);
    Complex tail = 0;
    for (int k = depth; k > 0; --k) tail = mean / (z + (mean + k) - tail) * static_cast<double>(k);
    return 1.0 / (z + mean - tail);
  }
  Complex sum = 0;
  double weight = mean * std::exp(-mean);
  const double negligible = -kLastTermShare * std::expm1(-mean);
  for (double k = 1; k < mean + 1 || weight > negligible; ++k) {
    sum += std::conj(z + k) * (weight / std::norm(z + k));
    weight *= mean / (k + 1);
  }
  return sum;
}

class TruncatedExponentialMeasure final : public JumpMeasure {
 public:
  TruncatedExponentialMeasure(const TruncatedExponentialReturns& law, double intensity)
      : law_(law),
        up_(intensity * law.up_probability),
        down_(intensity * (1 - law.up_probability)),
        kept_(-std::expm1(-law.down_rate)) {}

  Interval Strip() const override { return {down_ > 0 ? -1 : -kInfinity, kInfinity}; }

  // Both sides are integrated by parts, which brings out the factor z.
  Complex Exponent(Complex z) const override {
    if (down_ > 0 && z == -1.0) return kInfinity;
    Complex sum = 0;
    if (up_ > 0) sum += up_ * ScaledUpperGamma(z, law_.up_rate);
    if (down_ > 0) sum -= down_ * (PoissonResolvent(z, law_.down_rate) / kept_);
    return z.imag() == 0 ? z.real() * sum.real() : z * sum;
  }

  double Density(double size) const override {
    const double intensity = size > 0 ? up_ : down_;
    if (intensity == 0) return 0;
    const double rate = size > 0 ? law_.up_rate : law_.down_rate;
    const double scale = size > 0 ? rate : rate / kept_;
    return intensity * scale * std::exp(size - rate * std::abs(std::expm1(size)));
  }

  double UpIntensity() const override { return up_; }
  double DownIntensity() const override { return down_; }

 private:
  TruncatedExponentialReturns law_;
  double up_;
  double down_;
  double kept_;  // The probability that an exponential loss is below 1.
};

absl::Status Validate(const TruncatedExponentialReturns& law, const Field& field,
                      bool /*needs_finite_mean*/) {
  return ValidateTwoRates(law.up_probability, law.up_rate, law.down_rate, field);
}

JumpMeasurePtr Measure(const TruncatedExponentialReturns& law, double intensity) {
  return std::make_shared<TruncatedExponentialMeasure>(law, intensity);
}

}  // namespace

LawRules<TruncatedExponentialReturns> RulesOf(const TruncatedExponentialReturns&) {
  return {"truncated_exponential_returns", true, Validate, Measure, nullptr};
}

}  // namespace perpetua
