#ifndef PERPETUA_BENCH_QUANTLIB_H_
#define PERPETUA_BENCH_QUANTLIB_H_

// The peer, behind an interface that keeps its headers out of the benchmarks.

#include <functional>
#include <vector>

#include "bench/harness.h"

namespace perpetua::bench {

// A Black-Scholes American put. QuantLib counts time in days, here 365 to the year.
struct PutTerms {
  double Maturity() const { return days / 365.0; }

  double spot = 100;
  double strike = 100;
  double rate = 0.05;
  double dividend_yield = 0.02;
  double volatility = 0.25;
  int days = 365;
};

// Prices afresh at each call. QuantLib's objects are built beforehand, so that is not timed.
using Pricer = std::function<double()>;

enum class Scheme { kFast, kAccurate, kHighPrecision };

// QdFpAmericanEngine.
Pricer QuantLibPut(const PutTerms& terms, Scheme scheme);

// The same engine, with Gauss-Legendre rules of the given sizes.
struct LegendreScheme {
  int integration_nodes;
  int iterations;
  int boundary_nodes;
  int pricing_nodes;
};
Pricer QuantLibPut(const PutTerms& terms, LegendreScheme scheme);

// FdBlackScholesVanillaEngine on a square grid, with cash dividends.
struct CashDividend {
  int days;
  double amount;
};
Pricer QuantLibDividendPut(const PutTerms& terms, const std::vector<CashDividend>& dividends,
                           int nodes);

// The default PutTerms by the fast scheme: the unit of every benchmark named *_vs_quantlib that
// QuantLib cannot price itself.
Task QuantLibYardstick();

}  // namespace perpetua::bench

#endif  // PERPETUA_BENCH_QUANTLIB_H_
