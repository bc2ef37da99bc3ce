#ifndef PERPETUA_PRICING_FINER_PROBLEMS_H_
#define PERPETUA_PRICING_FINER_PROBLEMS_H_

#include <memory>
#include <optional>

#include "absl/status/status.h"
#include "perpetua/methods/solve.h"
#include "perpetua/pricing/evaluation.h"

// A solve that meets a price's tolerance may still leave a Greek in doubt at a few spots, as beside
// a threshold. Only those spots pay for a finer one, so no result depends on the other spots.

namespace perpetua {

struct Attempt {
  Problem problem;
  std::shared_ptr<const Solved> solved;
  int halvings = 0;  // Of the plan that met the tolerance.
};

// Nothing if there is no hope of more, at a fair cost.
absl::StatusOr<std::optional<Attempt>> Finer(const Attempt& attempt, Context& context);

// Replaces the deltas and gammas that are in doubt, among the entries that were appended last, or
// warns of them.
absl::Status SettleDeltas(const Contract& contract, Traits traits, const Problem& problem,
                          const std::shared_ptr<const Solved>& solved, const Entries& entries,
                          Context& context, PriceResult& result);

}  // namespace perpetua

#endif  // PERPETUA_PRICING_FINER_PROBLEMS_H_
