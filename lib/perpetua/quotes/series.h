#ifndef PERPETUA_QUOTES_SERIES_H_
#define PERPETUA_QUOTES_SERIES_H_

#include <span>

#include "absl/status/status.h"
#include "perpetua/cache/context.h"
#include "perpetua/quotes/target.h"

namespace perpetua {

// Gives each target its status. They come by rising strike. It fails only if the call must end.
absl::Status ImplySeries(const SeriesSetting& setting, std::span<Target> targets, Context& context);

}  // namespace perpetua

#endif  // PERPETUA_QUOTES_SERIES_H_
