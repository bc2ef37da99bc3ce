#include <algorithm>
#include <cmath>

#include "perpetua/base/status_macros.h"
#include "perpetua/model/jumps/laws.h"
#include "perpetua/numerics/complex_functions.h"

namespace perpetua {
namespace {

// From this order a factor may overflow, and logarithms serve.
constexpr double kLargeOrder = 20;
// Above this the exponent is written about y = 1, where its plain form cancels.
constexpr double kNearOne = 0.9;

// c Gamma(order) rate^power, whose factors may overflow one by one.
double GammaWeight(double c, double order, double rate, double power) {
  if (order < kLargeOrder) return c * std::tgamma(order) * std::pow(rate, power);
  return std::exp(std::log(c) + LogGamma(order).real() + power * std::log(rate));
}

// The exponent is c Gamma(-y) ((m - z)^y - m^y + (g + z)^y - g^y). Gamma has poles at y = 0 and
// y = 1, where the bracket vanishes, so it is evaluated in a form that divides out the nearer one.
class CgmyMeasure final : public JumpMeasure {
 public:
  explicit CgmyMeasure(const Cgmy& law)
      : law_(law),
        near_one_(law.y > kNearOne),
        up_weight_(Weight(law.m)),
        down_weight_(Weight(law.g)),
        slope_(near_one_ ? up_weight_ * Expm1Over(law.y - 1, std::log(law.g / law.m)).real() : 0) {}

  Interval Strip() const override { return {-law_.g, law_.m}; }

  Complex Exponent(Complex z) const override {
    return up_weight_ * Side(law_.m, -z) + down_weight_ * Side(law_.g, z) + slope_ * z;
  }
  bool IsCompletelyMonotone() const override { return law_.y >= -1; }

  double Density(double size) const override {
    if (size == 0) return 0;
    const double rate = size > 0 ? law_.m : law_.g;
    return law_.c * std::exp(-rate * std::abs(size) - (1 + law_.y) * std::log(std::abs(size)));
  }

  double UpIntensity() const override { return law_.y < 0 ? up_weight_ / law_.y : kInfinity; }
  double DownIntensity() const override { return law_.y < 0 ? down_weight_ / law_.y : kInfinity; }
  double ActivityIndex() const override { return std::max(law_.y, -1.0); }

 private:
  double Weight(double rate) const {
    if (near_one_) return GammaWeight(law_.c / law_.y, 2 - law_.y, rate, law_.y - 1);
    return -GammaWeight(law_.c, 1 - law_.y, rate, law_.y);
  }

  Complex Side(double rate, Complex z) const {
    if (z == -rate) return near_one_ ? 0 : (law_.y > 0 ? -1 / law_.y : -kInfinity);
    const Complex logarithm = Log1p(z / rate);
    return near_one_ ? (rate + z) * Expm1Over(law_.y - 1, logarithm) : Expm1Over(law_.y, logarithm);
  }

  Cgmy law_;
  bool near_one_;
  double up_weight_;
  double down_weight_;
  double slope_;
};

absl::Status Validate(const Cgmy& law, const Field& field, bool needs_finite_mean) {
  PERPETUA_RETURN_IF_ERROR(field["c"].RequireNonNegative(law.c));
  PERPETUA_RETURN_IF_ERROR(field["g"].RequirePositive(law.g));
  PERPETUA_RETURN_IF_ERROR(field["m"].RequirePositive(law.m));
  PERPETUA_RETURN_IF_ERROR(field["y"].RequireFinite(law.y));
  if (law.y >= 2) return field["y"].Error(law.y, "be below 2");
  if (needs_finite_mean && law.m <= 1) {
    return field["m"].Error(law.m, law.m == 1 && law.y > 0 ? "exceed 1" : kFiniteMeanRule);
  }
  if (law.y >= 0 || std::isfinite(GammaWeight(law.c, -law.y, std::min(law.g, law.m), law.y))) {
    return absl::OkStatus();
  }
  return field["y"].Error(law.y, "be nearer 0, or the rate of jumps is too large for a double");
}

JumpMeasurePtr Measure(const Cgmy& law, double /*intensity*/) {
  return law.c > 0 ? std::make_shared<CgmyMeasure>(law) : nullptr;
}

std::optional<Jumps> Tilt(const Cgmy& law, double /*intensity*/, double tilt) {
  return Jumps{0, Cgmy{law.c, law.g + tilt, law.m - tilt, law.y}};
}

}  // namespace

LawRules<Cgmy> RulesOf(const Cgmy&) { return {"cgmy", false, Validate, Measure, Tilt}; }

}  // namespace perpetua
