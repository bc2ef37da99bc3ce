#ifndef PERPETUA_METHODS_INTEGRAL_EQUATION_PREMIUM_H_
#define PERPETUA_METHODS_INTEGRAL_EQUATION_PREMIUM_H_

#include <cstddef>
#include <vector>

#include "perpetua/methods/integral_equation/boundary.h"
#include "perpetua/methods/integral_equation/unit_put.h"
#include "perpetua/numerics/gauss_rule.h"

namespace perpetua {

// A sum of claims, each of which pays cash less some asset at one date if x is then below a level.
// The European put is one such claim. So is each node of the early exercise premium
//
//   integral of exp(-rate s) E[carry(x_s); x_s < b(maturity - s)] ds.
class Claims {
 public:
  // How to integrate along a boundary.
  struct Quadrature {
    const GaussRule& rule;
    // The integral covers times to expiry from 0 to this.
    double end;
    // The nodes crowd toward that end, down to about this fraction of the root of `end`.
    double finest;
    bool adds_european;
  };

  explicit Claims(const UnitPut& put) : put_(put) {}

  void AddEuropean();

  // Adds the premium below an upper boundary, and perhaps the European put, or takes away the
  // premium below a lower boundary.
  void AddAlong(const Boundary& boundary, const Quadrature& quadrature);

  Shape At(double x) const;

  size_t size() const { return table_.size() / kFields; }
  size_t HeapBytes() const { return table_.capacity() * sizeof(double); }

  // The table holds groups of kMaxLanes claims, each group field by field.
  enum Field : size_t {
    kDeviation,  // volatility sqrt(date).
    kInverseDeviation,
    kShift,        // drift date - level.
    kLogDiscount,  // -rate date.
    kDiscount,
    kLogYield,  // -yield date.
    kExpLevel,
    kCash,
    kAsset,
    kJump,  // What it pays at the level: cash - asset exp(level).
    kFields,
  };

 private:
  UnitPut put_;
  std::vector<double> table_;
};

}  // namespace perpetua

#endif  // PERPETUA_METHODS_INTEGRAL_EQUATION_PREMIUM_H_
