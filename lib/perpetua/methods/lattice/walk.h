#ifndef PERPETUA_METHODS_LATTICE_WALK_H_
#define PERPETUA_METHODS_LATTICE_WALK_H_

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/model/model.h"

// Optimal stopping of a discounted random walk on a row of nodes, whose two ends take the payoff.

namespace perpetua {

struct Walk {
  explicit Walk(const Lattice& lattice);

  // The log of the factor by which waiting multiplies a value at each step, in the long run.
  double LogGrowth(size_t nodes) const;

  // The discounted chances of a step up and down, and 1 less their sum.
  double up;
  double down;
  double loss;
  // log(2 sqrt(up down)), which is LogGrowth without ends.
  double log_free_growth;
};

struct NodeValues {
  std::vector<double> values;
  double relative_error = 0;
};

// The work of StopWalk for each node, in the units of Context::Spend.
inline constexpr double kWorkPerNode = 18;

// The least v >= payoffs with v[j] >= up v[j + 1] + down v[j - 1], in time linear in the nodes.
absl::StatusOr<NodeValues> StopWalk(const Walk& walk, std::span<const double> payoffs);

// The same for a walk that must stop within `steps`. Unless `may_stop_early`, it stops only then,
// or at an end.
absl::StatusOr<NodeValues> StopWalkWithin(int64_t steps, const Walk& walk,
                                          std::span<const double> payoffs, bool may_stop_early,
                                          Context& context);

}  // namespace perpetua

#endif  // PERPETUA_METHODS_LATTICE_WALK_H_
