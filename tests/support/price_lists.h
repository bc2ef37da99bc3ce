#ifndef PERPETUA_TESTS_SUPPORT_PRICE_LISTS_H_
#define PERPETUA_TESTS_SUPPORT_PRICE_LISTS_H_

#include <gtest/gtest.h>

#include <cmath>
#include <vector>

#include "perpetua/pricing/price.h"

namespace perpetua {

// Crowded toward the center.
inline std::vector<double> SpotsAround(double center, double log_range, int count) {
  std::vector<double> spots;
  spots.reserve(count);
  for (int i = 0; i < count; ++i) {
    spots.push_back(center * std::exp(log_range * std::pow(2.0 * i / (count - 1) - 1, 3)));
  }
  return spots;
}

// To within the error estimate, plus `slack`.
inline void ExpectPricesNear(const PriceResult& result, const std::vector<double>& expected,
                             double slack = 0) {
  ASSERT_EQ(result.prices.size(), expected.size());
  for (size_t i = 0; i < expected.size(); ++i) {
    EXPECT_NEAR(result.prices[i], expected[i], result.error_estimate + slack) << "spot " << i;
  }
}

}  // namespace perpetua

#endif  // PERPETUA_TESTS_SUPPORT_PRICE_LISTS_H_
