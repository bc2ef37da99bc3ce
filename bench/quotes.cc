// Whole chains of quotes, shaped like those of a fund on an index: 30 expiries from a day to two
// years, strikes far into both wings, a skew, and prices in cents with spreads that widen in the
// money. So some quotes have no bid, and some no volatility.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdio>
#include <random>
#include <vector>

#include "bench/harness.h"
#include "bench/quantlib.h"
#include "perpetua/quotes/calibrate.h"
#include "perpetua/quotes/chain.h"

namespace perpetua::bench {
namespace {

constexpr double kSpot = 450;
constexpr std::array kDays = {1,   2,   3,   4,   7,   8,   9,   10,  11,  14,
                              15,  22,  29,  36,  43,  64,  92,  106, 127, 155,
                              183, 196, 281, 288, 372, 463, 491, 554, 645, 730};
constexpr int kStrikes = 117;

Market QuarterlyDividends(double first_day) {
  Market market{.rates = TermCurve{{0.1, 0.35, 0.8, 1.4}, {0.056, 0.058, 0.057, 0.054}}};
  for (int quarter = 0; quarter < 9; ++quarter)
    market.dividends.push_back({(first_day + 91 * quarter) / 365, 1.7});
  return market;
}

Quote InCents(const Contract& contract, double price, double noise) {
  const double half_spread = std::min(0.005 + 0.006 * price, 0.45);
  const double middle = price + noise * half_spread;
  return {.contract = contract,
          .bid = std::max(std::floor(100 * (middle - half_spread)), 0.0) / 100,
          .ask = std::ceil(100 * (middle + half_spread)) / 100};
}

ImplyChainRequest SkewedChain(const Levy& levy, const Market& market, int strikes = kStrikes) {
  ImplyChainRequest chain{levy, market, kSpot};
  std::mt19937_64 random(1);
  for (const int days : kDays) {
    const double maturity = days / 365.0;
    const double reach = std::min(0.15 + 1.3 * std::sqrt(maturity), 1.0);
    for (int i = 0; i < strikes; ++i) {
      const double share = -1 + 1.65 * i / (strikes - 1);
      const double x = reach * share * (0.4 + 0.6 * std::abs(share));
      const double z = x / std::sqrt(maturity) - 0.15;
      for (const OptionType type : {OptionType::kPut, OptionType::kCall}) {
        PriceRequest request{.model = levy,
                             .contract = {.type = type,
                                          .strike = std::round(10 * kSpot * std::exp(x)) / 10,
                                          .maturity = maturity},
                             .spots = {kSpot},
                             .tolerance = 1e-3,
                             .market = market};
        std::get<Levy>(request.model).volatility =
            0.09 + 0.025 * std::sqrt(maturity) - 0.08 * z + 0.15 * std::hypot(z, 0.08);
        const double noise = static_cast<double>(random() >> 11) * 0x1p-53 - 0.5;
        chain.quotes.push_back(InCents(request.contract, Checked(Price(request)).prices[0], noise));
      }
    }
  }
  return chain;
}

Task Imply(const ImplyChainRequest& chain) {
  Context context;
  const std::vector<QuoteResult> results = Checked(ImplyChain(chain, context)).results;
  std::fprintf(stderr, "  %td of %zu quotes have a volatility\n",
               std::ranges::count(results, QuoteStatus::kOk, &QuoteResult::status), results.size());
  return {[chain] {
            Context own;
            benchmark::DoNotOptimize(Checked(ImplyChain(chain, own)));
          },
          static_cast<double>(chain.quotes.size())};
}

// The mean of two days: the eve of a dividend, and the middle of a quarter.
PERPETUA_BENCHMARK(implied_chain_vs_quantlib) {
  double sum = 0;
  for (const double first_day : {0.33, 45.33})
    sum += TimeRatio(Imply(SkewedChain({}, QuarterlyDividends(first_day))), QuantLibYardstick(), 3);
  return sum / 2;
}

PERPETUA_BENCHMARK(implied_plain_chain_vs_quantlib) {
  return TimeRatio(Imply(SkewedChain({.rate = 0.055}, {})), QuantLibYardstick());
}

PERPETUA_BENCHMARK(tenfold_chain_time) {
  const Levy levy{.rate = 0.055};
  return 10 *
         TimeRatio(Imply(SkewedChain(levy, {}, 10 * kStrikes)), Imply(SkewedChain(levy, {})), 3);
}

// Two regimes with Kou's jumps, on 365 Americans out of the money at five expiries. The quotes come
// from other jumps, so that the fit is not exact and tries every start.
PERPETUA_BENCHMARK(fit_vs_quantlib) {
  const auto kou = [](double volatility, double intensity) {
    return Levy{.volatility = volatility,
                .jumps = Jumps{intensity, DoubleExponential{0.2, 40, 15}}};
  };
  const RegimeSwitching truth{
      {Levy{.volatility = 0.09, .jumps = Jumps{2, NormalJumps{-0.03, 0.03}}},
       Levy{.volatility = 0.12, .jumps = Jumps{1.2, NormalJumps{-0.15, 0.13}}}},
      {-2.5, 2.5, 1.5, -1.5}};
  CalibrateRequest fit{RegimeSwitching{{kou(0.08, 1), kou(0.15, 4)}, {-1, 1, 1, -1}},
                       QuarterlyDividends(0.33), kSpot, 0};
  for (const int days : {8, 36, 64, 127, 288}) {
    for (const OptionType type : {OptionType::kPut, OptionType::kCall}) {
      PriceRequest request{.model = truth,
                           .contract = {.type = type, .maturity = days / 365.0},
                           .spots = {kSpot},
                           .regime = 0,
                           .tolerance = 1e-4,
                           .market = fit.market};
      const bool is_put = type == OptionType::kPut;
      for (int i = 0; i < (is_put ? 52 : 21); ++i)
        request.strikes.push_back(
            kSpot * std::exp((is_put ? -1 - i : i) * 0.0085 * std::sqrt(days / 365.0)));
      const std::vector<double> prices = Checked(Price(request)).prices;
      for (size_t i = 0; i < prices.size(); ++i) {
        request.contract.strike = request.strikes[i];
        fit.quotes.push_back(InCents(request.contract, prices[i], 0));
      }
    }
  }
  const auto run = [fit] {
    Context context;
    return Checked(Calibrate(fit, context)).rms_volatility_error;
  };
  std::fprintf(stderr, "  %zu quotes fit to %.3f points\n", fit.quotes.size(), 100 * run());
  return TimeRatio({run}, QuantLibYardstick());
}

}  // namespace
}  // namespace perpetua::bench
