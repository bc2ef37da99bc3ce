// The perpetual call on a binomial lattice of 692 nodes.

#include <cmath>

#include "bench/harness.h"
#include "tests/support/lattice_programme.h"

namespace perpetua::bench {
namespace {

// The same market and range, with `refinement` times the nodes.
PriceRequest LatticeCall(double refinement) {
  const double discount = std::pow(1.55, -1 / (3600 * refinement * refinement));
  return {Lattice{std::pow(1.008, 1 / refinement), 0.5, discount, 1, 250},
          {.type = OptionType::kCall, .strike = 100},
          {110}};
}

PERPETUA_BENCHMARK(cold_lattice_vs_lp) {
  const PriceRequest request = LatticeCall(1);
  const LatticeProgramme programme(request);
  const double theirs = programme.Solve().value()[programme.anchor];
  if (!(std::abs(Checked(Price(request)).prices[0] - theirs) < 1e-5)) {
    throw std::runtime_error("the two solvers disagree");
  }
  return TimeRatio(ColdPrice(request), {[&] { benchmark::DoNotOptimize(programme.Solve()); }});
}

PERPETUA_BENCHMARK(tenfold_lattice_vs_lattice) {
  return TimeRatio(ColdPrice(LatticeCall(10)), ColdPrice(LatticeCall(1)));
}

}  // namespace
}  // namespace perpetua::bench
