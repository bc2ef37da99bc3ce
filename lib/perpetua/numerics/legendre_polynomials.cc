#include "perpetua/numerics/legendre_polynomials.h"

#include <boost/math/quadrature/gauss.hpp>

namespace perpetua {

template <int kSize>
const LegendreRule<kSize>& LegendreRule<kSize>::Get() {
  static const LegendreRule kRule = [] {
    using Half = boost::math::quadrature::gauss<long double, kSize>;
    LegendreRule rule;
    for (int j = 0; j < kSize; ++j) {
      const int index = j < kSize / 2 ? kSize / 2 - 1 - j : j - kSize / 2;
      rule.nodes[j] = static_cast<double>((j < kSize / 2 ? -1 : 1) * Half::abscissa()[index]);
      rule.weights[j] = static_cast<double>(Half::weights()[index]);
      const auto values = LegendreAt<kSize>(rule.nodes[j]);
      for (int k = 0; k < kSize; ++k) rule.legendre[k][j] = values[k];
    }
    return rule;
  }();
  return kRule;
}

template struct LegendreRule<12>;
template struct LegendreRule<16>;
template struct LegendreRule<24>;

}  // namespace perpetua
