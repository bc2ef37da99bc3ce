#ifndef PERPETUA_PRICING_EVALUATION_KERNEL_H_
#define PERPETUA_PRICING_EVALUATION_KERNEL_H_

#include <cstddef>
#include <cstdint>
#include <span>

#include "perpetua/model/contract.h"
#include "perpetua/numerics/interval.h"
#include "perpetua/numerics/vector_targets.h"

namespace perpetua {

// The vector passes on each side of Solution::EvaluateWaiting.

// Entries on their way from spots to prices, few enough to stay in the first-level cache. The
// inputs must be filled up to a multiple of kMaxLanes.
struct alignas(64) Block {
  static constexpr size_t kCapacity = 256;
  // The padding keeps the columns from falling on the same cache sets.
  using Column = double[kCapacity + kMaxLanes];

  // The columns come first, so that no vector straddles two cache lines.
  Column padded_spots;
  Column inverse_spots;
  // These three are read at an entry's index & strike_mask, so one strike needs only one vector.
  Column strikes;
  Column origins;  // log(strike) / power.
  Column scales;   // What the ends of the exercise regions are multiplied by.
  Column points;   // Log moneyness.
  Column powers;   // spot^power, unless the power is 1.
  // First the waiting value and its derivatives by log moneyness, then the price, delta and gamma.
  Column values;
  Column firsts;
  Column seconds;
  uint8_t exercise_now[kCapacity + kMaxLanes];
  const double* spots;  // In the request itself where that needs no padding.
  size_t size;
  size_t strike_mask;
  Interval spot_range;
};

// What turns waiting values into prices.
struct PriceRule {
  OptionType type;
  double power;
  double cap;                         // In price units. Infinite for none.
  std::span<const Interval> regions;  // In spots, once multiplied by an entry's scale.
  bool convex;                        // Whether theory says that gamma is never negative.
  double absolute_error;              // These three are per unit of strike.
  double relative_error;
  double tolerance;
};

// The worst that the entries so far have shown.
struct PriceQuality {
  double error = 0;  // In price units.
  bool tolerance_met = true;
  bool finite = true;
};

bool ArePositiveAndFinite(std::span<const double> numbers);

// Sets the origins of the first `count` entries from their strikes.
void ComputeOrigins(double power, size_t count, Block& block);

// Sets the points, the inverse spots and their range from the spots and origins.
void ComputePoints(Block& block);

// Replaces the waiting values and their derivatives by prices, deltas and gammas.
void ComputePrices(const PriceRule& rule, Block& block, PriceQuality& quality);

}  // namespace perpetua

#endif  // PERPETUA_PRICING_EVALUATION_KERNEL_H_
