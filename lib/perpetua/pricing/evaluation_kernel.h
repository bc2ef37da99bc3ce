#ifndef PERPETUA_PRICING_EVALUATION_KERNEL_H_
#define PERPETUA_PRICING_EVALUATION_KERNEL_H_

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>

#include "perpetua/model/contract.h"
#include "perpetua/numerics/interval.h"
#include "perpetua/numerics/vector_targets.h"

namespace perpetua {

// The vector passes on each side of Solution::EvaluateWaiting.

// Entries on their way from spots to prices, few enough to stay in the first-level cache. The
// last entry is repeated up to a multiple of kMaxLanes.
struct alignas(64) Block {
  static constexpr size_t kCapacity = 512;
  // The padding keeps the columns from falling on the same cache sets.
  using Column = double[kCapacity + kMaxLanes];

  // The columns come first, so that no vector straddles two cache lines.
  Column padded_spots;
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
  bool floored;                       // Whether the price is at least the payoff.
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

// Sets what depends on the strikes alone. A chain has one for each entry. Otherwise there is one,
// and the regions are already in spots.
void SetStrikes(std::span<const double> strikes, double power, bool is_chain, Block& block);

// Sets the spots, their range and the points, once the strikes are set. There is one spot for each
// entry, or one for all. They must outlive the block's use.
void SetSpots(std::span<const double> spots, Block& block);

// Repeats the last entry's waiting value and derivatives.
void PadWaitingValues(Block& block);

// Replaces the waiting values and their derivatives by prices, deltas and gammas.
void ComputePrices(const PriceRule& rule, Block& block, PriceQuality& quality);

}  // namespace perpetua

#endif  // PERPETUA_PRICING_EVALUATION_KERNEL_H_
