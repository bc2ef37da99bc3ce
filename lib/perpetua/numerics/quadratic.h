#ifndef PERPETUA_NUMERICS_QUADRATIC_H_
#define PERPETUA_NUMERICS_QUADRATIC_H_

#include <cmath>

namespace perpetua {

// The equation a z^2 + b z = c, with a at least 0 and real roots. A diffusion's exponent has this
// form. The roots are free of cancellation, and one of them is infinite if a is 0.
class Quadratic {
 public:
  Quadratic(double a, double b, double c) : Quadratic(a, b, c, std::sqrt(b * b + 4 * a * c)) {}

  // For a caller who knows the root of the discriminant more accurately.
  Quadratic(double a, double b, double c, double radical)
      : a_(a), b_(b), c_(c), half_sum_(0.5 * (std::abs(b) + radical)) {}

  double Upper() const { return b_ > 0 ? c_ / half_sum_ : half_sum_ / a_; }
  double Lower() const { return b_ < 0 ? -c_ / half_sum_ : -half_sum_ / a_; }

 private:
  double a_;
  double b_;
  double c_;
  double half_sum_;
};

}  // namespace perpetua

#endif  // PERPETUA_NUMERICS_QUADRATIC_H_
