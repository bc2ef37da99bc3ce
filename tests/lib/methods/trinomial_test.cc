#include <cmath>

#include "gtest/gtest.h"
#include "perpetua/methods/methods.h"
#include "perpetua/pricing/compile.h"
#include "tests/support/fourier_steps.h"
#include "tests/support/instruction_sets.h"
#include "tests/support/random_markets.h"
#include "tests/support/request_json.h"
#include "tests/support/status_matchers.h"

namespace perpetua {
namespace {

TEST(TrinomialTest, MatchesFourierStepsWithinItsMeasuredError) {
  constexpr double kTolerance = 2e-7;
  for (int seed = 0; seed < CountFromEnvironment("PERPETUA_TRINOMIAL_CASES", 12); ++seed) {
    Random random(seed);
    PriceRequest request = MarketLikeRequest(random);
    if (request.market.volatilities) continue;
    request.contract.power = 1;
    request.contract.cap.reset();
    AddRandomExercise(random, *request.contract.maturity, request);
    SCOPED_TRACE(ToJson(request));
    const double strike = *request.contract.strike;
    const IndependentPrices independent = PriceByFourierSteps(request, /*fewest_parts=*/16);
    ForEachInstructionSet([&] {
      Context context;
      const SolutionPtr solution =
          Ok(SolveByTrinomial(AtStrike(Compile(request), strike), kTolerance, 0, context));
      ASSERT_NE(solution, nullptr);
      for (size_t i = 0; i < request.spots.size(); ++i) {
        const double point = std::log(request.spots[i] / strike);
        Jet jet;
        solution->EvaluateWaiting(0, {&point, 1},
                                  {{&jet.value, 1}, {&jet.first, 1}, {&jet.second, 1}});
        const double error = solution->MeasuredError(0, point, jet.value);
        EXPECT_LT(error, 50 * kTolerance);
        EXPECT_NEAR(jet.value, independent.prices[i] / strike,
                    error + independent.errors[i] / strike + kTolerance / 2);
      }
    });
  }
}

TEST(TrinomialTest, DeclinesAMeshThatWouldBeTooLarge) {
  const PriceRequest request{.model = Levy{.rate = 0.05, .volatility = 0.2},
                             .contract = {.strike = 1, .maturity = 2},
                             .spots = {1},
                             .market = {.dividends = {{1e-9, 0.01}}}};
  Context context;
  EXPECT_EQ(Ok(SolveByTrinomial(Compile(request), 1e-6, 0, context)), nullptr);
}

}  // namespace
}  // namespace perpetua
