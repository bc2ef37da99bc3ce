#ifndef PERPETUA_TESTS_SUPPORT_JUMP_INTEGRAL_H_
#define PERPETUA_TESTS_SUPPORT_JUMP_INTEGRAL_H_

#include <span>
#include <vector>

#include "tests/support/dynamics.h"
#include "tests/support/interpolant.h"

namespace perpetua {

// The jumps' part of the pricing equation, bankruptcy aside, by quadrature.
class JumpIntegral {
 public:
  struct Result {
    double value = 0;
    // An error of e * max(1, |v|) in v changes the value by about e times this.
    double sensitivity = 0;
    double neglected = 0;  // An estimate of what the jumps beyond `sizes` would add.
  };

  // Takes jumps within `sizes`, for functions that grow no faster than exp(growth * y), where
  // `growth` has one rate for each side and the lower is not positive.
  JumpIntegral(const JumpDensity& jumps, Interval sizes, Interval growth);

  // The sizes that matter.
  Interval Support() const;

  // The integral of v(x + y) - v(x) over the jump sizes y. The function is smooth within `smooth`
  // of x, and `values` covers x + Support().
  Result At(std::span<const Patch> values, double x, double smooth) const;

 private:
  void AddDensity(const Patch& density, std::span<const Patch> values, double x, double value,
                  double smooth, Result& result) const;

  const JumpDensity& jumps_;
  Interval sizes_;
  JumpDensity::Moments tiny_;
  std::vector<Patch> patches_;
};

}  // namespace perpetua

#endif  // PERPETUA_TESTS_SUPPORT_JUMP_INTEGRAL_H_
