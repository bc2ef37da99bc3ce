// The independent checker on seeded random models. PERPETUA_MODELS sets how many each test takes,
// and PERPETUA_FIRST_SEED where it starts.

#include <gtest/gtest.h>

#include "perpetua/pricing/price.h"
#include "tests/support/checker.h"
#include "tests/support/random.h"
#include "tests/support/random_models.h"
#include "tests/support/request_json.h"

namespace perpetua {
namespace {

// The method's own answer must pass: not a fallback's, and not one that comes with a warning.
void CheckModels(const RandomOptions& options, int count, double tolerance, double least_finite) {
  const int first = CountFromEnvironment("PERPETUA_FIRST_SEED", 1);
  count = CountFromEnvironment("PERPETUA_MODELS", count);
  int finite = 0;
  for (int seed = first; seed < first + count; ++seed) {
    const PriceRequest request = RandomRequest(seed, options);
    Cache cache(size_t{1} << 30);
    Context context;
    context.cache = &cache;
    const absl::StatusOr<PriceResult> result = Price(request, context);
    if (result.ok()) {
      ++finite;
      // The tolerance is a fraction of the strike, and a double cannot hold that of a huge price.
      double scale = *request.contract.strike;
      for (const double price : result->prices) scale = std::max(scale, price);
      if (result->method == Method::kGrid || result->error_estimate > tolerance * scale) {
        ADD_FAILURE() << "seed " << seed << ": method " << static_cast<int>(result->method)
                      << ", error " << result->error_estimate / scale << "\n"
                      << ToJson(request);
        continue;
      }
    }
    if (const Complaint complaint = CheckPrice(request, {tolerance}, cache)) {
      ADD_FAILURE() << "seed " << seed << ": " << *complaint;
    }
  }
  EXPECT_GE(finite, static_cast<int>(least_finite * count));
}

TEST(PhaseTypeRandomTest, PlainContracts) { CheckModels({}, 150, 1e-9, 0.95); }

TEST(PhaseTypeRandomTest, PowersAndCaps) {
  CheckModels({.max_regimes = 4, .max_phases = 4, .powers_and_caps = true}, 200, 1e-9, 0.6);
}

TEST(PhaseTypeRandomTest, NegativeRates) {
  CheckModels({.max_regimes = 4, .max_phases = 4, .powers_and_caps = true, .negative_rates = true},
              200, 1e-9, 0.4);
}

TEST(PhaseTypeRandomTest, DiscountFunctions) {
  CheckModels({.max_regimes = 3,
               .max_phases = 3,
               .volatility = {0.01, 3},
               .powers_and_caps = true,
               .discounts = true},
              80, 1e-8, 0.5);
}

TEST(PhaseTypeRandomTest, DiscountFunctionsThatGoNegative) {
  CheckModels({.max_regimes = 3,
               .max_phases = 3,
               .volatility = {0.01, 3},
               .powers_and_caps = true,
               .negative_rates = true,
               .discounts = true},
              80, 1e-8, 0.3);
}

}  // namespace

}  // namespace perpetua
