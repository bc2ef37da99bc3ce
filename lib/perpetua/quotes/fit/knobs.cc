#include "perpetua/quotes/fit/knobs.h"

#include <cmath>
#include <numeric>
#include <span>
#include <string_view>

#include "perpetua/model/jump_measure.h"

namespace perpetua::fit {
namespace {

constexpr Interval kNonNegative = {0, kInfinity};

// Beside jumps, quotes hardly tell a lower volatility from 0, and early exercise takes many times
// as long to price.
constexpr Dial kVolatility = {
    .scale = 0.05, .usual = {0.01, 5}, .valid = kNonNegative, .typical = 0.15, .is_squared = true};
constexpr Dial kRate = {.scale = 0.05, .usual = {-1, 1}};
constexpr Dial kFrequency = {.scale = 0.1, .usual = {0, 500}, .valid = kNonNegative, .typical = 1};
constexpr Dial kProbability = {.scale = 0.2, .usual = {0, 1}, .valid = {0, 1}, .typical = 0.3};
// The mean of an upward jump is infinite at a rate of 1.
constexpr Dial kUpDecay = {
    .scale = 0.5, .usual = {1.5, 1000}, .valid = kNonNegative, .typical = 25, .origin = 1};
constexpr Dial kDownDecay = {
    .scale = 0.5, .usual = {0.25, 1000}, .valid = kNonNegative, .typical = 12};
constexpr Dial kJumpSize = {.scale = 0.05, .usual = {-3, 3}, .typical = -0.1};
constexpr Dial kReturn = {
    .scale = 0.05, .usual = {-0.95, 3}, .valid = {-1, kInfinity}, .typical = -0.1};
constexpr Dial kJumpSpread = {
    .scale = 0.03, .usual = {0, 3}, .valid = kNonNegative, .typical = 0.1, .is_squared = true};
constexpr Dial kActivity = {
    .scale = 0.01, .usual = {0, 500}, .valid = kNonNegative, .typical = 0.3};
constexpr Dial kActivityIndex = {
    .scale = 0.7, .usual = {-3, 1.9}, .valid = {-kInfinity, 2}, .typical = 0.7};
constexpr Dial kClockVariance = {
    .scale = 0.005, .usual = {0.001, 20}, .valid = kNonNegative, .typical = 0.2};
constexpr Dial kSkew = {.scale = 1, .usual = {-1000, 1000}, .typical = -4};
constexpr Dial kAnyNumber = {.scale = 0.01, .usual = {-1000, 1000}};

class KnobWalker {
 public:
  explicit KnobWalker(absl::FunctionRef<void(const Knob&)> visit) : visit_(visit) {}

  void Regime(Levy& levy, const Market& market, const Field& field) const {
    if (!market.rates) Held(field["rate"], levy.rate, kRate);
    if (!market.yields) Held(field["dividend_yield"], levy.dividend_yield, kRate);
    if (!market.volatilities) Free(field["volatility"], levy.volatility, kVolatility);
    if (levy.log_drift) Held(field["log_drift"], *levy.log_drift, kRate);
    if (levy.jumps) {
      const Field jumps = field["jumps"];
      if (TakesIntensity(levy.jumps->law))
        Free(jumps["intensity"], levy.jumps->intensity, kFrequency);
      std::visit([&](auto& law) { Walk(law, jumps[LawName(levy.jumps->law)]); }, levy.jumps->law);
    }
    if (levy.discount)
      std::visit([&](auto& kind) { Walk(kind, field["discount"]); }, *levy.discount);
  }

  void Free(const Field& field, double& number, const Dial& dial) const {
    visit_({field, number, dial, true});
  }

 private:
  void Held(const Field& field, double& number, const Dial& dial) const {
    visit_({field, number, dial, false});
  }

  void Held(const Field& field, std::span<double> numbers, const Dial& dial) const {
    for (size_t i = 0; i < numbers.size(); ++i) Held(field.At(i), numbers[i], dial);
  }

  template <typename Law>
    requires requires(Law law) { law.up_rate; }
  void Walk(Law& law, const Field& field) const {
    Free(field["up_probability"], law.up_probability, kProbability);
    Free(field["up_rate"], law.up_rate, kUpDecay);
    Free(field["down_rate"], law.down_rate, kDownDecay);
  }

  void Walk(PhaseType& law, const Field& field) const {
    // A side that is empty can have no probability.
    if (!law.up.initial.empty() && !law.down.initial.empty())
      Free(field["up_probability"], law.up_probability, kProbability);
    Held(field["up"]["subgenerator"], law.up.subgenerator, kSkew);
    Held(field["down"]["subgenerator"], law.down.subgenerator, kSkew);
  }

  void Walk(NormalJumps& law, const Field& field) const {
    Free(field["mean"], law.mean, kJumpSize);
    Free(field["stddev"], law.stddev, kJumpSpread);
  }

  void Walk(TruncatedNormalReturns& law, const Field& field) const {
    Free(field["mean"], law.mean, kReturn);
    Free(field["stddev"], law.stddev, kJumpSpread);
  }

  void Walk(DiscreteReturns& law, const Field& field) const {
    Held(field["returns"], law.returns, kReturn);
  }

  void Walk(DiscreteJumps& law, const Field& field) const {
    Held(field["sizes"], law.sizes, kJumpSize);
  }

  void Walk(Cgmy& law, const Field& field) const {
    Free(field["c"], law.c, kActivity);
    Free(field["g"], law.g, kDownDecay);
    Free(field["m"], law.m, kUpDecay);
    Free(field["y"], law.y, kActivityIndex);
  }

  void Walk(VarianceGamma& law, const Field& field) const {
    Free(field["sigma"], law.sigma, kJumpSpread);
    Free(field["nu"], law.nu, kClockVariance);
    Free(field["theta"], law.theta, kJumpSize);
  }

  void Walk(NormalInverseGaussian& law, const Field& field) const {
    Free(field["alpha"], law.alpha, kDownDecay);
    Free(field["beta"], law.beta, kSkew);
    Free(field["delta"], law.delta, kActivity);
  }

  void Walk(ConstantDiscount& kind, const Field& field) const {
    Held(field["constant"], kind.rate, kRate);
  }

  void Walk(PowerDiscount& kind, const Field& field) const {
    Held(field["power"]["coefficient"], kind.coefficient, kAnyNumber);
    Held(field["power"]["exponent"], kind.exponent, kSkew);
    Held(field["power"]["shift"], kind.shift, kRate);
  }

  void Walk(ArctanDiscount& kind, const Field& field) const {
    Held(field["arctan"]["coefficient"], kind.coefficient, kAnyNumber);
    Held(field["arctan"]["shift"], kind.shift, kRate);
  }

  void Walk(TableDiscount& kind, const Field& field) const {
    Held(field["table"]["rates"], kind.rates, kRate);
  }

  absl::FunctionRef<void(const Knob&)> visit_;
};

}  // namespace

double Dial::CoordinateOf(double number) const {
  const double ratio = (number - origin) / scale;
  return is_squared ? std::asinh(ratio * ratio) / 2 : std::asinh(ratio);
}

double Dial::NumberAt(double coordinate) const {
  return origin +
         scale * (is_squared ? std::sqrt(std::sinh(2 * coordinate)) : std::sinh(coordinate));
}

void ForEachKnob(Model& model, const Market& market, absl::FunctionRef<void(const Knob&)> visit) {
  const KnobWalker walker(visit);
  if (auto* levy = std::get_if<Levy>(&model)) return walker.Regime(*levy, market, Field("levy"));
  auto& [regimes, generator] = std::get<RegimeSwitching>(model);
  const Field field("regime_switching");
  for (size_t i = 0; i < regimes.size(); ++i)
    walker.Regime(regimes[i], market, field["regimes"].At(i));
  for (size_t i = 0; i < generator.size(); ++i) {
    if (i % (regimes.size() + 1) != 0)
      walker.Free(field["generator"].At(i), generator[i], kFrequency);
  }
}

void Rebalance(Model& model) {
  auto* switching = std::get_if<RegimeSwitching>(&model);
  if (switching == nullptr) return;
  const size_t size = switching->regimes.size();
  for (size_t row = 0; row < size; ++row) {
    const std::span<double> rates(&switching->generator[row * size], size);
    rates[row] = 0;
    rates[row] = 0 - std::accumulate(rates.begin(), rates.end(), 0.0);
  }
}

}  // namespace perpetua::fit
