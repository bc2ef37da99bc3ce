#ifndef PERPETUA_PRICING_SENSITIVITIES_DERIVATIVES_H_
#define PERPETUA_PRICING_SENSITIVITIES_DERIVATIVES_H_

#include <array>
#include <span>

#include "absl/status/status.h"
#include "perpetua/cache/context.h"
#include "perpetua/cache/value.h"
#include "perpetua/problem/variations.h"

namespace perpetua {

inline constexpr std::array kParameters = {Parameter::kVolatility, Parameter::kRate,
                                           Parameter::kMaturity};

// The derivatives of a problem's value by each of kParameters, in one regime.
class Derivatives : public CacheValue {
 public:
  static constexpr size_t kMostPoints = 128;

  struct Column {
    std::array<double, kMostPoints> values;  // Not finite where the derivative is infinite.
    bool is_rough = false;                   // At some point.
  };
  using Columns = std::array<Column, kParameters.size()>;

  // At log moneyness where one waits.
  virtual absl::Status Evaluate(std::span<const double> points, Columns& out,
                                Context& context) const = 0;
};

}  // namespace perpetua

#endif  // PERPETUA_PRICING_SENSITIVITIES_DERIVATIVES_H_
