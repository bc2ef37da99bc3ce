// Whether a unit of the work budget is worth about a nanosecond, in every method.

#include <algorithm>
#include <cstdio>
#include <functional>
#include <string>
#include <utility>
#include <vector>

#include "bench/harness.h"
#include "perpetua/fluctuation/analytics.h"
#include "perpetua/pricing/implied_volatility.h"
#include "perpetua/quotes/calibrate.h"
#include "perpetua/quotes/chain.h"

namespace perpetua::bench {
namespace {

struct Case {
  std::string name;
  std::function<void(Context&)> run;
};

Levy With(double volatility, Jumps jumps) {
  return {
      .rate = 0.05, .dividend_yield = 0.01, .volatility = volatility, .jumps = std::move(jumps)};
}

Levy BlackScholes() { return {.rate = 0.05, .dividend_yield = 0.01, .volatility = 0.2}; }
Levy Kou() { return With(0.15, {3, DoubleExponential{0.3, 25, 12}}); }
Levy Merton() { return With(0.15, {0.5, NormalJumps{-0.1, 0.2}}); }
Levy Gamma() { return With(0, {0, VarianceGamma{0.2, 0.5, -0.2}}); }

Levy Discounted(Levy levy) {
  levy.discount = PowerDiscount{5e-4, 1, 0.01};
  return levy;
}

RegimeSwitching Regimes(int count, Levy levy) {
  RegimeSwitching model;
  for (int from = 0; from < count; ++from) {
    model.regimes.push_back(levy);
    levy.volatility += 0.2 / count;
    for (int to = 0; to < count; ++to) model.generator.push_back(to == from ? 1 - count : 1);
  }
  return model;
}

std::vector<double> Spread(double from, double to, int count) {
  std::vector<double> numbers(count);
  for (int i = 0; i < count; ++i) numbers[i] = from + (to - from) * i / count;
  return numbers;
}

// The ways to ask for a put, and to make that take long.
using Shape = std::pair<const char*, void (*)(PriceRequest&)>;
constexpr Shape kPerpetual = {"perpetual", [](PriceRequest&) {}};
constexpr Shape kAmerican = {"American", [](PriceRequest& r) { r.contract.maturity = 1; }};
constexpr Shape kEuropean = {"European", [](PriceRequest& r) {
                               r.contract.maturity = 1;
                               r.contract.exercise = ExerciseStyle::kEuropean;
                             }};
constexpr Shape kDividends = {"dividends", [](PriceRequest& r) {
                                r.contract.maturity = 1;
                                r.market.dividends = {{0.2, 1}, {0.45, 1}, {0.7, 1}};
                              }};
constexpr Shape kCapped = {"capped chain", [](PriceRequest& r) {
                             r.contract.strike.reset();
                             r.contract.cap = 30;
                             r.strikes = Spread(90, 110, 8);
                           }};
constexpr Shape kSpots = {"spots", [](PriceRequest& r) { r.spots = Spread(70, 130, 20'000); }};
constexpr Shape kGreeks = {"Greeks", [](PriceRequest& r) { r.sensitivities = true; }};
constexpr Shape kLoose = {"at 1e-3", [](PriceRequest& r) { r.tolerance = 1e-3; }};

Case Put(std::string name, Model model, const std::vector<Shape>& shapes) {
  PriceRequest request{std::move(model), {.strike = 100}, {100}};
  if (std::holds_alternative<RegimeSwitching>(request.model)) request.regime = 0;
  for (const auto& [words, change] : shapes) {
    name += std::string(", ") + words;
    change(request);
  }
  return {name, [request](Context& context) { Checked(Price(request, context)); }};
}

std::vector<Case> PricingCases() {
  std::vector<Case> cases;
  const std::pair<const char*, Model> common[] = {{"Black-Scholes", BlackScholes()},
                                                  {"Kou", Kou()},
                                                  {"Merton", Merton()},
                                                  {"variance gamma", Gamma()},
                                                  {"4 regimes", Regimes(4, Kou())}};
  const std::vector<Shape> ways[] = {{kPerpetual},         {kPerpetual, kCapped},
                                     {kPerpetual, kSpots}, {kPerpetual, kSpots, kGreeks},
                                     {kAmerican, kSpots},  {kEuropean},
                                     {kEuropean, kSpots},  {kDividends, kLoose}};
  for (const auto& [name, model] : common) {
    for (const std::vector<Shape>& shapes : ways) cases.push_back(Put(name, model, shapes));
  }
  const std::pair<const char*, Model> rarer[] = {
      {"CGMY", With(0, {0, Cgmy{1, 5, 5, 0.5}})},
      {"normal inverse Gaussian", With(0, {0, NormalInverseGaussian{15, -5, 0.5}})},
      {"three returns", With(0.15, {3, DiscreteReturns{{-0.2, -0.05, 0.08}, {0.1, 0.4, 0.5}}})},
      {"truncated normal", With(0.12, {1.5, TruncatedNormalReturns{-0.02, 0.1}})},
      {"truncated exponential", With(0.2, {2, TruncatedExponentialReturns{0.4, 15, 10}})},
      {"a discount function", Discounted(Kou())},
      {"4 regimes with one", Regimes(4, Discounted(Kou()))},
      {"16 regimes", Regimes(16, Kou())},
      {"2 regimes of Merton", Regimes(2, Merton())}};
  for (const auto& [name, model] : rarer) cases.push_back(Put(name, model, {kPerpetual}));
  cases.push_back(Put("CGMY", rarer[0].second, {kPerpetual, kCapped}));
  cases.push_back(Put("a discount function", Discounted(Kou()), {kPerpetual, kCapped}));
  cases.push_back(Put("Black-Scholes", BlackScholes(), {kAmerican}));
  cases.push_back(Put("Black-Scholes", BlackScholes(), {kAmerican, kCapped}));
  cases.push_back(Put("Black-Scholes", BlackScholes(), {kDividends, kGreeks}));
  cases.push_back(Put("Kou", Kou(), {kAmerican}));
  cases.push_back(Put("Kou", Kou(), {kDividends}));
  const Lattice lattice{1.0008, 0.5, 0.999999, 1, 250};
  cases.push_back(Put("lattice", lattice, {kPerpetual}));
  cases.push_back(
      Put("lattice", lattice, {{"steps", [](PriceRequest& r) { r.contract.steps = 2000; }}}));
  return cases;
}

std::vector<Quote> PutQuotes() {
  std::vector<Quote> quotes;
  for (const double strike : Spread(70, 100, 30))
    quotes.push_back({.contract = {.strike = strike, .maturity = 0.5},
                      .price = 5 * std::exp(0.09 * (strike - 100))});
  return quotes;
}

std::vector<Case> OtherCases() {
  const std::vector<double> points = Spread(0.01, 1, 2000);
  const auto scale_functions = [points](const Levy& levy) {
    return [=](Context& context) { Checked(EvaluateScaleFunctions({levy, points}, context)); };
  };
  const Levy falling = With(0.15, {3, DoubleExponential{0, 25, 12}});
  const Model regimes = Regimes(8, Kou());
  return {{"factorization", [=](Context& context) { Checked(Factorize(regimes, context)); }},
          {"scale functions", scale_functions(falling)},
          {"scale functions, a discount function", scale_functions(Discounted(falling))},
          {"scale functions, one return",
           scale_functions(With(0.15, {2, DiscreteReturns{{-0.1}, {1}}}))},
          {"first passage",
           [=](Context& context) {
             Checked(EvaluateFirstPassage({regimes, Spread(-0.5, 0, 8), points, 0}, context));
           }},
          {"two-sided exit",
           [=](Context& context) {
             Checked(EvaluateTwoSidedExit({regimes, 0, 1, points, 0}, context));
           }},
          {"chain of quotes",
           [](Context& context) {
             Checked(ImplyChain({BlackScholes(), {.dividends = {{0.2, 1}}}, 100, 0, PutQuotes()},
                                context));
           }},
          {"fit",
           [](Context& context) {
             Checked(Calibrate({With(0.15, {2, NormalJumps{-0.1, 0.1}}), {}, 100, 0, PutQuotes()},
                               context));
           }},
          {"implied volatility", [](Context& context) {
             const PriceRequest request{BlackScholes(), {.strike = 100, .maturity = 1}, {100}};
             Checked(ImplyVolatility(request, 9, context));
           }}};
}

// The largest factor, either way, between nanoseconds and units counted.
PERPETUA_BENCHMARK(work_vs_cpu_time) {
  double worst = 1;
  for (const std::vector<Case>& cases : {PricingCases(), OtherCases()}) {
    for (const Case& one : cases) {
      double work = 0;
      const auto run_cold = [&] {
        Cache cache(size_t{256} << 20);
        Context context{.cache = &cache};
        one.run(context);
        work = context.spent;
      };
      const double nanoseconds = 1e9 * Seconds({run_cold}, 0.02);
      std::fprintf(stderr, "  %5.2f ns a unit, %9.3f ms: %s\n", nanoseconds / work,
                   1e-6 * nanoseconds, one.name.c_str());
      worst = std::max({worst, nanoseconds / work, work / nanoseconds});
    }
  }
  return worst;
}

}  // namespace
}  // namespace perpetua::bench
