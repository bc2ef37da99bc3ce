// A program for version 1.0 that fills every struct by position. It must build and run unchanged.

#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <optional>

#include "perpetua/cache/cache.h"
#include "perpetua/cache/context.h"
#include "perpetua/fluctuation/analytics.h"
#include "perpetua/measure/equity_premium.h"
#include "perpetua/measure/risk_adjustment.h"
#include "perpetua/model/contract.h"
#include "perpetua/model/discount.h"
#include "perpetua/model/errors.h"
#include "perpetua/model/jumps.h"
#include "perpetua/model/model.h"
#include "perpetua/pricing/implied_volatility.h"
#include "perpetua/pricing/price.h"

namespace perpetua {
namespace {

void Expect(bool holds, const char* what) {
  if (holds) return;
  std::fprintf(stderr, "wrong: %s\n", what);
  std::_Exit(1);
}

bool IsNear(double found, double expected) { return std::abs(found - expected) < 1e-6; }

// Each has the same value as a plain put at a rate of 0.05.
void CheckModels(PriceRequest request, double price, Context& context) {
  const Levy plain{0.05, 0, 0.2, std::nullopt, std::nullopt, std::nullopt};
  for (const Discount& discount :
       {Discount{ConstantDiscount{0.05}}, Discount{PowerDiscount{0, 1, 0.05}},
        Discount{ArctanDiscount{0, 0.05}}, Discount{TableDiscount{{1, 2}, {0.05, 0.05}}}}) {
    request.model = Levy{0.5, 0.1, 0.2, std::nullopt, 0.03, discount};
    Expect(IsNear(Price(request, context).value().prices[0], price), "a discount");
  }
  for (const JumpLaw& law :
       {JumpLaw{DoubleExponential{0.3, 25, 12}}, JumpLaw{PhaseType{0, {}, {{1}, {-12}}}},
        JumpLaw{NormalJumps{-0.1, 0.2}}, JumpLaw{DiscreteReturns{{-0.2}, {1}}},
        JumpLaw{TruncatedNormalReturns{-0.1, 0.2}},
        JumpLaw{TruncatedExponentialReturns{0.3, 25, 12}}, JumpLaw{Cgmy{0, 5, 8, 0.5}},
        JumpLaw{VarianceGamma{0, 0.2, 0}}, JumpLaw{NormalInverseGaussian{15, -5, 0}}}) {
    request.model = Levy{0.05, 0, 0.2, Jumps{0, law}, std::nullopt, std::nullopt};
    Expect(IsNear(Price(request, context).value().prices[0], price), "a law");
  }
  request.model = RegimeSwitching{{plain, plain}, {-1, 1, 2, -2}};
  Expect(IsNear(Price(request, context).value().prices[0], price), "regimes");
}

void CheckAnalytics(Context& context) {
  const Levy brownian{0, 0, 1, std::nullopt, 0.5, std::nullopt};
  const FirstPassageRequest passage{brownian, {0}, {1}, 0, 0, {2}, 0, 0, false};
  Expect(IsNear(EvaluateFirstPassage(passage, context).value().values[0], 2 / std::exp(1)),
         "passage");
  const TwoSidedExitRequest exit{brownian, -1, 1, {0}, 0, -1, {1}};
  Expect(IsNear(EvaluateTwoSidedExit(exit, context).value().up[0], 1 / (1 + std::exp(1))), "exit");
  const ScaleFunctionsRequest scale{brownian, {1}, 0};
  Expect(IsNear(EvaluateScaleFunctions(scale, context).value().w[0], 2 - 2 / std::exp(1)), "W");
  Expect(Factorize(brownian, context).value().up.states[0] == StateLabel{0, std::nullopt},
         "a factor");

  const CompleteMarket market{0.05, {}, {{0.09, 0.2, {}}}};
  Expect(
      IsNear(std::abs(AdjustCompleteMarket(market, context).value().market_prices_of_risk[0]), 0.2),
      "the price of risk");
  const Levy real{0.05, 0, 0.2, Jumps{1, DiscreteReturns{{-0.1}, {1}}}, 0.15, std::nullopt};
  Expect(AdjustByEsscher(real, context).ok() && AdjustIntensity(real, context).ok(), "risk");
  const EquityPremiumRequest premium{0.05, 0.2, DiscreteReturns{{0.1}, {1}},
                                     PutQuote{100, 100, 12}};
  Expect(IsNear(ImplyEquityPremium(premium, context).value().intensity, 4), "a premium");
}

void Run() {
  Cache cache(1 << 20);
  Context context{&cache, {}, Context::kDefaultBudget, false, std::nullopt, 0};
  const Contract put{OptionType::kPut, 100, 1, std::nullopt, std::nullopt, std::nullopt};
  PriceRequest request{Levy{0.05, 0, 0.2, std::nullopt, std::nullopt, std::nullopt},
                       put,
                       {100},
                       {},
                       0,
                       Method::kUnspecified,
                       1e-9,
                       true};
  const PriceResult result = Price(request, context).value();
  Expect(result.vegas.size() == 1 && cache.Stats().entries > 0, "the request");
  Expect(IsNear(ImplyVolatility(request, result.prices[0], context).value().volatility, 0.2),
         "the volatility");
  request.sensitivities = false;
  CheckModels(request, result.prices[0], context);
  CheckAnalytics(context);

  request.model = Lattice{1.25, 0.5, 0.9, 10, 1000};
  request.contract = {OptionType::kCall, 100, 1, 20, std::nullopt, 1};
  Expect(IsNear(Price(request).value().prices[0], 0.9 * 0.5 * 20), "a lattice");
  request.spots = {-1};
  Expect(FieldOf(Price(request).status()) == "spots[0]", "the field of an error");
  std::printf("%.6f\n", result.prices[0]);
}

}  // namespace
}  // namespace perpetua

int main() { perpetua::Run(); }
