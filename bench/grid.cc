// American options with jumps, on the grid.

#include <cmath>
#include <cstdio>
#include <vector>

#include "bench/harness.h"
#include "bench/quantlib.h"

namespace perpetua::bench {
namespace {

PriceRequest QuarterYearPut(Jumps jumps) {
  return {Levy{.rate = 0.05, .volatility = 0.15, .jumps = std::move(jumps)},
          {.strike = 100, .maturity = 0.25},
          {90, 100, 110}};
}

// Merton's model with jumps small enough for QuantLib's mesh to converge.
class SmallJumps {
 public:
  SmallJumps() : truth_(Checked(Price(Request(1e-7))).prices) {}

  static PriceRequest Request(double tolerance) {
    const PutTerms terms;
    PriceRequest request{
        Levy{terms.rate, terms.dividend_yield, terms.volatility, Jumps{kIntensity, kLaw}},
        {.strike = terms.strike, .maturity = terms.Maturity()},
        {std::begin(kSpots), std::end(kSpots)}};
    request.tolerance = tolerance;
    return request;
  }

  static Pricer Peer(double spot, int nodes) {
    return QuantLibMertonPut({.spot = spot}, kIntensity, kLaw, nodes / 2, nodes);
  }

  double OurError(double tolerance) const {
    return Error(Checked(Price(Request(tolerance))).prices);
  }

  double PeerError(int nodes) const {
    std::vector<double> prices;
    for (const double spot : kSpots) prices.push_back(Peer(spot, nodes)());
    return Error(prices);
  }

  // For one spot, though our solve serves them all.
  static Task PeerTask(int nodes) {
    return {[pricer = Peer(100, nodes)] { benchmark::DoNotOptimize(pricer()); }};
  }

 private:
  static constexpr double kIntensity = 1;
  static constexpr NormalJumps kLaw{-0.05, 0.05};
  static constexpr double kSpots[] = {90, 100, 110};

  // The root mean square, against our own prices at a tolerance of 1e-7.
  double Error(const std::vector<double>& prices) const {
    double sum = 0;
    for (size_t i = 0; i < prices.size(); ++i) sum += std::pow(prices[i] - truth_[i], 2);
    return std::sqrt(sum / static_cast<double>(prices.size()));
  }

  std::vector<double> truth_;
};

PERPETUA_BENCHMARK(kou_american_vs_quantlib) {
  const Jumps jumps{0.1, DoubleExponential{0.3445, 3.0465, 3.0775}};
  return TimeRatio(ColdPrice(QuarterYearPut(jumps)), QuantLibYardstick());
}

PERPETUA_BENCHMARK(merton_american_vs_quantlib) {
  return TimeRatio(ColdPrice(QuarterYearPut({0.1, NormalJumps{-0.9, 0.45}})), QuantLibYardstick());
}

// Against FdBatesVanillaEngine, at the loosest tolerance that is as accurate.
PERPETUA_BENCHMARK(small_jumps_american_vs_fd_bates) {
  constexpr int kNodes = 200;
  const SmallJumps model;
  const double peer_error = model.PeerError(kNodes);
  double tolerance = 1e-2;
  while (model.OurError(tolerance) > peer_error) tolerance /= 2;
  std::fprintf(stderr, "RMS errors: ours %.2g at tolerance %.2g, QuantLib's %.2g on %d nodes\n",
               model.OurError(tolerance), tolerance, peer_error, kNodes);
  return TimeRatio(ColdPrice(SmallJumps::Request(tolerance)), SmallJumps::PeerTask(kNodes));
}

PERPETUA_STUDY(small_jumps_error_against_time) {
  const SmallJumps model;
  std::printf("engine,setting,seconds,rms_error\n");
  for (const double tolerance : {1e-2, 1e-3, 1e-4, 1e-5, 1e-6}) {
    std::printf("perpetua,%g,%.3g,%.3g\n", tolerance,
                Seconds(ColdPrice(SmallJumps::Request(tolerance))), model.OurError(tolerance));
  }
  for (const int nodes : {50, 100, 200, 400}) {
    std::printf("fd_bates,%d,%.3g,%.3g\n", nodes, Seconds(SmallJumps::PeerTask(nodes)),
                model.PeerError(nodes));
  }
}

}  // namespace
}  // namespace perpetua::bench
