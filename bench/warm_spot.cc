// The cost per spot of a cached price, delta and gamma.

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <vector>

#include "bench/harness.h"

namespace perpetua::bench {
namespace {

constexpr int kSpots = 1024;

std::vector<double> EvenSpots(double lowest, double highest) {
  std::vector<double> spots(kSpots);
  for (int i = 0; i < kSpots; ++i) spots[i] = lowest + (highest - lowest) * i / kSpots;
  return spots;
}

// Its threshold is 59.67, so every spot waits.
PriceRequest KouPut() {
  return {Levy{.rate = 0.05, .volatility = 0.2, .jumps = Jumps{3, DoubleExponential{0.3, 25, 12}}},
          {.strike = 100},
          EvenSpots(62, 200)};
}

// The perpetual put in Kou's model is a sum of two terms weight * (spot / threshold)^exponent.
struct KouFormula {
  explicit KouFormula(const PriceRequest& request) {
    const Levy& levy = std::get<Levy>(request.model);
    const auto& law = std::get<DoubleExponential>(levy.jumps->law);
    const auto without_drift = [&](double z) {
      return levy.volatility * levy.volatility * z * z / 2 +
             levy.jumps->intensity * z *
                 (law.up_probability / (law.up_rate - z) -
                  (1 - law.up_probability) / (law.down_rate + z));
    };
    // psi(z) - rate falls through 0 once on each side of the pole at -down_rate.
    const auto root = [&](double lower, double upper) {
      for (int i = 0; i < 100; ++i) {
        const double z = (lower + upper) / 2;
        (without_drift(z) + z * (levy.rate - without_drift(1)) > levy.rate ? lower : upper) = z;
      }
      return lower;
    };
    exponents[0] = root(-law.down_rate, 0);
    exponents[1] = root(-1000, -law.down_rate);
    const double strike = *request.contract.strike;
    threshold = strike * (law.down_rate + 1) / law.down_rate;
    for (const double z : exponents) threshold *= z / (z - 1);
    // Continuous and smooth fit.
    weights[1] = (-threshold - exponents[0] * (strike - threshold)) / (exponents[1] - exponents[0]);
    weights[0] = strike - threshold - weights[1];
  }

  void Evaluate(const std::vector<double>& spots, PriceResult& out) const {
    const double log_threshold = std::log(threshold);
    const auto [a, b] = exponents;
    for (size_t i = 0; i < spots.size(); ++i) {
      const double x = std::log(spots[i]) - log_threshold;
      const double slow = weights[0] * std::exp(a * x);
      const double fast = weights[1] * std::exp(b * x);
      const double inverse = 1 / spots[i];
      out.prices[i] = slow + fast;
      out.deltas[i] = (a * slow + b * fast) * inverse;
      out.gammas[i] = (a * (a - 1) * slow + b * (b - 1) * fast) * inverse * inverse;
    }
  }

  double exponents[2];
  double weights[2];
  double threshold;
};

PERPETUA_BENCHMARK(warm_spot_vs_pow) { return TimeRatio(WarmPrice(KouPut()), PowYardstick()); }

PERPETUA_BENCHMARK(warm_spot_vs_scalar) {
  const PriceRequest request = KouPut();
  const KouFormula formula(request);
  const PriceResult ours = Checked(Price(request));
  PriceResult theirs = ours;
  const Task scalar{[&] {
                      formula.Evaluate(request.spots, theirs);
                      benchmark::ClobberMemory();
                    },
                    kSpots};
  const double ratio = TimeRatio(WarmPrice(request), scalar);
  for (int i = 0; i < kSpots; ++i) {
    if (!(std::abs(ours.prices[i] - theirs.prices[i]) < 1e-9)) {
      throw std::runtime_error("the two formulas disagree");
    }
  }
  return ratio;
}

// The spots cover the cap, the sloped part of the exercise region, and the waiting side.
PERPETUA_BENCHMARK(warm_capped_power_vs_plain) {
  PriceRequest plain = KouPut();
  plain.spots = EvenSpots(30, 200);
  double worst = 0;
  for (const double power : {2.0, 1.5}) {
    PriceRequest capped = plain;
    capped.contract = {.strike = 100, .power = power, .cap = 70};
    for (double& spot : capped.spots) spot = std::pow(0.8 * spot, 1 / power);
    std::fprintf(stderr, "  power %g:", power);
    worst = std::max(worst, TimeRatio(WarmPrice(capped), WarmPrice(plain)));
  }
  return worst;
}

}  // namespace
}  // namespace perpetua::bench
