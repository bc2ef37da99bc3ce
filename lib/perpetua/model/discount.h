#ifndef PERPETUA_MODEL_DISCOUNT_H_
#define PERPETUA_MODEL_DISCOUNT_H_

#include <variant>
#include <vector>

namespace perpetua {

struct ConstantDiscount {
  double rate = 0;
};

// coefficient * spot^exponent + shift.
struct PowerDiscount {
  double coefficient = 0;
  double exponent = 0;
  double shift = 0;
};

// coefficient * arctan(spot) + shift.
struct ArctanDiscount {
  double coefficient = 0;
  double shift = 0;
};

// Linear in the spot between points, and flat beyond the ends.
struct TableDiscount {
  std::vector<double> spots;
  std::vector<double> rates;
};

// The discount rate as a function of the spot. Later releases may add kinds at the end, so a
// visitor needs a default case.
using Discount = std::variant<ConstantDiscount, PowerDiscount, ArctanDiscount, TableDiscount>;

}  // namespace perpetua

#endif  // PERPETUA_MODEL_DISCOUNT_H_
