#ifndef PERPETUA_QUOTES_SCOUT_H_
#define PERPETUA_QUOTES_SCOUT_H_

#include <span>

#include "absl/status/status.h"
#include "perpetua/cache/context.h"
#include "perpetua/quotes/level_set.h"

namespace perpetua {

// Takes each level's volatility from a guess, which may be far out, to within a few percent. Rough
// solves on a ladder of volatilities serve all of them. One that is below `lowest` becomes 0, and
// one that cannot be found NaN.
absl::Status Scout(const SeriesSetting& setting, std::span<Level* const> levels, double lowest,
                   Context& context);

}  // namespace perpetua

#endif  // PERPETUA_QUOTES_SCOUT_H_
