#include "perpetua/pricing/evaluation_kernel.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstring>
#include <limits>
#include <numbers>

#include "perpetua/model/payoff.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "perpetua/pricing/evaluation_kernel.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "perpetua/numerics/vector_math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace perpetua::HWY_NAMESPACE {
namespace {

constexpr double kEpsilon = std::numeric_limits<double>::epsilon();

// More than rounding can move the log of spot^power / strike.
constexpr double kLogMargin = 1e-9;

// Far more than the vector path's error in a power, so that a rough payoff never decides wrongly.
constexpr double kRoughPayoffError = 1e-12;

// A price with its derivatives by the spot.
struct Quote {
  Vec price;
  Vec delta;
  Vec gamma;
};

HWY_INLINE Quote Select(Mask mask, const Quote& yes, const Quote& no) {
  return {IfThenElse(mask, yes.price, no.price), IfThenElse(mask, yes.delta, no.delta),
          IfThenElse(mask, yes.gamma, no.gamma)};
}

// Divides by the spot, with one division for all uses.
class PerSpot {
 public:
  HWY_INLINE explicit PerSpot(Vec spot) : spot_(spot), inverse_(Splat(1) / spot) {}

  HWY_INLINE Vec operator()(Vec amount) const {
    const Mask subnormal = spot_ < Splat(std::numeric_limits<double>::min());
    if (HWY_LIKELY(!Any(subnormal))) return amount * inverse_;
    return IfThenElse(subnormal, amount / spot_, amount * inverse_);
  }

 private:
  Vec spot_;
  Vec inverse_;
};

// The entries that are in an exercise region, and those of them that are not on its edge.
struct Exercise {
  HWY_INLINE Exercise(const PriceRule& rule, Vec spot, Vec scale)
      : inside(Splat(1) < Splat(0)), interior(inside) {
    for (const Interval& region : rule.regions) {
      const Vec lower = scale * Splat(region.lower);
      const Vec upper = scale * Splat(region.upper);
      inside = Or(inside, And(lower <= spot, spot <= upper));
      interior = Or(interior, And(lower < spot, spot < upper));
    }
  }

  Mask inside;
  Mask interior;
};

// Sets the powers. Each is the standard library's where the payoff may be the price, so that no
// price falls below the payoff as a user computes it. Elsewhere it is close enough to show that.
HWY_INLINE void SetPowers(const PriceRule rule, Block& block) {
  const double* spots = block.spots;
  const size_t size = block.size;
  const size_t strike_mask = block.strike_mask;
  if (rule.power == 2) {
    for (size_t i = 0; i < size; i += kLanes)
      Store(Load(spots + i) * Load(spots + i), block.powers + i);
    return;
  }
  const double sign = rule.type == OptionType::kCall ? 1 : -1;
  // The log of spot^power / strike at which the cap binds. Entries with a cap share one strike.
  const double kink = Payoff{rule.type, 1, rule.cap}.Per(block.strikes[0]).Kink();
  // The calls come afterward, in a loop of their own, where they overlap.
  uint8_t to_call[Block::kCapacity / kLanes + 8];
  for (size_t i = 0; i < size; i += kLanes) {
    const Vec strike = Load(block.strikes + (i & strike_mask));
    const Mask inside =
        Exercise(rule, Load(spots + i), Load(block.scales + (i & strike_mask))).inside;
    const Vec exponent = Splat(rule.power) * Load(block.points + i);
    const Mask worthless = Splat(sign) * exponent < Splat(-kLogMargin);
    const Mask flat = Or(worthless, Splat(sign) * exponent > Splat(sign * kink + kLogMargin));
    // Where the payoff is flat, any number on the same side will do.
    Vec rough = IfThenElse(exponent > Splat(0), Splat(kInfinity), Splat(0));
    Mask exact = AndNot(flat, inside);
    if (const Mask open = Not(Or(flat, inside)); Any(open)) {
      rough = IfThenElse(open, strike * Exp(exponent), rough);
      const Vec margin = Splat(kRoughPayoffError * (1 + rule.power)) * (rough + strike);
      const Vec waiting = strike * Load(block.values + i);
      exact = Or(exact, AndNot(waiting > MulAdd(Splat(sign), rough - strike, margin), open));
    }
    Store(rough, block.powers + i);
    hn::StoreMaskBits(Tag(), exact, &to_call[i / kLanes]);
  }
  for (size_t i = 0; i < size; i += kLanes) {
    for (unsigned lanes = to_call[i / kLanes]; lanes != 0; lanes &= lanes - 1) {
      const size_t at = i + std::countr_zero(lanes);
      block.powers[at] = std::pow(spots[at], rule.power);
    }
  }
}

HWY_INLINE void StoreFlags(Mask mask, uint8_t* flags) {
  uint8_t bits[8] = {};
  hn::StoreMaskBits(Tag(), mask, bits);
  // Copies the bits to every byte, keeps bit i in byte i, and carries it to the byte's lowest bit.
  const uint64_t spread = (bits[0] * 0x0101010101010101U) & 0x8040201008040201U;
  const uint64_t bytes = ((spread + 0x7F7F7F7F7F7F7F7FU) >> 7) & 0x0101010101010101U;
  static_assert(std::endian::native == std::endian::little);
  std::memcpy(flags, &bytes, kLanes);
}

template <bool kUnitPower>
HWY_INLINE void PricesFor(const PriceRule rule, Block& block, PriceQuality& quality) {
  const Vec zero = Splat(0);
  const Vec sign = Splat(rule.type == OptionType::kCall ? 1 : -1);
  const Vec cap = Splat(rule.cap);
  const Vec highest_floor = Splat(rule.floored ? kInfinity : 0);
  const Vec least_gamma = Splat(rule.convex ? 0 : -kInfinity);
  Vec worst_error = zero;
  Vec worst_excess = zero;
  Vec poison = zero;  // Turns to NaN when any result is not finite.
  const size_t size = block.size;
  const size_t strike_mask = block.strike_mask;
  const double* spots = block.spots;
  if (!kUnitPower) SetPowers(rule, block);
  for (size_t i = 0; i < size; i += kLanes) {
    const Vec spot = Load(spots + i);
    const Vec strike = Load(block.strikes + (i & strike_mask));
    const Vec point = Load(block.points + i);
    const auto [inside, interior] = Exercise(rule, spot, Load(block.scales + (i & strike_mask)));

    const PerSpot per_spot(spot);
    const Vec first = Load(block.firsts + i);
    const Vec slope = strike * first;
    const Vec gamma = per_spot(per_spot(strike * (Load(block.seconds + i) - first)));
    Quote quote{strike * Load(block.values + i), per_spot(slope),
                IfThenElse(gamma <= least_gamma, least_gamma, gamma)};

    const Vec power = kUnitPower ? spot : Load(block.powers + i);
    const Vec gain = sign * (power - strike);
    const Vec payoff = Min(Max(gain, zero), cap);
    const Vec floor = Min(payoff, highest_floor);
    quote.price = IfThenElse(quote.price <= floor, floor, quote.price);
    // Rounding in the logarithms moves the point, and so the value.
    const Vec shift =
        Splat(2 * kEpsilon) * (Abs(point) + Abs(Load(block.origins + (i & strike_mask))));
    Vec error = MulAdd(quote.price, Splat(rule.relative_error), Abs(slope) * shift);

    if (Any(inside)) {
      const Mask sloped = And(gain >= zero, gain <= cap);
      Quote exercised{payoff, IfThenElseZero(sloped, sign), zero};
      if (!kUnitPower) {
        exercised.delta = IfThenElseZero(sloped, per_spot(sign * Splat(rule.power) * power));
        exercised.gamma = per_spot(exercised.delta * Splat(rule.power - 1));
      }
      quote = Select(interior, exercised, quote);
      quote.price = IfThenElse(inside, payoff, quote.price);
      error = IfThenZeroElse(inside, error);
      StoreFlags(inside, block.exercise_now + i);
    } else {
      std::memset(block.exercise_now + i, 0, kLanes);
    }
    error = MulAdd(strike, Splat(rule.absolute_error + 2 * kEpsilon),
                   MulAdd(quote.price, Splat(4 * kEpsilon), error));
    worst_error = Max(worst_error, error);
    worst_excess = Max(worst_excess, NegMulAdd(strike, Splat(rule.tolerance), error));
    poison = poison + MulAdd(quote.price, zero, MulAdd(quote.delta, zero, quote.gamma * zero));

    Store(quote.price, block.values + i);
    Store(quote.delta, block.firsts + i);
    Store(quote.gamma, block.seconds + i);
  }
  quality.error = std::max(quality.error, GetLane(MaxOfLanes(Tag(), worst_error)));
  quality.tolerance_met &= !Any(worst_excess > zero);
  quality.finite &= All(poison == zero);
}

// Whether a block is the usual one: one strike, ordinary spots that all wait, and a payoff that is
// linear or 0.
HWY_INLINE bool IsPlainWaiting(const PriceRule& rule, const Block& block) {
  const Interval spots = block.spot_range;
  const auto overlaps = [&](Interval region) {
    return region.lower <= spots.upper && spots.lower <= region.upper;
  };
  if (block.strike_mask != 0 || !std::isnormal(spots.lower) ||
      std::ranges::any_of(rule.regions, overlaps)) {
    return false;
  }
  if (rule.power == 1 || !rule.floored) return true;
  const double distance = rule.type == OptionType::kPut ? std::log(spots.lower) - block.origins[0]
                                                        : block.origins[0] - std::log(spots.upper);
  return rule.power * distance > kLogMargin;
}

// PricesFor on such a block, with the same bits in a third of the operations.
template <bool kMayPay>
HWY_INLINE void PlainWaitingPrices(const PriceRule& rule, Block& block, PriceQuality& quality) {
  const Vec zero = Splat(0);
  const Vec strike = Splat(block.strikes[0]);
  const Vec flip = Splat(rule.type == OptionType::kCall ? 0.0 : -0.0);
  const Vec cap = Splat(rule.cap);
  const Vec least_gamma = Splat(rule.convex ? 0 : -kInfinity);
  Vec largest_price = zero;
  Vec largest_slope = zero;
  Vec poison = zero;
  const double* spots = block.spots;
  const size_t size = block.size;
  for (size_t i = 0; i < size; i += kLanes) {
    const Vec inverse = Splat(1) / Load(spots + i);
    const Vec first = Load(block.firsts + i);
    const Vec slope = strike * first;
    const Vec delta = slope * inverse;
    const Vec gamma =
        Max(strike * (Load(block.seconds + i) - first) * inverse * inverse, least_gamma);
    const Vec payoff = kMayPay ? Min(Max(Xor(Load(spots + i) - strike, flip), zero), cap) : zero;
    const Vec price = Max(strike * Load(block.values + i), payoff);
    // The inputs count too, since Max may hide a NaN.
    const Vec sum = (Load(block.values + i) + Load(block.seconds + i)) + (delta + gamma);
    poison = Or(poison, sum - sum);
    largest_price = Max(largest_price, price);
    largest_slope = Max(largest_slope, Abs(slope));
    Store(price, block.values + i);
    Store(delta, block.firsts + i);
    Store(gamma, block.seconds + i);
  }
  std::memset(block.exercise_now, 0, size);
  const double price = GetLane(MaxOfLanes(Tag(), largest_price));
  const double origin = block.origins[0];
  // The spots' exponents bound their logarithms.
  const double logarithms =
      std::abs(origin) +
      std::max((std::ilogb(block.spot_range.upper) + 1) * std::numbers::ln2 - origin,
               origin - std::ilogb(block.spot_range.lower) * std::numbers::ln2);
  const double error = block.strikes[0] * (rule.absolute_error + 2 * kEpsilon) +
                       price * (rule.relative_error + 4 * kEpsilon) +
                       GetLane(MaxOfLanes(Tag(), largest_slope)) * 2 * kEpsilon * logarithms;
  quality.error = std::max(quality.error, error);
  quality.tolerance_met &= error <= block.strikes[0] * rule.tolerance;
  quality.finite &= All(poison == zero) && price < kInfinity;
}

template <size_t kCount>
HWY_INLINE void PointsFrom(const double* spots, size_t first, size_t strike_mask, Block& block,
                           Vec& lowest, Vec& highest) {
  Batch<kCount> given;
  PERPETUA_FOR_BATCH(i, kCount) given[i] = Load(spots + first + i * kLanes);
  Vec low = given[0];
  PERPETUA_FOR_BATCH(i, kCount) {
    low = Min(low, given[i]);
    highest = Max(highest, given[i]);
  }
  lowest = Min(lowest, low);
  const Batch<kCount> logs = Log(given);
  PERPETUA_FOR_BATCH(i, kCount) {
    const size_t at = first + i * kLanes;
    Store(logs[i] - Load(block.origins + (at & strike_mask)), block.points + at);
  }
}

// Copies `numbers` to a column, and repeats the last up to `padded_size`. `numbers` may be the
// column's own start.
HWY_INLINE void CopyPadded(std::span<const double> numbers, size_t padded_size, double* column) {
  size_t i = 0;
  for (; i + kLanes <= numbers.size(); i += kLanes) Store(Load(&numbers[i]), column + i);
  const Vec last = Splat(numbers.back());
  if (i < numbers.size()) {
    Store(LoadPadded(&numbers[i], numbers.size() - i), column + i);
    i += kLanes;
  }
  for (; i < padded_size; i += kLanes) Store(last, column + i);
}

}  // namespace

// The bits of such a number keep their sign if one takes 1 from them, or adds 1 to the exponent.
bool PositiveAndFinite(std::span<const double> numbers) {
  const BitsTag tag;
  auto signs = Zero(tag);
  const auto add = [&](Vec vector) HWY_ATTR {
    const auto bits = BitCast(tag, vector);
    signs = Or(signs, Or(bits - Set(tag, 1), bits + Set(tag, uint64_t{1} << 52)));
  };
  size_t i = 0;
  for (; i + kBatchSize * kLanes <= numbers.size(); i += kBatchSize * kLanes) {
    PERPETUA_FOR_BATCH(k, kBatchSize) add(Load(&numbers[i + k * kLanes]));
  }
  for (; i < numbers.size(); ++i) {
    if (!(numbers[i] > 0 && numbers[i] < kInfinity)) return false;
  }
  return AllTrue(tag, hn::ShiftRight<63>(signs) == Zero(tag));
}

void Strikes(std::span<const double> strikes, double power, bool is_chain, Block& block) {
  const size_t size = PadToLanes(strikes.size());
  block.strike_mask = is_chain ? ~size_t{0} : 0;
  CopyPadded(strikes, size, block.strikes);
  for (size_t i = 0; i < size; i += kLanes) {
    const Vec strike = Load(block.strikes + i);
    const Vec log_strike = Log(strike);
    Store(power == 1 ? log_strike : log_strike / Splat(power), block.origins + i);
    Store(is_chain ? strike : Splat(1), block.scales + i);
  }
  if (!is_chain || power == 1) return;
  for (size_t i = 0; i < size; ++i) block.scales[i] = SpotOfLevel(block.strikes[i], power);
}

void Pad(Block& block) {
  const size_t start = (block.size - 1) / kLanes * kLanes;
  for (double* column : {block.values, block.firsts, block.seconds}) {
    CopyPadded({column + start, block.size - start}, 0, column + start);
  }
}

void Spots(std::span<const double> given, Block& block) {
  const size_t size = PadToLanes(block.size);
  const bool in_place = given.size() == size;
  if (!in_place) CopyPadded(given, size, block.padded_spots);
  const double* spots = block.spots = in_place ? given.data() : block.padded_spots;
  const size_t strike_mask = block.strike_mask;
  Vec lowest = Splat(kInfinity);
  Vec highest = Splat(0);
  size_t i = 0;
  for (; i + kBatchSize * kLanes <= size; i += kBatchSize * kLanes) {
    PointsFrom<kBatchSize>(spots, i, strike_mask, block, lowest, highest);
  }
  for (; i < size; i += kLanes) PointsFrom<1>(spots, i, strike_mask, block, lowest, highest);
  block.spot_range = {GetLane(MinOfLanes(Tag(), lowest)), GetLane(MaxOfLanes(Tag(), highest))};
}

void Prices(const PriceRule& rule, Block& block, PriceQuality& quality) {
  if (IsPlainWaiting(rule, block)) {
    const bool may_pay =
        rule.floored && rule.power == 1 &&
        (rule.type == OptionType::kPut ? block.spot_range.lower < block.strikes[0]
                                       : block.spot_range.upper > block.strikes[0]);
    return may_pay ? PlainWaitingPrices<true>(rule, block, quality)
                   : PlainWaitingPrices<false>(rule, block, quality);
  }
  rule.power == 1 ? PricesFor<true>(rule, block, quality) : PricesFor<false>(rule, block, quality);
}

}  // namespace perpetua::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace perpetua {

HWY_EXPORT(PositiveAndFinite);
HWY_EXPORT(Strikes);
HWY_EXPORT(Spots);
HWY_EXPORT(Pad);
HWY_EXPORT(Prices);

bool ArePositiveAndFinite(std::span<const double> numbers) {
  return HWY_DYNAMIC_DISPATCH(PositiveAndFinite)(numbers);
}

void SetStrikes(std::span<const double> strikes, double power, bool is_chain, Block& block) {
  HWY_DYNAMIC_DISPATCH(Strikes)(strikes, power, is_chain, block);
}

void SetSpots(std::span<const double> spots, Block& block) {
  HWY_DYNAMIC_DISPATCH(Spots)(spots, block);
}

void PadWaitingValues(Block& block) { HWY_DYNAMIC_DISPATCH(Pad)(block); }

void ComputePrices(const PriceRule& rule, Block& block, PriceQuality& quality) {
  HWY_DYNAMIC_DISPATCH(Prices)(rule, block, quality);
}

}  // namespace perpetua
#endif
