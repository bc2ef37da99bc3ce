#include "perpetua/methods/lattice/nodes.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "perpetua/methods/lattice/walk.h"
#include "perpetua/numerics/interval.h"

namespace perpetua {
namespace {

// The rounding of a logarithm. A bound that misses a node by that reaches it, but never by more
// than this share of a step.
constexpr double kLogRounding = 1e-15;
constexpr double kMostMissedShare = 0.01;
// No ratio of two doubles has so large a logarithm.
constexpr double kBeyondAllSpots = 2000;

// The whole steps from `lower` up to `upper`.
int64_t StepsBetween(double lower, double upper, double log_step) {
  const double ratio = upper / lower;
  const double distance = std::isinf(ratio) ? std::log(upper) - std::log(lower) : std::log(ratio);
  const double steps = distance / log_step;
  const double rounding = kLogRounding * (1 + steps + distance) / log_step;
  return static_cast<int64_t>(steps + std::min(rounding, kMostMissedShare));
}

}  // namespace

LatticeNodes::LatticeNodes(const Lattice& lattice, const Contract& contract, double spot,
                           double strike)
    : lattice_(lattice),
      spot_(spot),
      strike_(strike),
      sign_(contract.type == OptionType::kCall ? 1 : -1),
      power_(contract.power),
      cap_(contract.cap.value_or(kInfinity)),
      log_step_(std::log(lattice.up_factor)),
      range_{-StepsBetween(lattice.min_spot, spot, log_step_),
             StepsBetween(spot, lattice.max_spot, log_step_)} {}

double LatticeNodes::Level(int64_t node, double power) const {
  const auto steps = static_cast<double>(node);
  const double base = std::pow(spot_, power);
  const double factor = std::pow(lattice_.up_factor, power * steps);
  if (std::isnormal(base) && std::isnormal(factor)) return base * factor;
  return std::exp(power * (std::log(spot_) + steps * log_step_));
}

// One power for each block of nodes and one for each place in a block, in place of one a node.
std::vector<double> LatticeNodes::Payoffs(NodeRange range) const {
  constexpr int kBlock = 32;
  std::array<double, kBlock> factors{};
  for (int i = 0; i < kBlock; ++i) factors[i] = std::pow(lattice_.up_factor, power_ * i);
  std::vector<double> payoffs(range.size());
  for (int64_t node = range.first; node <= range.last;) {
    const int64_t start = node & ~int64_t{kBlock - 1};
    const double base = Level(start, power_);
    const bool scales = std::isnormal(base) && std::isnormal(factors.back());
    for (; node <= std::min(range.last, start + kBlock - 1); ++node) {
      const double level = scales ? base * factors[node - start] : Level(node, power_);
      payoffs[node - range.first] = std::min(std::max(0.0, sign_ * (level - strike_)), cap_);
    }
  }
  return payoffs;
}

double LatticeNodes::LogPayoff(double node) const {
  const double x = power_ * (std::log(spot_) + node * log_step_) - std::log(strike_);
  if (sign_ * x <= 0) return -kInfinity;
  const double uncapped = std::max(x, 0.0) + std::log(-std::expm1(-std::abs(x)));
  return std::min(std::log(strike_) + uncapped, std::log(cap_));
}

// The payoff is log-concave, so it is best to wait for a single node. Reaching the next node up is
// worth 2 up / (1 + sqrt(1 - 4 up down)), and likewise down. The best node is next to the point
// where the log payoff has the matching slope, or next to the cap's kink, or infinitely far.
double LatticeNodes::PriceWithoutEnds() const {
  const Walk walk(lattice_);
  if (walk.log_free_growth > 0) return kInfinity;
  const double root = std::sqrt(-std::expm1(2 * walk.log_free_growth));
  const auto node_at = [&](double log_level) {
    return ((std::log(strike_) + log_level) / power_ - std::log(spot_)) / log_step_;
  };
  double best = LogPayoff(0);
  for (const double side : {-1.0, 1.0}) {
    const double log_reach = std::log(2 * (side > 0 ? walk.up : walk.down)) - std::log1p(root);
    const double exponent = -side * log_reach / log_step_;
    for (const double target :
         {node_at(-std::log1p(-power_ / exponent)), node_at(std::log1p(sign_ * cap_ / strike_)),
          node_at(side * kBeyondAllSpots)}) {
      for (const double node : {std::floor(target), std::floor(target) + 1}) {
        if (!(side * node > 0)) continue;
        best = std::fmax(best, LogPayoff(node) + std::abs(node) * log_reach);
      }
    }
  }
  return std::exp(best);
}

}  // namespace perpetua
