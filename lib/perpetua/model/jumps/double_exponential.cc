#include <array>
#include <cmath>

#include "perpetua/base/status_macros.h"
#include "perpetua/model/jumps/laws.h"
#include "perpetua/numerics/complex_functions.h"

namespace perpetua {
namespace {

class DoubleExponentialMeasure final : public JumpMeasure {
 public:
  DoubleExponentialMeasure(const DoubleExponential& law, double intensity)
      : law_(law),
        up_(intensity * law.up_probability),
        down_(intensity * (1 - law.up_probability)),
        subgenerators_{-law.up_rate, -law.down_rate},
        sides_{OnePhase(up_, subgenerators_[0]), OnePhase(down_, subgenerators_[1])} {}

  Interval Strip() const override {
    return {down_ > 0 ? -law_.down_rate : -kInfinity, up_ > 0 ? law_.up_rate : kInfinity};
  }

  Complex Exponent(Complex z) const override {
    return z.imag() == 0 ? ExponentAt(z.real()) : ExponentAt(z);
  }
  bool IsCompletelyMonotone() const override { return true; }

  double Density(double size) const override {
    return size > 0 ? up_ * law_.up_rate * std::exp(-law_.up_rate * size)
                    : down_ * law_.down_rate * std::exp(law_.down_rate * size);
  }

  double UpIntensity() const override { return up_; }
  double DownIntensity() const override { return down_; }
  const PhaseSides* AsPhaseType() const override { return &sides_; }

 private:
  static PhaseSides::Side OnePhase(double intensity, const double& subgenerator) {
    static constexpr double kCertain = 1;
    if (intensity == 0) return {};
    return {{&kCertain, 1}, {&subgenerator, 1}};
  }

  template <typename Number>
  Number ExponentAt(Number z) const {
    Number sum = 0;
    if (up_ > 0) sum += up_ * (z / (law_.up_rate - z));
    if (down_ > 0) sum -= down_ * (z / (law_.down_rate + z));
    return sum;
  }

  DoubleExponential law_;
  double up_;
  double down_;
  std::array<double, 2> subgenerators_;
  PhaseSides sides_;
};

absl::Status Validate(const DoubleExponential& law, const Field& field, bool needs_finite_mean) {
  PERPETUA_RETURN_IF_ERROR(ValidateTwoRates(law.up_probability, law.up_rate, law.down_rate, field));
  if (!needs_finite_mean || law.up_probability == 0 || law.up_rate > 1) return absl::OkStatus();
  return field["up_rate"].Error(law.up_rate, kFiniteMeanRule);
}

JumpMeasurePtr Measure(const DoubleExponential& law, double intensity) {
  return std::make_shared<DoubleExponentialMeasure>(law, intensity);
}

std::optional<Jumps> Tilt(const DoubleExponential& law, double intensity, double tilt) {
  DoubleExponential tilted = law;
  double up = law.up_probability;
  double down = 1 - up;
  if (up > 0) {
    tilted.up_rate -= tilt;
    up *= law.up_rate / tilted.up_rate;
  }
  if (down > 0) {
    tilted.down_rate += tilt;
    down *= law.down_rate / tilted.down_rate;
  }
  tilted.up_probability = up / (up + down);
  return Jumps{intensity * (up + down), tilted};
}

}  // namespace

LawRules<DoubleExponential> RulesOf(const DoubleExponential&) {
  return {"double_exponential", true, Validate, Measure, Tilt};
}

}  // namespace perpetua
