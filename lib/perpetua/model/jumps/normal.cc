#include <cmath>

#include "perpetua/base/status_macros.h"
#include "perpetua/model/jumps/laws.h"
#include "perpetua/numerics/complex_functions.h"
#include "perpetua/numerics/standard_normal.h"

namespace perpetua {
namespace {

class NormalMeasure final : public JumpMeasure {
 public:
  NormalMeasure(const NormalJumps& law, double intensity) : law_(law), intensity_(intensity) {}

  Interval Strip() const override { return {}; }

  Complex Exponent(Complex z) const override {
    return intensity_ * Expm1(z * (law_.mean + 0.5 * law_.stddev * law_.stddev * z));
  }

  std::optional<Bell> AsBell() const override { return Bell{law_.mean, law_.stddev}; }

  double Density(double size) const override {
    return intensity_ * StandardNormalDensity((size - law_.mean) / law_.stddev) / law_.stddev;
  }

  double UpIntensity() const override {
    return intensity_ * StandardNormalTail(-law_.mean / law_.stddev);
  }
  double DownIntensity() const override {
    return intensity_ * StandardNormalTail(law_.mean / law_.stddev);
  }

 private:
  NormalJumps law_;
  double intensity_;
};

absl::Status Validate(const NormalJumps& law, const Field& field, bool /*needs_finite_mean*/) {
  PERPETUA_RETURN_IF_ERROR(field["mean"].RequireFinite(law.mean));
  return field["stddev"].RequireNonNegative(law.stddev);
}

JumpMeasurePtr Measure(const NormalJumps& law, double intensity) {
  if (IsPointLike(law.mean, law.stddev)) return MakeAtomicMeasure({{law.mean, intensity}});
  return std::make_shared<NormalMeasure>(law, intensity);
}

std::optional<Jumps> Tilt(const NormalJumps& law, double intensity, double tilt) {
  const double shift = tilt * law.stddev * law.stddev;
  return Jumps{intensity * std::exp(tilt * (law.mean + 0.5 * shift)),
               NormalJumps{law.mean + shift, law.stddev}};
}

}  // namespace

LawRules<NormalJumps> RulesOf(const NormalJumps&) {
  return {"normal", true, Validate, Measure, Tilt};
}

}  // namespace perpetua
