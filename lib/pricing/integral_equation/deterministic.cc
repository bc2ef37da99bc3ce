#include "perpetua/pricing/integral_equation/deterministic_put.h"

#include <algorithm>
#include <cmath>

namespace perpetua {

DeterministicPut::DeterministicPut(const UnitPut& put) : put_(put) {
  if (!put.IsEverExercised()) return;
  region_ = Interval{.upper = 0};
  if (put.HasLowerBoundary() || put.yield > put.rate) {
    zero_carry_ = std::log(put.rate / put.yield);
    (put.HasLowerBoundary() ? region_->lower : region_->upper) = *zero_carry_;
  }
}

Shape DeterministicPut::At(double x) const {
  if (region_) {
    if (!zero_carry_ || (put_.HasLowerBoundary() && x > *zero_carry_ / 2)) return {};
    const double drift = put_.rate - put_.yield;
    const double arrival = std::max(0.0, (*zero_carry_ - x) / drift);
    if (arrival <= put_.maturity) {
      const double exponent = put_.rate / drift;
      const double value = -drift / put_.yield * std::exp(-put_.rate * arrival);
      return {value, exponent * value, exponent * (exponent - 1) * value};
    }
  }
  const double forward = x + (put_.rate - put_.yield) * put_.maturity;
  if (forward >= 0) return {};
  return {-std::exp(-put_.rate * put_.maturity) * std::expm1(forward),
          -std::exp(x - put_.yield * put_.maturity), 0};
}

}  // namespace perpetua
