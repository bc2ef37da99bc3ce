// Cold Black-Scholes American puts against QuantLib's QdFpAmericanEngine, at equal error.
//
// Errors are against QuantLib's high-precision scheme. That takes minutes for all the puts, so its
// prices are kept in data/american_puts.txt, which the study `american_reference` prints.

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <fstream>
#include <iterator>
#include <optional>
#include <random>
#include <vector>

#include "absl/strings/str_format.h"
#include "bench/harness.h"
#include "bench/quantlib.h"
#include "client/canvas.h"

namespace perpetua::bench {
namespace {

constexpr size_t kPuts = 1000;
constexpr int kChainStrikes = 200;

std::vector<PutTerms> Puts() {
  std::mt19937_64 random(1);
  const auto uniform = [&](double low, double high) {
    return low + (high - low) * static_cast<double>(random() >> 11) * 0x1p-53;
  };
  std::vector<PutTerms> puts(kPuts);
  for (PutTerms& put : puts) {
    put = {.spot = uniform(50, 150),
           .strike = 100,
           .rate = uniform(0.01, 0.1),
           .dividend_yield = uniform(0, 0.12),
           .volatility = uniform(0.1, 0.6),
           .days = static_cast<int>(uniform(7.5, 1826))};
  }
  return puts;
}

std::vector<double> ReadReference() {
  std::ifstream file(PERPETUA_BENCH_DATA "/american_puts.txt");
  std::vector<double> prices(std::istream_iterator<double>{file}, {});
  if (prices.size() != kPuts) throw std::runtime_error("cannot read data/american_puts.txt");
  const std::vector<PutTerms> puts = Puts();
  for (const size_t i : {size_t{0}, kPuts / 2, kPuts - 1}) {
    if (std::abs(QuantLibPut(puts[i], Scheme::kHighPrecision)() - prices[i]) > 1e-8) {
      throw std::runtime_error("data/american_puts.txt does not match the puts");
    }
  }
  return prices;
}

// One way to price all the puts.
struct Contender {
  // The root mean square, at a strike of 100.
  double Error() const {
    static const std::vector<double> kReference = ReadReference();
    double sum = 0;
    for (size_t i = 0; i < kPuts; ++i) sum += std::pow(pricers[i]() - kReference[i], 2);
    return std::sqrt(sum / kPuts);
  }

  Task AsTask() const {
    return {[this] {
              for (const Pricer& pricer : pricers) benchmark::DoNotOptimize(pricer());
            },
            kPuts * options_per_call};
  }

  std::vector<Pricer> pricers{};
  double options_per_call = 1;
};

template <typename AnyScheme>
Contender Theirs(AnyScheme scheme) {
  Contender contender;
  for (const PutTerms& put : Puts()) contender.pricers.push_back(QuantLibPut(put, scheme));
  return contender;
}

// In a chain, the put's own strike comes first. The others put the spot at 50% to 150% of them.
PriceRequest RequestOf(const PutTerms& put, std::optional<double> tolerance, int strikes) {
  PriceRequest request{.model = Levy{.rate = put.rate,
                                     .dividend_yield = put.dividend_yield,
                                     .volatility = put.volatility},
                       .contract = {.strike = put.strike, .maturity = put.Maturity()},
                       .spots = {put.spot},
                       .tolerance = tolerance};
  if (strikes > 1) {
    request.strikes = {*std::exchange(request.contract.strike, std::nullopt)};
    for (int i = 1; i < strikes; ++i)
      request.strikes.push_back(put.spot / (1.5 - 1.0 * i / strikes));
  }
  return request;
}

// As Contender::Error, over every strike of the chains. QuantLib would take hours for them, so they
// are compared with a tight solve, which its reference checks at the first strike.
double ChainError(double tolerance, int strikes) {
  constexpr double kTight = 1e-9;
  double sum = 0;
  for (const PutTerms& put : Puts()) {
    const PriceRequest request = RequestOf(put, tolerance, strikes);
    const PriceResult found = PriceWithEmptyCache(request);
    const PriceResult tight = PriceWithEmptyCache(RequestOf(put, kTight, strikes));
    for (int i = 0; i < strikes; ++i)
      sum += std::pow((found.prices[i] - tight.prices[i]) * put.strike / request.strikes[i], 2);
  }
  return std::sqrt(sum / kPuts / strikes);
}

Contender Ours(std::optional<double> tolerance, int strikes, bool sensitivities = false) {
  Contender contender{.options_per_call = static_cast<double>(strikes)};
  for (const PutTerms& put : Puts()) {
    PriceRequest request = RequestOf(put, tolerance, strikes);
    request.sensitivities = sensitivities;
    contender.pricers.emplace_back([request] { return PriceWithEmptyCache(request).prices[0]; });
  }
  return contender;
}

// Takes the loosest of the tolerances 1e-2, 5e-3, 2.5e-3, ... that is as accurate as the scheme.
double RatioAtEqualError(Scheme scheme, int strikes) {
  const Contender theirs = Theirs(scheme);
  const double their_error = theirs.Error();
  for (int halvings = 0; halvings < 24; ++halvings) {
    const double tolerance = std::ldexp(1e-2, -halvings);
    const Contender ours = Ours(tolerance, strikes);
    const double our_error =
        std::max(ours.Error(), strikes > 1 ? ChainError(tolerance, strikes) : 0);
    if (!(our_error <= their_error)) continue;
    std::fprintf(stderr, "  RMS error at strike 100: ours %.2e at tolerance %.2g, theirs %.2e\n",
                 our_error, tolerance, their_error);
    return TimeRatio(ours.AsTask(), theirs.AsTask());
  }
  throw std::runtime_error("no tolerance matches QuantLib's error");
}

PERPETUA_BENCHMARK(american_vs_quantlib) { return RatioAtEqualError(Scheme::kFast, 1); }

PERPETUA_BENCHMARK(accurate_american_vs_quantlib) {
  return RatioAtEqualError(Scheme::kAccurate, 1);
}

PERPETUA_BENCHMARK(chain_vs_quantlib) { return RatioAtEqualError(Scheme::kFast, kChainStrikes); }

PERPETUA_BENCHMARK(default_american_vs_quantlib) {
  return TimeRatio(Ours(std::nullopt, 1).AsTask(), QuantLibYardstick());
}

PERPETUA_BENCHMARK(american_greeks_vs_price) {
  return TimeRatio(Ours(std::nullopt, 1, /*sensitivities=*/true).AsTask(),
                   Ours(std::nullopt, 1).AsTask());
}

PERPETUA_STUDY(american_reference) {
  for (const PutTerms& put : Puts())
    std::printf("%.10f\n", QuantLibPut(put, Scheme::kHighPrecision)());
}

// Prints an SVG image.
PERPETUA_STUDY(american_error_against_time) {
  using client::Canvas;
  Canvas canvas("Error against time", {"microseconds per cold put", 0, 3.5, true},
                {"RMS error, as a fraction of the strike", -11, -4, true}, 0, 3);
  using Labelled = std::vector<std::pair<Contender, std::string>>;
  const auto draw = [&](size_t row, const std::string& name, const Labelled& contenders) {
    const std::string colour = Canvas::Colour(row);
    std::vector<std::pair<double, double>> points;
    for (const auto& [contender, label] : contenders) {
      const auto [time, error] = points.emplace_back(std::log10(1e6 * Seconds(contender.AsTask())),
                                                     std::log10(contender.Error() / 100));
      canvas.Dot(time, error, error, error, colour);
      canvas.Text(canvas.x(time) + 8, canvas.y(error) - 5, label, "fill=\"" + colour + '"');
    }
    const std::string style = absl::StrFormat(R"(stroke="%s" stroke-width="1.5")", colour);
    canvas.Polyline(points, style);
    canvas.Legend(row, name, style);
  };
  Labelled ours;
  for (int digits = 3; digits <= 8; ++digits)
    ours.emplace_back(Ours(std::pow(10, -digits), 1), absl::StrFormat("1e-%d", digits));
  draw(0, "Perpetua, by tolerance", ours);
  draw(1, "QuantLib, named schemes",
       {{Theirs(Scheme::kFast), "fast"}, {Theirs(Scheme::kAccurate), "accurate"}});
  Labelled legendre;
  for (const LegendreScheme scheme :
       {LegendreScheme{5, 1, 4, 15}, {11, 3, 7, 31}, {15, 5, 10, 41}, {25, 8, 14, 61}}) {
    legendre.emplace_back(Theirs(scheme), "");
  }
  draw(2, "QuantLib, Gauss-Legendre schemes", legendre);
  std::fputs(std::move(canvas).Finish().c_str(), stdout);
}

}  // namespace
}  // namespace perpetua::bench
