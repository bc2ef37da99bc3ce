#ifndef PERPETUA_TESTS_SUPPORT_RANDOM_MODELS_H_
#define PERPETUA_TESTS_SUPPORT_RANDOM_MODELS_H_

#include <cstdint>
#include <vector>

#include "perpetua/numerics/interval.h"
#include "perpetua/pricing/price.h"
#include "tests/support/random.h"

namespace perpetua {

enum class LawKind {
  kNone,
  kDoubleExponential,
  kPhaseType,  // Erlang, mixed, Coxian, cyclic, dense, and with redundant phases.
  kNormal,
  kDiscreteReturns,  // Some with bankruptcy.
  kTruncatedNormal,
  kTruncatedExponential,
  kCgmy,
  kVarianceGamma,
  kNormalInverseGaussian,
};

// The seven laws that are not phase-type, and all ten kinds.
std::vector<LawKind> GeneralLaws();
std::vector<LawKind> AllLaws();

// The defaults give plain perpetuals with phase-type jumps or none. Models with several regimes
// include identical and nearly identical regimes, whose thresholds tie, absorbing regimes, and
// regimes that never exercise.
struct RandomOptions {
  int min_regimes = 1;
  int max_regimes = 8;
  std::vector<LawKind> laws{LawKind::kNone, LawKind::kDoubleExponential, LawKind::kPhaseType};
  int max_phases = 12;  // On each side.
  Interval volatility{0.005, 3};
  double zero_volatility_chance = 0.15;
  Interval rate{0.002, 0.5};
  double zero_rate_chance = 0.08;
  Interval switching{1e-4, 1e3};
  Interval intensity{0.01, 500};
  // A typical jump's size. Frequent jumps are kept small, so that their variance is at most 4.
  Interval jump_size{0.005, 0.9};
  Interval strike{1e-3, 1e6};
  bool powers_and_caps = false;  // Powers 0.2 to 5, and caps of 1% to 150% of the strike.
  bool negative_rates = false;   // Down to -0.05, in some regimes. Some values are infinite.
  bool discounts = false;        // At least one regime gets a discount function.
  bool maturity = false;         // A day to 30 years.
};

// Every law, but not the extremes that take seconds.
RandomOptions QuickOptions(bool maturity);

// A valid request, with spots around the strike.
PriceRequest RandomRequest(uint64_t seed, const RandomOptions& options = {});

// The parts. `kind` is not kNone, and `typical_spot` sets the scale on which a discount varies.
Jumps RandomJumps(Random& random, LawKind kind, const RandomOptions& options = {});
Discount RandomDiscount(Random& random, double typical_spot, bool negative_rates);
Model RandomModel(Random& random, const RandomOptions& options = {}, double typical_spot = 1);

}  // namespace perpetua

#endif  // PERPETUA_TESTS_SUPPORT_RANDOM_MODELS_H_
