#ifndef PERPETUA_PRICING_INTEGRAL_EQUATION_DETERMINISTIC_PUT_H_
#define PERPETUA_PRICING_INTEGRAL_EQUATION_DETERMINISTIC_PUT_H_

#include <optional>

#include "perpetua/numerics/interval.h"
#include "perpetua/pricing/integral_equation/unit_put.h"

namespace perpetua {

// A unit put without volatility. Its value is the most that exp(-rate t) - exp(x - yield t) reaches
// before expiry, and that rises for as long as the carry is negative.
class DeterministicPut {
 public:
  explicit DeterministicPut(const UnitPut& put);

  const std::optional<Interval>& region() const { return region_; }

  // The value of waiting. A point inside the region takes the nearest side's.
  Shape At(double x) const;

  size_t HeapBytes() const { return 0; }
  double WorkPerPoint() const { return 50; }

 private:
  UnitPut put_;
  std::optional<Interval> region_;
  std::optional<double> zero_carry_;  // The end of the region toward which spots drift, if any.
};

}  // namespace perpetua

#endif  // PERPETUA_PRICING_INTEGRAL_EQUATION_DETERMINISTIC_PUT_H_
