// The yardstick of bench/package.py: a plain loop over the puts on standard input, with no cache.

#include <array>
#include <cstdio>
#include <ctime>
#include <vector>

#include "bench/harness.h"

namespace perpetua::bench {
namespace {

// Prints its seconds, and the sum of the prices.
PERPETUA_STUDY(library_loop) {
  std::vector<std::array<double, 5>> puts;
  for (std::array<double, 5> put; std::fread(put.data(), sizeof put, 1, stdin) == 1;)
    puts.push_back(put);
  const std::clock_t start = std::clock();
  double sum = 0;
  for (const auto& [spot, maturity, rate, dividend_yield, volatility] : puts)
    sum += Checked(Price({Levy{rate, dividend_yield, volatility},
                          {.strike = 100, .maturity = maturity},
                          {spot}}))
               .prices[0];
  std::printf("%.6f %.17g\n", static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC, sum);
}

}  // namespace
}  // namespace perpetua::bench
