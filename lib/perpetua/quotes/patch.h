#ifndef PERPETUA_QUOTES_PATCH_H_
#define PERPETUA_QUOTES_PATCH_H_

#include <vector>

#include "absl/status/status.h"
#include "perpetua/cache/context.h"
#include "perpetua/numerics/interval.h"
#include "perpetua/quotes/level_set.h"

namespace perpetua {

// Levels whose volatilities are thought to lie in one range, and so can share solves.
struct Patch {
  std::vector<Level*> levels;
  Interval volatilities;
};

// Solves at a few volatilities and, since cash dividends tie a solve to its strike, at a few
// strikes. Each level's position is interpolated between them, with solves added where the last
// terms are still too large. A target that meets its tolerance gets its status. For the rest, the
// level says what another patch should do, or its volatility is NaN if none would help.
absl::Status ImplyOnPatch(const SeriesSetting& setting, const Patch& patch, Context& context);

}  // namespace perpetua

#endif  // PERPETUA_QUOTES_PATCH_H_
