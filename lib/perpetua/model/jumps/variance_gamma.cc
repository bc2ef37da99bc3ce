#include <cmath>

#include "perpetua/base/status_macros.h"
#include "perpetua/model/jumps/laws.h"
#include "perpetua/numerics/complex_functions.h"

namespace perpetua {
namespace {

// The exponent is -log(1 - Cumulant(z)) / nu.
template <typename Number>
Number Cumulant(const VarianceGamma& law, Number z) {
  return law.nu * z * (law.theta + 0.5 * law.sigma * law.sigma * z);
}

// The difference of two gamma processes. With sigma 0 only one of them is left.
class VarianceGammaMeasure final : public JumpMeasure {
 public:
  explicit VarianceGammaMeasure(const VarianceGamma& law) : law_(law) {
    const double half_gap = 0.5 * std::abs(law.theta) * law.nu;
    const double geometric_mean = law.sigma * std::sqrt(0.5 * law.nu);
    const double larger = half_gap + std::hypot(half_gap, geometric_mean);
    const double smaller = larger > 0 ? geometric_mean * (geometric_mean / larger) : 0;
    up_scale_ = law.theta > 0 ? larger : smaller;
    down_scale_ = law.theta > 0 ? smaller : larger;
  }

  Interval Strip() const override { return {-1 / down_scale_, 1 / up_scale_}; }

  Complex Exponent(Complex z) const override {
    const Complex cumulant = Cumulant(law_, z);
    if (z.imag() == 0 && cumulant.real() >= 1) return kInfinity;
    return -Log1p(-cumulant) / law_.nu;
  }
  bool IsCompletelyMonotone() const override { return true; }

  double Density(double size) const override {
    if (size == 0) return 0;
    const double scale = size > 0 ? up_scale_ : down_scale_;
    return std::exp(-std::abs(size) / scale) / (law_.nu * std::abs(size));
  }

  double UpIntensity() const override { return up_scale_ > 0 ? kInfinity : 0; }
  double DownIntensity() const override { return down_scale_ > 0 ? kInfinity : 0; }
  double ActivityIndex() const override { return 0; }

 private:
  VarianceGamma law_;
  double up_scale_;
  double down_scale_;
};

absl::Status Validate(const VarianceGamma& law, const Field& field, bool needs_finite_mean) {
  PERPETUA_RETURN_IF_ERROR(field["sigma"].RequireNonNegative(law.sigma));
  PERPETUA_RETURN_IF_ERROR(field["nu"].RequirePositive(law.nu));
  PERPETUA_RETURN_IF_ERROR(field["theta"].RequireFinite(law.theta));
  if (!needs_finite_mean || Cumulant(law, 1.0) < 1) return absl::OkStatus();
  return field["nu"].Error(law.nu, "be below 1 / (theta + sigma^2 / 2), which is " +
                                       NumberText(law.nu / Cumulant(law, 1.0)) +
                                       ", or the mean jump is infinite");
}

JumpMeasurePtr Measure(const VarianceGamma& law, double /*intensity*/) {
  if (law.sigma == 0 && law.theta == 0) return nullptr;
  return std::make_shared<VarianceGammaMeasure>(law);
}

std::optional<Jumps> Tilt(const VarianceGamma& law, double /*intensity*/, double tilt) {
  const double left = 1 - Cumulant(law, tilt);
  return Jumps{0, VarianceGamma{law.sigma / std::sqrt(left), law.nu,
                                (law.theta + law.sigma * law.sigma * tilt) / left}};
}

}  // namespace

LawRules<VarianceGamma> RulesOf(const VarianceGamma&) {
  return {"variance_gamma", false, Validate, Measure, Tilt};
}

}  // namespace perpetua
