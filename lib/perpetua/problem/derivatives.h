#ifndef PERPETUA_PROBLEM_DERIVATIVES_H_
#define PERPETUA_PROBLEM_DERIVATIVES_H_

#include <array>
#include <memory>
#include <span>

#include "perpetua/cache/value.h"
#include "perpetua/problem/variations.h"

namespace perpetua {

inline constexpr std::array kParameters = {Parameter::kVolatility, Parameter::kRate,
                                           Parameter::kMaturity};

// The derivatives of a value by each of kParameters, per unit of strike.
class Derivatives : public CacheValue {
 public:
  struct Slope {
    double value = 0;  // Not finite where the derivative is infinite.
    bool is_sure = true;
  };
  using Slopes = std::array<Slope, kParameters.size()>;

  // The most points in one call.
  static constexpr size_t kMostPoints = 128;

  // At log moneyness where one waits.
  virtual void Evaluate(int regime, std::span<const double> points,
                        std::span<Slopes> out) const = 0;

  // In the units of Context::Spend.
  virtual double WorkPerPoint() const = 0;
};

using DerivativesPtr = std::shared_ptr<const Derivatives>;

}  // namespace perpetua

#endif  // PERPETUA_PROBLEM_DERIVATIVES_H_
