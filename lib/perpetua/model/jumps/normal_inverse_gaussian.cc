#include <boost/math/special_functions/bessel.hpp>
#include <cmath>
#include <numbers>

#include "perpetua/base/status_macros.h"
#include "perpetua/model/jumps/laws.h"
#include "perpetua/numerics/complex_functions.h"

namespace perpetua {
namespace {

// Below the first the limit is exact to rounding, and from the second so are this many terms of the
// asymptotic series.
constexpr double kBesselLimitBelow = 1e-17;
constexpr double kBesselSeriesFrom = 30;
constexpr int kBesselTerms = 16;

// x exp(x) K_1(x), for x > 0.
double ScaledBessel(double x) {
  if (x < kBesselLimitBelow) return 1;
  // The standard library's takes ten times as long, and so would Boost's in long doubles.
  constexpr boost::math::policies::policy<boost::math::policies::promote_double<false>> kInDoubles;
  if (x < kBesselSeriesFrom) return x * std::exp(x) * boost::math::cyl_bessel_k(1, x, kInDoubles);

  double term = 1;
  double sum = 1;
  for (int k = 1; k <= kBesselTerms; ++k) {
    term *= (4 - (2 * k - 1) * (2 * k - 1)) / (8 * k * x);
    sum += term;
  }
  return std::sqrt(0.5 * std::numbers::pi * x) * sum;
}

class NormalInverseGaussianMeasure final : public JumpMeasure {
 public:
  explicit NormalInverseGaussianMeasure(const NormalInverseGaussian& law)
      : law_(law), root_at_zero_(Root(0).real()) {}

  Interval Strip() const override { return {-law_.alpha - law_.beta, law_.alpha - law_.beta}; }

  // delta (Root(0) - Root(z)), without the cancellation.
  Complex Exponent(Complex z) const override {
    return law_.delta * z * ((2 * law_.beta + z) / (root_at_zero_ + Root(z)));
  }
  bool IsCompletelyMonotone() const override { return true; }

  double Density(double size) const override {
    const double x = law_.alpha * std::abs(size);
    const double decay = std::exp(law_.beta * size - x);
    if (size == 0 || !(decay > 0)) return 0;
    return law_.delta * std::numbers::inv_pi * decay * ScaledBessel(x) / (size * size);
  }

  double UpIntensity() const override { return kInfinity; }
  double DownIntensity() const override { return kInfinity; }
  double ActivityIndex() const override { return 1; }

 private:
  // sqrt(alpha^2 - (beta + z)^2), with its cuts on the real axis.
  Complex Root(Complex z) const {
    return std::sqrt(law_.alpha - law_.beta - z) * std::sqrt(law_.alpha + law_.beta + z);
  }

  NormalInverseGaussian law_;
  double root_at_zero_;
};

absl::Status Validate(const NormalInverseGaussian& law, const Field& field,
                      bool needs_finite_mean) {
  PERPETUA_RETURN_IF_ERROR(field["alpha"].RequirePositive(law.alpha));
  PERPETUA_RETURN_IF_ERROR(field["beta"].RequireFinite(law.beta));
  PERPETUA_RETURN_IF_ERROR(field["delta"].RequireNonNegative(law.delta));
  if (std::abs(law.beta) >= law.alpha) {
    return field["beta"].Error(law.beta, "be smaller in size than alpha, " + NumberText(law.alpha));
  }
  if (!needs_finite_mean || law.alpha - law.beta >= 1) return absl::OkStatus();
  return field["alpha"].Error(law.alpha, "be at least beta + 1, which is " +
                                             NumberText(law.beta + 1) +
                                             ", or the mean jump is infinite");
}

JumpMeasurePtr Measure(const NormalInverseGaussian& law, double /*intensity*/) {
  return law.delta > 0 ? std::make_shared<NormalInverseGaussianMeasure>(law) : nullptr;
}

std::optional<Jumps> Tilt(const NormalInverseGaussian& law, double /*intensity*/, double tilt) {
  return Jumps{0, NormalInverseGaussian{law.alpha, law.beta + tilt, law.delta}};
}

}  // namespace

LawRules<NormalInverseGaussian> RulesOf(const NormalInverseGaussian&) {
  return {"normal_inverse_gaussian", false, Validate, Measure, Tilt};
}

}  // namespace perpetua
