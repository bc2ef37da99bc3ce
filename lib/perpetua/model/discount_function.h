#ifndef PERPETUA_MODEL_DISCOUNT_FUNCTION_H_
#define PERPETUA_MODEL_DISCOUNT_FUNCTION_H_

#include <optional>
#include <vector>

#include "absl/status/status.h"
#include "perpetua/model/discount.h"
#include "perpetua/model/field.h"
#include "perpetua/numerics/interval.h"

namespace perpetua {

// A valid Discount as a function of the log spot x.
class DiscountFunction {
 public:
  explicit DiscountFunction(Discount discount = ConstantDiscount{});

  // At an infinite x this is the limit, which may be infinite.
  double At(double x) const;

  // The rate, if it is the same at every spot. A flat table is constant.
  std::optional<double> Constant() const {
    const auto* constant = std::get_if<ConstantDiscount>(&discount_);
    return constant != nullptr ? std::optional(constant->rate) : std::nullopt;
  }

  // The log spots at which the slope jumps, in rising order.
  std::vector<double> Kinks() const;

  // The lowest and highest rates, or their limits.
  Interval Range() const;

  // The log spots outside which the rate is within `tolerance` of its limit on that side. An end
  // is infinite where that limit is. Requires a rate that is not constant.
  Interval Varying(double tolerance) const;

  const Discount& discount() const { return discount_; }

 private:
  Discount discount_;
};

absl::Status ValidateDiscount(const Discount& discount, const Field& field);

}  // namespace perpetua

#endif  // PERPETUA_MODEL_DISCOUNT_FUNCTION_H_
