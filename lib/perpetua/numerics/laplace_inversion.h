#ifndef PERPETUA_NUMERICS_LAPLACE_INVERSION_H_
#define PERPETUA_NUMERICS_LAPLACE_INVERSION_H_

#include <complex>
#include <vector>

namespace perpetua {

// Finds f(time) from its Laplace transform F, as the sum of weight_k Re F(Rate(k)). That is the
// trapezoid rule on a vertical line, with Euler's summation (Abate and Whitt, 1995). It needs no
// knowledge of F's poles, but that f grows no faster than exp(growth t).
class LaplaceInversion {
 public:
  // A smooth function is found to about 1e-8 of its size from this order on.
  static constexpr int kLeastOrder = 12;

  LaplaceInversion(double time, double growth, double tolerance);

  std::complex<double> Rate(int k) const;

  // A higher order has more weights. It resolves times down to about time / order, and a kink
  // beyond that soon does no harm.
  std::vector<double> Weights(int order) const;

  // The error that every order shares, over the size of f. The second is for each unit of rounding
  // in F.
  double Aliasing() const;
  double Rounding() const;

 private:
  double time_;
  double growth_;
  double
      damping_;  // The rule adds f(3 time) exp(-damping), and magnifies rounding by half of that.
};

}  // namespace perpetua

#endif  // PERPETUA_NUMERICS_LAPLACE_INVERSION_H_
