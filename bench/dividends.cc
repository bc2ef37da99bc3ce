// Cold American puts with quarterly cash dividends against QuantLib's finite differences, at equal
// error, and a chain of Europeans. Errors are against our own solve at a tolerance of 1e-6, which
// the tests hold to an independent solver.

#include <cmath>
#include <cstdio>
#include <random>
#include <vector>

#include "bench/harness.h"
#include "bench/quantlib.h"

namespace perpetua::bench {
namespace {

constexpr int kPuts = 24;
constexpr int kChainStrikes = 64;
constexpr double kPeerError = 1e-3;  // The root mean square, at a spot of 100.

struct DividendPut {
  PriceRequest Request(double tolerance) const {
    PriceRequest request{.model = Levy{.rate = terms.rate, .volatility = terms.volatility},
                         .contract = {.strike = terms.strike, .maturity = terms.Maturity()},
                         .spots = {terms.spot},
                         .tolerance = tolerance};
    for (const auto& [days, amount] : dividends)
      request.market.dividends.push_back({days / 365.0, amount});
    return request;
  }

  PutTerms terms;
  std::vector<CashDividend> dividends{};
};

std::vector<DividendPut> DividendPuts() {
  std::mt19937_64 random(1);
  const auto uniform = [&](double low, double high) {
    return low + (high - low) * static_cast<double>(random() >> 11) * 0x1p-53;
  };
  std::vector<DividendPut> puts;
  for (int i = 0; i < kPuts; ++i) {
    DividendPut put{{.strike = uniform(80, 120),
                     .rate = uniform(0.02, 0.07),
                     .dividend_yield = 0,
                     .volatility = uniform(0.15, 0.45),
                     .days = static_cast<int>(uniform(91, 731))}};
    const double amount = uniform(0.3, 1.2);
    for (int days = static_cast<int>(uniform(1, 91)); days < put.terms.days; days += 91) {
      put.dividends.push_back({days, amount});
    }
    puts.push_back(put);
  }
  return puts;
}

double RmsDistance(const std::vector<double>& prices, const std::vector<double>& truths) {
  double sum = 0;
  for (size_t i = 0; i < truths.size(); ++i) sum += std::pow(prices[i] - truths[i], 2);
  return std::sqrt(sum / static_cast<double>(truths.size()));
}

// Each strike by a solve of its own.
std::vector<double> Truths(const std::vector<PriceRequest>& requests) {
  std::vector<double> truths;
  for (PriceRequest request : requests) {
    request.tolerance = 1e-6;
    for (const double strike : request.strikes.empty() ? std::vector{*request.contract.strike}
                                                       : std::exchange(request.strikes, {})) {
      request.contract.strike = strike;
      truths.push_back(PriceWithEmptyCache(request).prices[0]);
    }
  }
  return truths;
}

std::vector<PriceRequest> SinglePuts() {
  std::vector<PriceRequest> requests;
  for (const DividendPut& put : DividendPuts()) requests.push_back(put.Request(0));
  return requests;
}

// On the coarsest of the grids 200, 250, 300, ... that is accurate enough.
Task FiniteDifferences() {
  const std::vector<double> truths = Truths(SinglePuts());
  for (int nodes = 200; nodes <= 1000; nodes += 50) {
    std::vector<Pricer> pricers;
    std::vector<double> prices;
    for (const auto& [terms, dividends] : DividendPuts()) {
      prices.push_back(pricers.emplace_back(QuantLibDividendPut(terms, dividends, nodes))());
    }
    const double error = RmsDistance(prices, truths);
    if (error > kPeerError) continue;
    std::fprintf(stderr, "  QuantLib's RMS error is %.2e on %d by %d\n", error, nodes, nodes);
    return {[pricers] {
              for (const Pricer& pricer : pricers) benchmark::DoNotOptimize(pricer());
            },
            kPuts};
  }
  throw std::runtime_error("QuantLib does not converge to our prices");
}

// At the loosest of the tolerances 1e-2, 5e-3, 2.5e-3, ... that is accurate enough.
Task AtEqualError(std::vector<PriceRequest> requests) {
  const std::vector<double> truths = Truths(requests);
  for (int halvings = 0; halvings < 12; ++halvings) {
    std::vector<double> prices;
    for (PriceRequest& request : requests) {
      request.tolerance = std::ldexp(1e-2, -halvings);
      const std::vector<double> own = PriceWithEmptyCache(request).prices;
      prices.insert(prices.end(), own.begin(), own.end());
    }
    const double error = RmsDistance(prices, truths);
    if (error > kPeerError) continue;
    std::fprintf(stderr, "  our RMS error is %.2e at tolerance %.2g\n", error,
                 *requests[0].tolerance);
    return {[requests] {
              for (const PriceRequest& request : requests)
                benchmark::DoNotOptimize(PriceWithEmptyCache(request));
            },
            static_cast<double>(truths.size())};
  }
  throw std::runtime_error("no tolerance matches QuantLib's error");
}

PERPETUA_BENCHMARK(dividend_american_vs_fd) {
  return TimeRatio(AtEqualError(SinglePuts()), FiniteDifferences());
}

// Strikes from 70 to 130, in the markets of the first third of the puts. Every strike's error
// counts.
PERPETUA_BENCHMARK(dividend_chain_vs_fd) {
  std::vector<PriceRequest> chains = SinglePuts();
  chains.resize(kPuts / 3);
  for (PriceRequest& chain : chains) {
    chain.contract.strike.reset();
    for (int i = 0; i < kChainStrikes; ++i)
      chain.strikes.push_back(70 + 60.0 * i / (kChainStrikes - 1));
  }
  return TimeRatio(AtEqualError(chains), FiniteDifferences());
}

// The mean over maturities from a week to two years.
PERPETUA_BENCHMARK(european_chain_vs_quantlib) {
  constexpr int kStrikes = 200;
  std::vector<Task> chains;
  for (const double maturity : {7.0 / 365, 0.25, 1.0, 2.0}) {
    PriceRequest chain{Levy{0.05, 0.01, 0.2, Jumps{3, DoubleExponential{0.3, 25, 12}}},
                       {.maturity = maturity, .exercise = ExerciseStyle::kEuropean},
                       {100}};
    for (int i = 0; i < kStrikes; ++i) chain.strikes.push_back(50 + 100.0 * i / kStrikes);
    chains.push_back(ColdPrice(chain));
  }
  const auto run = [chains] {
    for (const Task& chain : chains) chain.run();
  };
  return TimeRatio({run, static_cast<double>(chains.size())}, QuantLibYardstick());
}

}  // namespace
}  // namespace perpetua::bench
