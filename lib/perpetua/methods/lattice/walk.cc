#include "perpetua/methods/lattice/walk.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <memory>
#include <numbers>
#include <optional>

#include "perpetua/base/status_macros.h"
#include "perpetua/numerics/interval.h"
#include "perpetua/problem/refusals.h"

namespace perpetua {
namespace {

constexpr double kEpsilon = std::numeric_limits<double>::epsilon();

// Work, for a step without its nodes.
constexpr double kWorkPerLatticeStep = 20;

// Arithmetic on subnormal numbers is a hundred times slower.
double Flush(double number) { return number < std::numeric_limits<double>::min() ? 0 : number; }

absl::Status OverflowError() {
  return absl::OutOfRangeError(
      "a value on the lattice is too large for a double; lower discount_factor, or narrow min_spot "
      "and max_spot");
}

// A node's equation if one waits there: v = below v(lower) + above v(upper), for the
// nearest nodes that have not been eliminated.
struct Link {
  uint32_t node;
  uint32_t lower;  // Those nodes, once this one is eliminated.
  uint32_t upper;
  double below;
  double above;
  double loss;  // 1 - below - above, kept apart because it may be far smaller than their rounding.
};

// Substitutes a neighbour's equation into a node's. `toward` is the node's weight on the neighbour.
// The neighbour has the weight `back` on the node and `onward` on the node beyond. Returns the
// pivot, 1 - toward * back.
inline double Substitute(double& away, double& toward, double& loss, double back, double onward,
                         double neighbour_loss) {
  const double new_toward = toward * onward;
  const double new_loss = loss + toward * neighbour_loss;
  // The first form subtracts nothing unless the discount factor exceeds 1.
  const double pivot = new_loss > -0.5 ? away + new_toward + new_loss : 1 - toward * back;
  const double scale = 1 / pivot;
  away *= scale;
  toward = Flush(new_toward * scale);
  loss = new_loss * scale;
  return pivot;
}

// Sonin's state elimination. One never stops at a node where a single step gains on the payoff, so
// its equation can be substituted into its neighbours'. When no such node is left, one stops at all
// that remain. A stack makes this one pass, as in a convex hull.
//
// The stack grows from the front of `links`, which has room for each node, and the eliminated nodes
// from the back. Those are returned, the last first.
absl::StatusOr<std::span<const Link>> Eliminate(const Walk& walk, std::span<const double> payoffs,
                                                std::span<Link> links) {
  const size_t size = payoffs.size();
  size_t kept = 0;
  size_t first_eliminated = size;
  for (uint32_t node = 0; node < size; ++node) {
    Link next{node, 0, 0, walk.down, walk.up, walk.loss};
    for (; kept > 1; --kept) {
      const Link& link = links[kept - 1];
      Link& previous = links[kept - 2];
      const double payoff = payoffs[link.node];
      const double gain = link.below * (payoffs[previous.node] - payoff) +
                          link.above * (payoffs[node] - payoff) - link.loss * payoff;
      if (!std::isfinite(gain)) return OverflowError();
      if (gain <= 0) break;
      links[--first_eliminated] = {link.node,  previous.node, node,
                                   link.below, link.above,    link.loss};
      if (previous.node > 0 && Substitute(previous.below, previous.above, previous.loss, link.below,
                                          link.above, link.loss) <= 0) {
        return UnboundedError();
      }
      if (node + 1 < size &&
          Substitute(next.above, next.below, next.loss, link.above, link.below, link.loss) <= 0) {
        return UnboundedError();
      }
    }
    links[kept++] = {node, 0, 0, next.below, next.above, next.loss};
  }
  return links.subspan(first_eliminated);
}

absl::StatusOr<NodeValues> Finite(NodeValues result) {
  if (std::ranges::all_of(result.values, [](double v) { return std::isfinite(v); })) return result;
  return OverflowError();
}

// The log of a bound on the discounted chance of staying between the ends for `steps`.
double LogSurvival(double steps, const Walk& walk, size_t nodes) {
  const auto size = static_cast<double>(nodes);
  if (walk.up == 0 || walk.down == 0) return steps >= size ? -kInfinity : kInfinity;
  // Scaling node j by (up / down)^(j / 2) makes the step symmetric.
  const double scaling = size / 2 * std::abs(std::log(walk.up / walk.down)) + std::log(size);
  return std::min(steps * std::log1p(-walk.loss), steps * walk.LogGrowth(nodes) + scaling);
}

// The perpetual values, if so many steps make no difference that rounding would show.
std::optional<NodeValues> AsPerpetual(int64_t steps, const Walk& walk,
                                      std::span<const double> payoffs) {
  if (steps < std::ssize(payoffs)) return std::nullopt;
  const double log_survival = LogSurvival(static_cast<double>(steps), walk, payoffs.size());
  if (log_survival > std::log(kEpsilon)) return std::nullopt;
  absl::StatusOr<NodeValues> perpetual = StopWalk(walk, payoffs);
  if (!perpetual.ok()) return std::nullopt;
  double least = kInfinity;
  for (const double payoff : payoffs) least = payoff > 0 ? std::min(least, payoff) : least;
  const double spread = std::log(std::ranges::max(perpetual->values)) - std::log(least);
  if (log_survival + spread > std::log(kEpsilon)) return std::nullopt;
  return *std::move(perpetual);
}

}  // namespace

Walk::Walk(const Lattice& lattice)
    : up(lattice.discount_factor * lattice.up_probability),
      down(lattice.discount_factor * (1 - lattice.up_probability)),
      loss(1 - lattice.discount_factor),
      log_free_growth(std::log(lattice.discount_factor)) {
  const double p = lattice.up_probability;
  const double bias = 2 * p - 1;
  log_free_growth += (bias * bias < 0.5 ? std::log1p(-bias * bias) : std::log(4 * p * (1 - p))) / 2;
}

// The step's largest eigenvalue is 2 sqrt(up down) cos(pi / (nodes - 1)).
double Walk::LogGrowth(size_t nodes) const {
  if (nodes <= 3) return -kInfinity;
  const double sine = std::sin(std::numbers::pi / (2 * static_cast<double>(nodes - 1)));
  return log_free_growth + std::log1p(-2 * sine * sine);
}

absl::StatusOr<NodeValues> StopWalk(const Walk& walk, std::span<const double> payoffs) {
  NodeValues result{{payoffs.begin(), payoffs.end()}};
  if (std::ranges::all_of(payoffs, [](double payoff) { return payoff == 0; })) return result;
  const double log_growth = walk.LogGrowth(payoffs.size());
  if (log_growth >= 0) return UnboundedError();
  const auto links = std::make_unique_for_overwrite<Link[]>(payoffs.size());
  PERPETUA_ASSIGN_OR_RETURN(const std::span<const Link> eliminated,
                            Eliminate(walk, payoffs, {links.get(), payoffs.size()}));
  std::vector<double>& values = result.values;
  for (const Link& row : eliminated) {
    const double waiting = row.below * values[row.lower] + row.above * values[row.upper];
    values[row.node] = std::max(Flush(waiting), payoffs[row.node]);
  }
  // Close to an infinite value, the pivots cancel.
  const auto size = static_cast<double>(payoffs.size());
  result.relative_error = 4 * kEpsilon * (size + (walk.loss < 0 ? -1 / (size * log_growth) : 0));
  return Finite(std::move(result));
}

// Backward induction. A node can change only next to one that has just changed, which spares the
// exercise region and the nodes that the strike has not yet reached.
absl::StatusOr<NodeValues> StopWalkWithin(int64_t steps, const Walk& walk,
                                          std::span<const double> payoffs, bool may_stop_early,
                                          Context& context) {
  if (may_stop_early) {
    if (std::optional<NodeValues> perpetual = AsPerpetual(steps, walk, payoffs)) {
      return *std::move(perpetual);
    }
  }
  const std::vector<double> zeros(may_stop_early ? 0 : payoffs.size());
  const std::span<const double> floors = may_stop_early ? payoffs : zeros;
  std::vector<double> values(payoffs.begin(), payoffs.end());
  std::vector<double> earlier = values;
  const double up = walk.up;
  const double down = walk.down;
  size_t begin = 1;
  size_t end = payoffs.size() - 1;
  int64_t step = 0;
  for (; step < steps && begin < end; ++step) {
    PERPETUA_RETURN_IF_ERROR(context.Spend(kWorkPerLatticeStep + static_cast<double>(end - begin)));
    for (size_t j = begin; j < end; ++j) {
      earlier[j] = std::max(Flush(up * values[j + 1] + down * values[j - 1]), floors[j]);
    }
    // The two rows now differ only where this step changed a value.
    values.swap(earlier);
    while (begin < end && values[begin] == earlier[begin]) ++begin;
    while (begin < end && values[end - 1] == earlier[end - 1]) --end;
    if (begin == end) break;
    if (!std::isfinite(values[begin] + values[end - 1])) return OverflowError();
    begin = std::max<size_t>(begin - 1, 1);
    end = std::min(end + 1, payoffs.size() - 1);
  }
  return Finite({std::move(values), 2 * kEpsilon * static_cast<double>(step + 1)});
}

}  // namespace perpetua
